"""A study file: the body of `POST /sessions` in TOML, plus a `[model]` table that stays on the worker.

Only what the worker relies on is checked here. The server judges the rest when the session is created.
"""

import math
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thalweg.errors import StudyError
from thalweg.spelling import suggestion
from thalweg.toml import read_toml

SESSION_KEYS = (
    "name",
    "budget",
    "continues",
    "direction",
    "objectives",
    "algorithm",
    "seed",
    "noisy",
    "parameters",
    "linear_constraints",
    "max_consecutive_failures",
    "max_series_megabytes",
)
PARAMETER_KEYS = ("name", "type", "low", "high", "log", "step", "digits", "values", "initial")
_PARAMETER_TYPES = ("float", "int", "choice")
_EXAMPLES = {
    "name": 'name = "my-study"',
    "budget": "budget = 300, the number of model runs, without quotes",
    "parameters": "a [[parameters]] table with name, low and high for each parameter",
    "model": 'a [model] table with function = "model.py:simulate" or command = ["model.exe"]',
}
# Other tools' words, which are too far from ours for a spelling match.
_SYNONYMS = {
    "low": ("min", "minimum", "lower", "lb", "lower_bound"),
    "high": ("max", "maximum", "upper", "ub", "upper_bound"),
    "values": ("choices", "options"),
    "initial": ("start", "default", "guess", "value"),
    "budget": ("runs", "trials", "n_trials", "max_evals", "iterations"),
    "algorithm": ("method", "sampler", "optimizer"),
    "type": ("kind",),
    "step": ("increment", "resolution", "q"),
    "continues": ("resume", "resumes", "warm_start", "from"),
    "objectives": ("directions", "goals"),
}


