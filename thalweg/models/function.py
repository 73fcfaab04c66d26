"""`[model] function` and `spotpy`: Python code from a dict of parameters to a result."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.errors import ModelError, StudyError
from thalweg.models.base import Model, wrong_direction
from thalweg.models.running.command import find_program
from thalweg.models.running.host import HostPool
from thalweg.models.running.processes import Watch
from thalweg.models.running.workspace import Workspace, is_file
from thalweg.models.settings import versions
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.writing import handover
from thalweg.models.writing.values import Values
from thalweg.result import Result, as_result

KINDS = ("function", "spotpy")
KEYS = ("arguments", "timeout", "environment", "python", "fixed", "score")

_ADAPTERS = {"spotpy": str(Path(__file__).parent / "running" / "spotpy_adapter.py")}
_OWN_VALUE = "the model's own value"


class FunctionModel(Model):
    def __init__(
        self,
        section: Section,
        kind: str,
        parameters: Sequence[Mapping[str, Any]],
        objectives: Mapping[str, str] | None = None,
    ) -> None:
        self._section, self._kind = section, kind
        self._reference = section.text(kind)
        source, _, name = self._reference.rpartition(":")
        if not source or not name.replace(".", "_").isidentifier():
            example = "model.py:simulate" if kind == "function" else "setup.py:MySetup"
            raise section.error(
                kind, f"{self._reference!r} names nothing in a file", f'Write it like "{example}".'
            )
        self._arguments = dict(section.section("arguments").table)
        self._target = str(section.base), self._reference, self._arguments, _ADAPTERS.get(kind, "")
        self._timeout = section.number("timeout", math.inf, above=0)
        self.fixed = Values(section, parameters).fixed
        self._score, self._objectives = "", objectives or {}
        if "score" in section:
            from thalweg.scores import SCORES  # Brings NumPy.

            self._score = section.choice("score", SCORES)
            self.direction = SCORES[self._score].direction
        environment = section.variables("environment")
        self._hosts = HostPool(section.base, environment, _python(section, environment))

    def ask(self, question: str) -> Any:
        """Load the model and put one of the guest's questions to it. Raises StudyError."""
        watch = Watch(threading.Event(), math.inf)
        try:
            try:
                answer = self._hosts.call(watch, question, *self._target)
            except ModelError as error:
                raise self._section.error(self._kind, f"cannot be loaded: {error}") from None
            if question == "check" and answer:
                raise self._mistake(*answer)
        except BaseException:
            self.close()
            raise
        return answer

    def _mistake(self, problem: str, word: str | None, known: list[str]) -> StudyError:
        if word is not None:
            return self._section.error(self._kind, problem, suggestion(word, known))
        first = "one dict of parameters, then " * (self._kind == "function")
        key = "arguments" if self._arguments else self._kind
        return self._section.error(key, problem, f"It gets {first}[model.arguments] as keywords.")

    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        watch = Watch(stop, math.inf)
        watch.check()
        with self._hosts.borrow() as host:
            # Importing the model is no part of the run's time.
            if host.is_new and (mistake := host.call(watch, "check", *self._target)):
                raise self._mistake(*mistake)
            given = {**self.fixed, **parameters}
            returned = host.call(watch.within(self._timeout), "run", *self._target, given, trial)
        # The value, or the metrics that are objectives, may be yet to come from the series.
        if isinstance(returned, dict) and (self._score or self._objectives):
            result = as_result(returned | {"value": 0.0})
            return self._scored(dataclasses.replace(result, value=None))
        return self._scored(as_result(returned))

    def _scored(self, result: Result) -> Result:
        if not result.series and not self._score:
            return result
        from thalweg.models.reading.returned import scored

        return scored(result, self._score, self._objectives)

    def scoring(self) -> dict[str, str]:
        return {"model.score": self._score or _OWN_VALUE}

    def version(self) -> dict[str, str]:
        source = self._reference.rpartition(":")[0]
        base, path = self._section.base, source.replace("\\", "/")
        files = versions.nearest_files(base)
        if path.lower().endswith(".py"):
            files = versions.reached(files | {path: base / path}, self._arguments, first=[path])
        else:
            files = versions.reached(
                files, self._arguments, first=versions.imported(files, source.split("."))
            )
        settings = versions.of_settings(self._section.table, (self._kind, "arguments", "fixed"))
        return settings | versions.of_files(files)

    def rescore(
        self, parameters: Mapping[str, Any], stored: Result, earlier_scoring: Mapping[str, str]
    ) -> Result:
        if self._score:
            return dataclasses.replace(self._scored(stored), residuals=None)
        if not self._objectives and earlier_scoring and dict(earlier_scoring) != self.scoring():
            raise ModelError("model.score is not given, and the model's own value takes a new run")
        return stored

    def apply(
        self, parameters: Mapping[str, Any], folder: Path, *, run: bool, tell: Callable[[str], None]
    ) -> Result | None:
        values = {**parameters, **self.fixed}
        with handover.new_folder(folder) as folder:
            (folder / "parameters.json").write_text(json.dumps(values, indent=2) + "\n")
            handover.write_note(folder, values, [f"Give {self._reference} the values in parameters.json."])
        tell("Wrote parameters.json, since a function has no input files")
        return self.check(parameters, tell) if run else None

    def close(self) -> None:
        self._hosts.close()


