"""`[model] function`: a Python function from a dict of parameters to a result."""

from __future__ import annotations

import functools
import importlib
import json
import math
import os
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from thalweg.errors import ModelError, StudyError
from thalweg.models import handover, versions
from thalweg.models.base import Model
from thalweg.models.host import HostPool, describe_exception
from thalweg.models.processes import Watch
from thalweg.models.section import Section, suggestion
from thalweg.models.workspace import Workspace
from thalweg.result import Result, as_result

KEYS = ("arguments", "timeout", "environment")
_KEY = "model.function"


class FunctionModel(Model):
    def __init__(self, section: Section) -> None:
        self._section = section
        self._reference = section.text("function")
        self._arguments = dict(section.section("arguments").table)
        self._timeout = section.number("timeout", math.inf, above=0)
        self._base = section.base
        self._hosts = HostPool(section.base, section.variables("environment"))
        try:
            watch = Watch(threading.Event(), math.inf)
            self._hosts.call(watch, _check, self._base, self._reference, self._arguments)
        except BaseException as error:
            self.close()
            if isinstance(error, ModelError):
                raise StudyError(_KEY, f"cannot be loaded: {error}") from None
            raise

    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        function = self._base, self._reference, self._arguments
        watch = Watch(stop, math.inf)
        watch.check()
        with self._hosts.borrow() as host:
            if host.is_new:  # Importing the model is no part of the run's time.
                host.call(watch, _check, *function)
            return host.call(watch.within(self._timeout), _run, *function, dict(parameters), trial)

    def version(self) -> dict[str, str]:
        source = self._reference.rpartition(":")[0]
        named = [source if source.lower().endswith(".py") else source.split("."), self._arguments]
        files = versions.reached(Workspace(self._section).files(), named)
        return versions.of_settings(self._section.table, ("function", "arguments")) | versions.of_files(files)

    def rescore(
        self, parameters: Mapping[str, Any], stored: Result, earlier_scoring: Mapping[str, str]
    ) -> Result:
        if earlier_scoring:
            raise ModelError("the function works out its own value, which only a new run can give")
        return stored

    def apply(
        self, parameters: Mapping[str, Any], folder: Path, *, run: bool, tell: Callable[[str], None]
    ) -> Result | None:
        with handover.new_folder(folder) as folder:
            (folder / "parameters.json").write_text(json.dumps(dict(parameters), indent=2) + "\n")
            handover.write_note(
                folder, parameters, [f"Give {self._reference} the values in parameters.json."]
            )
        tell("Wrote parameters.json, since a function has no input files")
        return self.check(parameters, tell) if run else None

    def close(self) -> None:
        self._hosts.close()


# The rest runs in the host.


def _run(
    base: Path, reference: str, arguments: dict[str, Any], parameters: dict[str, Any], trial: int
) -> Result:
    os.chdir(base)  # The last run may have moved.
    os.environ["THALWEG_TRIAL"] = str(trial)
    return as_result(_find(base, reference)(parameters, **arguments))


def _check(base: Path, reference: str, arguments: dict[str, Any]) -> None:
    import inspect

    function = _find(base, reference)
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # Compiled functions may have none.
        return
    try:
        signature.bind({}, **arguments)
    except TypeError as error:
        raise StudyError(
            "model.arguments" if arguments else _KEY,
            f"{reference}{signature} cannot be called: {error}",
            "It gets one dict of parameters, then [model.arguments] as keywords.",
        ) from None


@functools.cache
def _find(base: Path, reference: str) -> Callable[..., object]:
    source, _, name = reference.rpartition(":")
    if not source or not name.replace(".", "_").isidentifier():
        raise StudyError(_KEY, f"{reference!r} names no function", 'Write it like "model.py:simulate".')
    try:
        found: Any = _import(base, source)
    except StudyError:
        raise
    except (Exception, SystemExit) as error:
        raise StudyError(_KEY, f"importing {source} failed with {describe_exception(error)}") from None
    for part in name.split("."):
        if not hasattr(found, part):
            public = [key for key in dir(found) if key[0] != "_" and callable(getattr(found, key, None))]
            raise StudyError(_KEY, f"{source} has no {part!r}", suggestion(part, public))
        found = getattr(found, part)
    if not callable(found):
        raise StudyError(_KEY, f"{name!r} in {source} is not a function")
    return found


def _import(base: Path, source: str) -> ModuleType:
    if not source.lower().endswith(".py"):
        sys.path.insert(0, str(base))
        return importlib.import_module(source)
    from importlib.machinery import SourceFileLoader
    from importlib.util import module_from_spec, spec_from_loader

    path = base / source.replace("\\", "/")
    if not path.is_file():
        files = [file.name for file in path.parent.glob("*.py")]
        raise StudyError(_KEY, f"there is no file {path}", suggestion(path.name, files))
    # As when run as a script, the file can import its neighbours.
    sys.path.insert(0, str(path.parent))
    name = f"_study_{path.stem}" if path.stem in sys.modules else path.stem
    loader = SourceFileLoader(name, str(path))
    spec = spec_from_loader(name, loader)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    loader.exec_module(module)
    return module