@dataclass(frozen=True)
class Study:
    """A study file, as `load_study` reads it.

        client.create_session(**load_study("study.toml").session)

    Args:
        session: The body of `POST /sessions`.
        model: The `[model]` table.
        base: The file's folder, to which the paths in `model` are relative.
    """

    session: dict[str, Any]
    model: dict[str, Any]
    base: Path


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file. A mistake raises StudyError with its key and the likely fix."""
    file = Path(path)
    document = read_toml(file)
    if isinstance(document.get("model"), dict) and "spotpy" in document["model"]:
        from thalweg.models import declared_by_model

        document |= declared_by_model(document, base=file.absolute().parent)
    _check_outline(document)
    _check_aims(document)
    _check_parameters(document["parameters"])
    model = document.pop("model")
    for key, value in document.items():
        _check_fits_json(value, key)
    return Study(session=document, model=model, base=file.absolute().parent)


def _check_outline(document: dict[str, Any]) -> None:
    _refuse_unknown_keys(document, (*SESSION_KEYS, "model"), "")
    for key, example in _EXAMPLES.items():
        if key not in document:
            slipped = key == "budget" and _holds_key(list(document.values()), key)
            raise StudyError(key, "is missing", _move_up(key) if slipped else f"Add {example}.")
    budget = document["budget"]
    is_sound = {
        "name": isinstance(document["name"], str) and bool(document["name"]),
        "budget": _is_number(budget) and budget >= 1 and budget % 1 == 0,
        "parameters": _is_list_of_tables(document["parameters"]),
        "model": isinstance(document["model"], dict),
    }
    for key, example in _EXAMPLES.items():
        if not is_sound[key]:
            raise StudyError(key, f"cannot be {_brief(document[key])}", f"Write {example}.")
    document["budget"] = int(budget)
    earlier = document.get("continues")
    if earlier is not None and not (isinstance(earlier, str) and earlier):
        raise StudyError("continues", f"cannot be {_brief(earlier)}", "Write the earlier session's name.")
    if earlier == document["name"]:
        fix = f'Give this one a new name, such as name = "{next_name(document["name"])}".'
        raise StudyError("continues", "is the study's own name", fix)


def _check_aims(document: dict[str, Any]) -> None:
    objectives = document.get("objectives", {})
    if not isinstance(objectives, dict) or (not objectives and "objectives" in document):
        fix = 'Write objectives = { cost = "minimize", flood = "minimize" }, with the names of your metrics.'
        raise StudyError("objectives", f"cannot be {objectives!r:.60}", fix)
    directions = {f"objectives.{name}": direction for name, direction in objectives.items()}
    for key, direction in (directions | {"direction": document.get("direction", "minimize")}).items():
        if direction not in ("minimize", "maximize"):
            fix = 'Write "minimize" or "maximize".'
            if key.removeprefix("objectives.") in SESSION_KEYS and key != "direction":
                fix = _move_up(key.removeprefix("objectives."))
            raise StudyError(key, f"cannot be {_brief(direction)}", fix)


def next_name(name: str) -> str:
    """salmon-2 after salmon, and salmon-3 after that."""
    numbered = re.fullmatch(r"(.+)-(\d{1,2})", name)
    return f"{numbered[1]}-{int(numbered[2]) + 1}" if numbered else f"{name}-2"


def _check_parameters(parameters: list[dict[str, Any]]) -> None:
    names = set()
    for index, parameter in enumerate(parameters):
        key = parameter_key(parameters, index)
        _refuse_unknown_keys(parameter, PARAMETER_KEYS, f"{key}.")
        name = parameter.get("name")
        if not isinstance(name, str) or not name:
            raise StudyError(f"{key}.name", "is missing or is not text", 'Write name = "k".')
        if name in names:
            raise StudyError(f"{key}.name", "is used twice", "Give each parameter a name of its own.")
        names.add(name)
        kind = parameter.get("type", "choice" if "values" in parameter else "float")
        if kind not in _PARAMETER_TYPES:
            raise StudyError(f"{key}.type", f"cannot be {_brief(kind)}", 'Write "float", "int" or "choice".')
        if kind != "choice":
            _check_bounds(parameter, key)
        elif not (isinstance(parameter.get("values"), list) and parameter["values"]):
            raise StudyError(f"{key}.values", "must list the choices", "Write values = [300, 400, 600].")


def _check_bounds(parameter: Mapping[str, Any], key: str) -> None:
    for bound in ("low", "high"):
        if bound not in parameter:
            raise StudyError(f"{key}.{bound}", "is missing", "Give the parameter a low and a high bound.")
    for field in ("low", "high", "step", "digits", "initial"):
        if field in parameter and not _is_number(parameter[field]):
            problem = f"cannot be {_brief(parameter[field])}"
            raise StudyError(f"{key}.{field}", problem, "Write a finite number, without quotes.")
    low, high = parameter["low"], parameter["high"]
    if low >= high:
        fix = "Swap them." if low > high else "Widen the range, or fix the value in the model."
        raise StudyError(f"{key}.low", f"{low} is not below high = {high}", fix)
    if parameter.get("log") is True and low <= 0:
        raise StudyError(f"{key}.low", f"a log scale cannot reach {low}", "Raise low above 0, or drop log.")


def parameter_key(parameters: list[dict[str, Any]], index: int) -> str:
    """Names a parameter's table in a message. Nobody wants to count tables to find it."""
    name = parameters[index].get("name")
    return f"parameters.{name}" if isinstance(name, str) and name else f"parameters (table {index + 1})"


def _refuse_unknown_keys(table: Mapping[str, Any], known: Collection[str], prefix: str) -> None:
    for key in table:
        if key in known:
            continue
        meant = [word for word in known if key.lower() in _SYNONYMS.get(word, ())]
        fix = _move_up(key) if key in SESSION_KEYS else suggestion(meant[0] if meant else key, known)
        raise StudyError(prefix + key, "is not a key here", fix)


def _check_fits_json(value: object, key: str) -> None:
    if isinstance(value, dict):
        for name, item in value.items():
            _check_fits_json(item, f"{key}.{name}")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            is_parameter = key == "parameters"
            _check_fits_json(item, parameter_key(value, index) if is_parameter else f"{key}[{index}]")
    elif not (isinstance(value, str | bool) or _is_number(value)):
        raise StudyError(key, f"cannot be {value}", "Write a finite number, or text in quotes.")


def _move_up(key: str) -> str:
    return f"Move {key} above the first [table]: in TOML, a key belongs to the table before it."


def _holds_key(value: object, key: str) -> bool:
    if isinstance(value, list):
        return any(_holds_key(item, key) for item in value)
    return isinstance(value, dict) and (key in value or _holds_key(list(value.values()), key))


def _is_list_of_tables(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _is_number(value: object) -> bool:
    return type(value) is int or (type(value) is float and math.isfinite(value))


def _brief(value: object) -> str:
    return "a single table" if isinstance(value, dict) else f"{value!r:.60}"
