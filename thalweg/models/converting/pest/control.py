"""Reads a PEST control file, in the classic layout or with PEST++'s external tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.models.running.workspace import find_path
from thalweg.tables import read_table
from thalweg.tables.numbers import finite_number, plain_number
from thalweg.tables.text import decode, quoted, read_bytes, split_lines

_TRANSFORMS = ("none", "log", "fixed", "tied")
_PARAMETER_COLUMNS = (
    "parnme",
    "partrans",
    "parchglim",
    "parval1",
    "parlbnd",
    "parubnd",
    "pargp",
    "scale",
    "offset",
)
# The columns of each section's external table, in the order of the classic layout.
_EXTERNAL_COLUMNS = {
    "parameter data": _PARAMETER_COLUMNS,
    "observation data": ("obsnme", "obsval", "weight", "obgnme"),
    "prior information": ("pilbl", "equation", "weight", "obgnme"),
    "model input": ("pest_file", "model_file"),
    "model output": ("pest_file", "model_file"),
}
_ALIASES = {
    "parnme": "name",
    "partrans": "transform",
    "parchglim": "change_limit",
    "parval1": "value",
    "parlbnd": "lower_bound",
    "parubnd": "upper_bound",
    "pargp": "group",
    "obsnme": "name",
    "obsval": "value",
    "obgnme": "group",
    "pilbl": "name",
}
_EXTERNAL_DEFAULTS = {"parchglim": "factor", "pargp": "all", "scale": "1", "offset": "0", "obgnme": "all"}
_READ_SECTIONS = (*_EXTERNAL_COLUMNS, "model command line", "model input/output", "observation groups")
# A quote counts only around a whole word: o'neil is a name.
_WORD = re.compile(r""""([^"]*+)"(?!\S)|'([^']*+)'(?!\S)|(\S++)""")
_OPTION = re.compile(r"(?<![\w(])(\w++) ?\(([^()]*+)")
_LIMITS = {"max": ("l_", "less", ">@"), "min": ("g_", "greater", "<@")}
_LIMIT_COLUMNS = {"max": "less_than", "min": "greater_than"}
_DELIMITERS = "additional_ins_delimiters"
_PRIOR_TERM = re.compile(r"([+-]?) ?([^\s*]++) ?\* ?(?:log ?\( ?([^\s)]++) ?\)|(\S++)) ?")


class Line(NamedTuple):
    where: str
    text: str
    words: list[str]
    limits: tuple[tuple[str, str], ...] = ()
    """From an external table's columns less_than and greater_than."""


@dataclass
class Parameter:
    name: str
    transform: str
    initial: float
    low: float
    high: float
    scale: float
    offset: float
    where: str
    parent: str = ""


class Observation(NamedTuple):
    name: str
    value: float
    weight: float
    group: str
    limit: str


class Prior(NamedTuple):
    formula: str
    value: float
    weight: float
    group: str
    limit: str


@dataclass
class Control:
    parameters: dict[str, Parameter]
    observations: list[Observation]
    priors: list[Prior]
    commands: list[str]
    templates: list[tuple[str, str]]
    instructions: list[tuple[str, str]]
    settings: set[str]
    """The words of the control data, such as "nopoint" and "regularisation"."""
    is_pestpp: bool
    """Whether it has what only PEST++ reads, or lacks what PEST needs."""
    delimiters: str
    passed_over: list[str] = field(default_factory=list)
    """Sections and options that were not read."""
    covariance_groups: list[str] = field(default_factory=list)


