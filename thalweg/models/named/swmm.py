"""`[model.swmm]`: edits an EPA SWMM input file by section and name, and runs it through swmm-toolkit."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterator
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.models.named import swmm_engine
from thalweg.models.named.edits import OPERATIONS, Edit, input_file, names_in, require
from thalweg.models.named.swmm_engine import RESULTS, Question
from thalweg.models.run import Program, Reader, Run, Setup
from thalweg.models.section import Section, suggestion
from thalweg.models.writing.fields import FormatField
from thalweg.models.writing.templates import Slot, Source, with_slots

# The items of a line, as in appendix D of the SWMM manual; "-" is one that holds no number.
_FIELDS = {
    "SUBCATCHMENTS": "- - - area imperviousness width slope curb_length",
    "SUBAREAS": "- n_impervious n_pervious storage_impervious storage_pervious percent_zero",
    "JUNCTIONS": "- elevation max_depth initial_depth surcharge_depth ponded_area",
    "OUTFALLS": "- elevation",
    "STORAGE": "- elevation max_depth initial_depth",
    "CONDUITS": "- - - length roughness inlet_offset outlet_offset initial_flow max_flow",
    "ORIFICES": "- - - - offset coefficient",
    "WEIRS": "- - - - crest_height coefficient",
    "XSECTIONS": "- shape geom1 geom2 geom3 geom4 barrels",
    "LOSSES": "- entry exit average",
}
_DEFINED_IN = {
    "node": ("JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS"),
    "link": ("CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS"),
    "subcatchment": ("SUBCATCHMENTS",),
}
_ITEM = re.compile(r'"[^"]*+"|\S++')


class _Line(NamedTuple):
    number: int
    name: str
    items: list[tuple[int, int]]


class Swmm(Program):
    reader_keys = tuple(_DEFINED_IN)

    def __init__(self, section: Section, setup: Setup) -> None:
        section.allow("input", "set")
        require(section, "swmm", "swmm")
        self._input = setup.workspace.inside(section, "input")
        for suffix in ("rpt", "out"):
            setup.workspace.leave_out(f"{self._input.rpartition('.')[0]}.{suffix}")
        self._questions: list[Question] = []
        if template := setup.templated.get(self._input):
            self._sections = _parse(Source(self._input, template.outline()))
            if "set" in section:
                raise section.error(
                    "set", f"a template writes {self._input}", "Put these values in the template."
                )
            return
        source = input_file(section, "input", setup, self._input)
        if source.mark or source.encoding.startswith(("utf-16", "utf-32")):
            source = Source(source.name, source.text)  # SWMM would not see the first section.
        self._sections = sections = _parse(source)
        places = [
            place for entry in section.sections("set") for place in _places(entry, setup, source, sections)
        ]
        with section.blame("set"):
            self.files = {self._input: with_slots(source, places)}

    def reader(self, section: Section) -> Reader:
        kind = section.one_of(*_DEFINED_IN) if any(key in section for key in _DEFINED_IN) else "system"
        names = names_in(section, kind) if kind != "system" else [""]
        if len(names) != 1:
            raise section.error(
                kind, "must be one name", "Give each its own metric, and add them in a formula."
            )
        if kind != "system":
            known = [line.name for title in _DEFINED_IN[kind] for line in self._sections.get(title, [])]
            if names[0].casefold() not in map(str.casefold, known):
                raise section.error(
                    kind, f"{self._input} has no {kind} {names[0]!r}", suggestion(names[0], known)
                )
        question = Question(kind, names[0], section.choice("swmm", RESULTS[kind]))
        self._questions.append(question)
        return lambda run: run.found[question]

    def execute(self, run: Run) -> None:
        if run.tell:
            run.tell(f"Running SWMM on {self._input}")
        answers = run.hosts.call(run.watch, swmm_engine.simulate, run.folder / self._input, self._questions)
        run.found.update(zip(self._questions, answers, strict=True))


def _parse(source: Source) -> dict[str, list[_Line]]:
    sections: dict[str, list[_Line]] = {}
    lines: list[_Line] = []
    offset = 0
    for number, line in enumerate(source.lines(), start=1):
        items = list(_ITEM.finditer(line.partition(";")[0]))
        if items and items[0][0].startswith("["):
            lines = sections.setdefault(items[0][0].strip("[]").upper(), [])
        elif items:
            spans = [(offset + item.start(), offset + item.end()) for item in items]
            lines.append(_Line(number, items[0][0].strip('"'), spans))
        offset += len(line)
    return sections


def _places(
    entry: Section, setup: Setup, source: Source, sections: dict[str, list[_Line]]
) -> Iterator[tuple[int, int, Slot]]:
    entry.allow("section", "name", "field", *OPERATIONS)
    edit, title = Edit.read(entry, setup), entry.text("section").strip("[]").upper()
    if not sections.get(title):
        filled = [name for name, lines in sections.items() if lines]
        raise entry.error("section", f"{source.name} has nothing under [{title}]", suggestion(title, filled))
    position = _position(entry, title)
    for line in _named_lines(entry, sections[title]):
        where = f"{source.name}, line {line.number}"
        with entry.blame("field"):
            if position > len(line.items):
                raise FormatError(f"{where} has only {len(line.items)} items")
            start, end = line.items[position - 1]
            yield start, end, edit.slot(source.text[start:end], FormatField(), where)


def _position(entry: Section, title: str) -> int:
    if not isinstance(entry.table.get("field"), str):
        return entry.integer("field", least=2)
    if title not in _FIELDS:
        raise entry.error(
            "field", f"the items of [{title}] have no names here", "Give a position; the name is 1."
        )
    fields = _FIELDS[title].split()
    return fields.index(entry.choice("field", [field for field in fields if field != "-"])) + 1


def _named_lines(entry: Section, lines: list[_Line]) -> list[_Line]:
    chosen: dict[int, _Line] = {}
    for pattern in names_in(entry, "name") or ["*"]:
        wanted = pattern.casefold()
        found = [line for line in lines if line.name.casefold() == wanted] or [
            line for line in lines if fnmatch.fnmatchcase(line.name.casefold(), wanted)
        ]
        if not found:
            fix = suggestion(pattern, [line.name for line in lines])
            raise entry.error("name", f"the section has no {pattern!r}", fix)
        chosen |= {line.number: line for line in found}
    return list(chosen.values())
