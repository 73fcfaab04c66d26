"""Writes the study that does what an OSTRICH input file does, and says what it leaves behind."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from thalweg.errors import FormatError
from thalweg.models.converting.ostrich.input_file import InputFile
from thalweg.models.converting.ostrich.objective import Objective, Observation
from thalweg.models.converting.ostrich.parameters import Parameters
from thalweg.models.converting.study_text import (
    Conversion,
    Text,
    csv_text,
    for_windows,
    keys,
    literal,
    relative,
    rows,
    study_text,
    table,
    toml,
    usual_budget,
)
from thalweg.models.running.workspace import find_path
from thalweg.tables.text import decode, read_bytes

_REFUSED = ("GeomParams", "TypeConversion", "ParameterCorrection", "SurrogateModels", "SuperMUSE")
_LEFT_BEHIND = {
    "PreserveBestModel": "`thalweg apply --run` makes the best run's folder.",
    "PreserveModelOutput": "keep_all = true under [model] keeps every run's folder.",
    "OstrichWarmStart": "a study always resumes, and `thalweg import` adds OSTRICH's runs.",
    "OnObsError": "a number that cannot be read fails that run.",
}
_UNCERTAINTY = ("glue", "ddsau", "metropolissampler", "rejectionsampler")
_FEWEST_RUNS_A_PARAMETER = 5


def convert(input_file: Path, study_file: Path, observations_file: Path, name: str) -> Conversion:
    """The study refers to the case's own templates and program, which stay as they are."""
    source, notes = InputFile(input_file), list[str]()
    if refused := [title for title in _REFUSED if source.blocks.get(title)]:
        raise FormatError(f"{source.name}: Begin{refused[0]} cannot be converted")
    case, base = input_file.resolve().parent, study_file.resolve().parent
    pairs = _file_pairs(source)
    parameters = Parameters(source, notes)
    objective = Objective(source, parameters, notes)
    texts = [_text(case, template) for template, _ in pairs]
    if None not in texts:
        parameters.drop_idle(lambda word: any(word in str(text) for text in texts), objective.constrained)
    if not parameters.searched:
        raise FormatError(f"{source.name} has no parameter to search, under BeginParams and in a template")
    templates = rows(
        {"source": _path(case, a, base), "target": _path(case, b, case), "bare": True} for a, b in pairs
    )
    budget = _budget(source, len(parameters.searched))
    if budget < _FEWEST_RUNS_A_PARAMETER * len(parameters.searched):
        notes.append(f"The budget of {budget} runs is very small for {len(parameters.searched)} parameters.")
    body = [
        f"name = {toml(name)}",
        f"budget = {budget}  # Model runs. Raise it at any time to go on.",
        *keys(objective.top | _seed(source) | {"parameters": rows(parameters.searched.values())}),
        *(line for one in objective.linear_constraints for line in table("[linear_constraints]", one)),
        *table("model", _folder(source, case, base, notes) | {"templates": templates}),
        *table("model.fixed", parameters.fixed),
        *table("model.derived", parameters.derived),
        *table("model.formats", parameters.formats),
        *table("model.output", objective.output),
        *table("model.metrics", objective.metrics),
        *table("model.constraints", objective.constraints),
        *table("model.observations", {"file": observations_file.name} if objective.observations else {}),
    ]
    by_file: dict[str, list[dict[str, object]]] = {}
    for file, places in objective.places.items():
        by_file.setdefault(_path(case, file, case), []).extend(places)
    for file, places in by_file.items():
        # OSTRICH sends what the model prints to this file.
        where = {"file": "thalweg-stdout.txt" if file == "OstExeOut.txt" else file}
        body += table("[model.instructions]", where | {"places": rows(places)})
    notes += _left_behind(source)
    observations = csv_text(Observation._fields, objective.observations) if objective.observations else ""
    return Conversion(study_text(input_file, notes, body), observations, notes)


def _file_pairs(source: InputFile) -> list[tuple[str, str]]:
    pairs = []
    for entry in source.block("FilePairs"):
        template, rest = entry.file()
        if not template or not (target := re.split(r"\s#", rest.file()[0])[0].strip()):
            raise FormatError(f"{entry.where}: a template and its target need a ; or a tab between them")
        pairs.append((template, target))
    if not pairs:
        raise FormatError(
            f"{source.name} is not an OSTRICH input file, which lists templates under BeginFilePairs"
        )
    return pairs


def _text(case: Path, name: str) -> str | None:
    with contextlib.suppress(FormatError):
        return decode(read_bytes(find_path(case, name), name), name)
    return None


def _path(case: Path, name: str, start: Path) -> str:
    return relative(Path(os.path.normpath(find_path(case, name))), start)


def _folder(source: InputFile, case: Path, base: Path, notes: list[str]) -> dict[str, object]:
    program = re.split(r"\s#", source.setting("ModelExecutable").file()[0])[0].strip().strip('"')
    if not program:
        raise FormatError(f"{source.name} has no ModelExecutable")
    if program.endswith("()"):
        raise FormatError(f"{source.name}: OSTRICH's built-in model {program} cannot be converted")
    prefix = "".join(source.setting("ModelSubdir").file()[0].split()[:1]).removeprefix("./").strip(".")
    if prefix and re.search(r"(?m)^[^#\n]*\.\.[/\\]", _text(case, program) or ""):
        notes.append(
            f"{program} runs in a copy of the case's folder, not one level down in {prefix}0. "
            "Take one ../ off the paths in it that leave that folder."
        )
    earlier = sorted(
        one.name for one in case.iterdir() if prefix and re.fullmatch(rf"{re.escape(prefix)}\d+", one.name)
    )
    notes += for_windows(program)
    is_absolute = re.match(r"[A-Za-z]:|[\\/]", program)
    return {
        "directory": Text(toml(relative(case, base)) + "  # Copied for each run."),
        **({"exclude": earlier} if earlier else {}),
        "command": [literal(program if is_absolute else "./" + _path(case, program, case))],
    }


def _budget(source: InputFile, n_parameters: int) -> int:
    """Only the kin of DDS count their budget in runs."""
    kind = source.choice("ProgramType")
    for title, entries in source.blocks.items():
        if "dds" in kind and title.lower().removesuffix("alg") == kind:
            for entry in entries:
                if entry.words()[0] in ("MaxIterations", "Budget"):
                    return max(1, entry.count(entry.words("MaxIterations count")[1]))
    return usual_budget(n_parameters)


def _seed(source: InputFile) -> dict[str, int]:
    seed = source.choice("RandomSeed")
    return {"seed": int(seed)} if re.fullmatch(r"[0-9]{1,10}", seed) else {}


def _left_behind(source: InputFile) -> Iterator[str]:
    kind = "".join(source.setting("ProgramType", "Levenberg-Marquardt").words()[:1])
    yield f"Not carried over: {kind} and its settings. Thalweg's own search takes its place."
    if kind.lower() in _UNCERTAINTY:
        yield "For the uncertainty of the parameters, calibrate, and then use `thalweg uncertainty`."
    for keyword, instead in _LEFT_BEHIND.items():
        if source.choice(keyword, "no") != "no":
            yield f"Not carried over: {keyword}; {instead}"