def _python(section: Section, environment: Mapping[str, str]) -> list[str]:
    """The command that starts the user's own Python, or nothing."""
    if "python" not in section:
        return []
    name, *arguments = section.texts("python") or [""]
    name = os.path.expanduser(os.path.expandvars(name))  # noqa: PTH111
    within = (section.base / name / part for part in ("bin/python", "Scripts/python.exe", "python.exe"))
    path = next(filter(is_file, within), None) or find_program(name, Workspace(section), environment)
    if not name or path is None or not os.access(path, os.X_OK):
        fix = "Name a Python program, or the folder of its environment."
        raise section.error("python", f"{name!r} is not a program beside the study or on the PATH", fix)
    return [str(path), *arguments]


def declared(section: Section, kind: str, study: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters of a model that has its own, under the study's changes to them, and its direction."""
    with FunctionModel(section, kind, ()) as model:
        try:
            described = model.ask("describe")
        except StudyError:
            model.ask("check")  # It knows the likely fix.
            raise
    own = {one["name"]: one for one in described["parameters"]}
    changes = {one.text("name"): one.table for one in Section(study, "", section.base).sections("parameters")}
    for key, names in (("parameters", changes), ("model.fixed", model.fixed)):
        if unknown := [name for name in names if name not in own]:
            problem = f"is not among the parameters that {section.text(kind)} varies"
            raise StudyError(f"{key}.{unknown[0]}", problem, suggestion(unknown[0], own))
    found: dict[str, Any] = {
        "parameters": [
            _changed(one, changes.get(name, {}))
            for name, one in own.items()
            if name in changes or name not in model.fixed
        ]
    }
    if "objectives" not in study:
        found["direction"] = _direction(study.get("direction"), model.direction or described["direction"])
    return found


def _changed(own: dict[str, Any], change: Mapping[str, Any]) -> dict[str, Any]:
    if "values" in change or ("values" in own and change.keys() & {"low", "high"}):
        return dict(change)
    table = own | dict(change)
    with contextlib.suppress(KeyError, TypeError):  # The study's own check names a bound that is no number.
        if "initial" not in change and not table["low"] <= table["initial"] <= table["high"]:
            del table["initial"]
    return table


def _direction(given: object, known: str | None) -> object:
    if given is None and known is None:
        fix = 'Write direction = "minimize" or "maximize" at the top of the study.'
        raise StudyError("direction", "is missing, and the model's objective does not give it away", fix)
    if given in ("minimize", "maximize") and known not in (None, given):
        raise wrong_direction(str(given), str(known))
    return given or known