def read_control(path: Path) -> Control:
    sections, options = _sections(path)
    for title in ("parameter data", "observation data", "model command line"):
        if not sections.get(title):
            raise FormatError(f"{path.name} has nothing under '* {title}'")
    control = sections.get("control data", [])
    templates, instructions = _file_pairs(sections, control, path.name)
    parameters = _parameters(sections["parameter data"])
    observations = _observations(sections["observation data"])
    if len(control) > 1:
        _check_counts(control[1], len(parameters), len(sections["observation data"]))
    unread = [
        title for title in sections if title not in _READ_SECTIONS and not title.startswith("control data")
    ]
    keywords = {line.words[0].lower(): line.words[-1] for line in sections.get("control data keyword", [])}
    return Control(
        parameters=parameters,
        observations=observations,
        priors=[_prior(line, parameters) for line in _continued(sections.get("prior information", []))],
        commands=[line.text for line in sections["model command line"]],
        templates=templates,
        instructions=instructions,
        settings={
            w.lower() for line in [*control, *sections.get("control data keyword", [])] for w in line.words
        },
        is_pestpp=bool(options or keywords)
        or not {"parameter groups", "observation groups"} <= set(sections),
        delimiters=options.get(_DELIMITERS) or keywords.get(_DELIMITERS, ""),
        passed_over=[*(f"* {title}" for title in unread), *(f"++{o}" for o in options if o != _DELIMITERS)],
        covariance_groups=[
            line.words[0] for line in sections.get("observation groups", []) if _has_matrix(line)
        ],
    )


def _has_matrix(line: Line) -> bool:
    return len(line.words) > 1 and plain_number(line.words[-1]) is None


def _sections(path: Path) -> tuple[dict[str, list[Line]], dict[str, str]]:
    """Each section's lines, with external tables read in, and PEST++'s options."""
    numbered = enumerate(map(str.strip, split_lines(decode(read_bytes(path, path.name), path.name))), start=1)
    lines = [(number, text) for number, text in numbered if text and not text.startswith("#")]
    if not lines or not lines[0][1].lower().startswith("pcf"):
        raise FormatError(f"{path.name} is not a PEST control file, which starts with pcf")
    sections: dict[str, list[Line]] = {}
    options: dict[str, str] = {}
    title, is_external = "", False
    for number, text in lines[1:]:
        text = re.split(r"\s#", text)[0].strip()
        line = Line(
            f"{path.name}, line {number}", text, ["".join(word) for word in _WORD.findall(text)] or [text]
        )
        if text.startswith("++"):
            options |= {name.lower(): value.strip() for name, value in _OPTION.findall(text)}
        elif text.startswith("*"):
            heading = " ".join(text[1:].lower().split())
            title, is_external = heading.removesuffix(" external"), heading.endswith(" external")
            sections.setdefault(title, [])
        elif is_external and title in _EXTERNAL_COLUMNS:
            sections[title] += _external(path.parent, line, _EXTERNAL_COLUMNS[title])
        elif title:
            sections[title].append(line)
    return sections, options


def _external(folder: Path, line: Line, columns: Sequence[str]) -> Iterator[Line]:
    headings = [*columns, *(_ALIASES[name] for name in columns if name in _ALIASES)]
    table = read_table(find_path(folder, line.words[0]), name=line.words[0], columns=headings)

    def texts(name: str, default: str | None = None) -> list[str]:
        heading = next((one for one in (name, _ALIASES.get(name, name)) if one in table), None)
        return table.texts(heading or name) if heading or default is None else [default] * len(table)

    cells = [texts(name, _EXTERNAL_DEFAULTS.get(name)) for name in columns]
    bounds = zip(*(texts(name, "") for name in _LIMIT_COLUMNS.values()), strict=True)
    for number, parent, pair, *words in zip(table.lines, texts("partied", ""), bounds, *cells, strict=True):
        where = f"{table.name}, line {number}"
        limits = zip(_LIMIT_COLUMNS, pair, strict=True)
        yield Line(
            where, " ".join(words), words, tuple(one for one in limits if one[1].lower() not in ("", "nan"))
        )
        if parent and words[1].lower() == "tied":
            yield Line(where, "", [words[0], parent])


def _check_counts(line: Line, parameters: int, observations: int) -> None:
    """A file that was cut short, or edited by half, would otherwise convert without a word."""
    for stated, count, what in zip(
        line.words, (parameters, observations), ("parameters", "observations"), strict=False
    ):
        if plain_number(stated) not in (None, count):
            raise FormatError(f"{line.where} announces {stated} {what}, and the file has {count}")


def _parameters(lines: Sequence[Line]) -> dict[str, Parameter]:
    parameters: dict[str, Parameter] = {}
    for where, _, words, _ in lines:
        name = words[0].lower()
        if len(words) == 2 and name in parameters:
            parameters[name].parent = words[1].lower()
            continue
        if len(words) < len(_PARAMETER_COLUMNS):
            raise FormatError(f"{where}: a parameter needs {' '.join(_PARAMETER_COLUMNS)}")
        if name in parameters:
            raise FormatError(f"{where}: the parameter {name} is listed twice")
        if words[1].lower() not in _TRANSFORMS:
            raise FormatError(f"{where}: {quoted(words[1])} is none of {', '.join(_TRANSFORMS)}")
        initial, low, high, scale, offset = (finite_number(words[n], where) for n in (3, 4, 5, 7, 8))
        parameters[name] = Parameter(name, words[1].lower(), initial, low, high, scale, offset, where)
    for one in parameters.values():
        if one.transform == "tied" and one.parent not in parameters:
            raise FormatError(f"{one.where}: {one.name} is tied, but to no parameter of the file")
    return parameters


def _observations(lines: Sequence[Line]) -> list[Observation]:
    observations = []
    for where, _, words, limits in lines:
        if len(words) < 4:
            raise FormatError(f"{where}: an observation needs a name, a value, a weight and a group")
        name, weight, group = words[0].lower(), finite_number(words[2], where), words[3].lower()
        for limit, value in limits if limits and not _limit(group) else [(_limit(group), words[1])]:
            observations.append(Observation(name, finite_number(value, where), weight, group, limit))
    return observations


def _limit(group: str) -> str:
    """PEST++ knows a one-sided observation by how the name of its group starts."""
    return next((limit for limit, starts in _LIMITS.items() if group.startswith(starts)), "")


def _continued(lines: Sequence[Line]) -> list[Line]:
    joined: list[Line] = []
    for line in lines:
        if line.text.startswith("&") and joined:
            joined[-1] = joined[-1]._replace(text=f"{joined[-1].text} {line.text[1:]}")
        else:
            joined.append(line)
    return joined


def _prior(line: Line, parameters: dict[str, Parameter]) -> Prior:
    """`label 2.0 * log(k1) - 1.0 * k2 = value weight group`, where log is to base 10."""
    left, _, right = " ".join(line.text.lower().split()[1:]).partition("=")
    terms, position = [], 0
    while (term := _PRIOR_TERM.match(left, position)) and (term[3] or term[4]) in parameters:
        factor = finite_number(term[2], line.where) * (-1 if term[1] == "-" else 1)
        terms.append(f"{factor!r} * " + (f"log10({{{term[3]}}})" if term[3] else f"{{{term[4]}}}"))
        position = term.end()
    if position < len(left) or not terms or len(words := right.split()) < 3:
        raise FormatError(
            f"{line.where}: this is not an equation in the file's parameters, with weight and group"
        )
    value, weight = (finite_number(word, line.where) for word in words[:2])
    return Prior(" + ".join(terms), value, weight, words[2], _limit(words[2]))


def _file_pairs(
    sections: dict[str, list[Line]], control: Sequence[Line], name: str
) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    inputs, outputs = sections.get("model input", []), sections.get("model output", [])
    if both := sections.get("model input/output"):
        stated = control[2].words[0] if len(control) > 2 else ""
        is_stated = re.fullmatch(r"[0-9]{1,9}", stated)
        count = int(stated) if is_stated else sum(line.words[0].lower().endswith(".tpl") for line in both)
        inputs, outputs = both[:count], both[count:]
    if not inputs or not outputs:
        raise FormatError(f"{name} needs a template and an instruction file under '* model input/output'")
    for line in (*inputs, *outputs):
        if len(line.words) != 2:
            raise FormatError(f"{line.where}: two file names are needed; one with blanks goes in quotes")
    return [(a, b) for _, _, (a, b), _ in inputs], [(a, b) for _, _, (a, b), _ in outputs]
