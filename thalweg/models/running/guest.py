"""The side of a host that runs in the child process.

That may be the user's own Python, where Thalweg is not installed. So this one file needs only the standard
library of Python 3.8, and gives back only built-in types.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import pickle
import sys
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from types import ModuleType
from typing import Any

READY = b"thalweg is ready\n"
PROTOCOL = 4

_OUR_ERRORS = "thalweg.errors"
_RESULT_KEYS = ("value", "metrics", "constraints", "residuals", "parameters", "series")


class _MistakeError(Exception):
    """The study names something that is not there: the problem, the word, and the words that are."""


def serve() -> None:
    """What the model prints goes to standard error, and it reads nothing."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    replies.write(b"\n" + READY)
    while True:
        try:
            function, arguments = pickle.load(requests)
        except EOFError:
            return
        try:
            reply = True, (globals()[function] if isinstance(function, str) else function)(*arguments)
        except (Exception, SystemExit) as error:
            reply = False, _as_reply(error)
        with contextlib.suppress(OSError, ValueError):
            sys.stdout.flush()
        pickle.dump(reply, replies, PROTOCOL)
        replies.flush()


def _as_reply(error: BaseException) -> Any:
    """The worker can unpickle our own errors, but not the user's subclass of one."""
    modules = [kind.__module__ for kind in type(error).__mro__]
    if modules[0] == _OUR_ERRORS:
        return error
    return str(error) if _OUR_ERRORS in modules else describe_exception(error)


def describe_exception(error: BaseException) -> str:
    """The exception, then the last few frames that are not ours."""
    import traceback

    ours = str(Path(__file__).parents[1])
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((ours, "<frozen"))
    ]
    summary = f"{type(error).__name__}: {error}"[:2000]
    return "\n".join([summary, *(text.rstrip() for text in traceback.format_list(frames[-4:]))])


def check(base: str, reference: str, arguments: dict[str, Any], adapter: str) -> tuple[Any, ...]:
    """Load the model. Gives nothing, or a problem with the word that is at fault and the known ones."""
    import inspect

    try:
        function = _find(base, reference)
        leading: list[Any] = [] if adapter else [{}]
        try:
            if callable(function):
                inspect.signature(function).bind(*leading, **arguments)
            elif not adapter:
                raise _MistakeError(f"{reference} is not a function", "", [])
        except ValueError:  # Compiled functions may have no signature.
            pass
        except TypeError as error:
            return f"{reference}{inspect.signature(function)} cannot be called: {error}", None, []
    except _MistakeError as mistake:
        return mistake.args
    _model(base, reference, arguments, adapter)
    return ()


def describe(base: str, reference: str, arguments: dict[str, Any], adapter: str) -> Any:
    """What a model that declares its own parameters says of itself."""
    _load(Path(adapter), "_thalweg_adapter").before_describing()
    return _plain(_model(base, reference, arguments, adapter).describe())


def run(
    base: str, reference: str, arguments: dict[str, Any], adapter: str, parameters: dict[str, Any], trial: int
) -> Any:
    os.chdir(base)  # The last run may have moved.
    os.environ["THALWEG_TRIAL"] = str(trial)
    returned = _model(base, reference, arguments, adapter)(parameters)
    if any(kind.__module__ == "thalweg.result" for kind in type(returned).__mro__):
        returned = {key: getattr(returned, key, None) for key in _RESULT_KEYS}
    if not isinstance(returned, Mapping):
        return _plain(returned, is_number=True)
    if hasattr(returned.get("residuals"), "ravel"):
        returned = {**returned, "residuals": returned["residuals"].ravel()}
    return {str(key): _plain(item, key not in ("residuals", "series")) for key, item in returned.items()}


_models: list[Any] = []


def _model(base: str, reference: str, arguments: dict[str, Any], adapter: str) -> Any:
    """A host serves one model. `adapter` is the file that makes a function of another tool's object."""
    if not adapter:
        return functools.partial(_find(base, reference), **arguments)
    if not _models:
        _models.append(_load(Path(adapter), "_thalweg_adapter").Adapter(_find(base, reference), **arguments))
    return _models[0]


def _plain(item: Any, is_number: bool = False) -> Any:
    """With `is_number`, an array of one item stands for that item."""
    if item is None or type(item) in (bool, int, float, str):
        return item
    if isinstance(item, Mapping):
        return {str(key): _plain(each, is_number) for key, each in item.items()}
    if isinstance(item, date):
        return item.isoformat()
    if hasattr(item, "__array__") and "numpy" in sys.modules:
        array = sys.modules["numpy"].asanyarray(item.detach() if hasattr(item, "detach") else item)
        array = array.astype("M8[s]") if array.dtype.kind == "M" else array
        items = (array.ravel() if array.squeeze().ndim < 2 else array).tolist()
        items = items[0] if array.ndim == 0 or (is_number and array.size == 1) else items
        return items if array.dtype.char in "bhilqBHILQefd" else _plain(items)
    if hasattr(item, "__iter__") and not isinstance(item, (str, bytes)):
        return [each if type(each) is float else _plain(each, True) for each in item]
    return float(item) if hasattr(item, "__float__") else str(item)


@functools.lru_cache(None)
def _find(base: str, reference: str) -> Any:
    source, _, name = reference.rpartition(":")
    try:
        found: Any = _import(Path(base), source)
    except _MistakeError:
        raise
    except (Exception, SystemExit) as error:
        raise _MistakeError(f"importing {source} failed with {describe_exception(error)}", "", []) from None
    for part in name.split("."):
        if not hasattr(found, part):
            public = [key for key in dir(found) if key[0] != "_" and callable(getattr(found, key, None))]
            raise _MistakeError(f"{source} has no {part!r}", part, public)
        found = getattr(found, part)
    return found


def _import(base: Path, source: str) -> ModuleType:
    is_file = source.lower().endswith(".py")
    path = base / source.replace("\\", "/")
    if is_file and not path.is_file():
        raise _MistakeError(
            f"there is no file {path}", path.name, [one.name for one in path.parent.glob("*.py")]
        )
    # As when run as a script, the file can import its neighbours.
    extra = [base / entry for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry]
    folder = path.parent if is_file else base
    sys.path[:] = [*map(str, [folder, *extra]), *sys.path, str(base)]
    _prefer_own_app([folder, base, *extra])
    if not is_file:
        return importlib.import_module(source)
    return _load(path, f"_study_{path.stem}" if path.stem in sys.modules else path.stem)


def _prefer_own_app(folders: list[Path]) -> None:
    """Thalweg installs a package called `app`, which would come before the user's folder of that name."""
    from importlib.machinery import PathFinder
    from importlib.util import module_from_spec

    spec = next(filter(None, (PathFinder.find_spec("app", [str(folder)]) for folder in folders)), None)
    if spec and not spec.has_location:
        spec.submodule_search_locations = list(spec.submodule_search_locations or ())
        sys.modules["app"] = module_from_spec(spec)


@functools.lru_cache(None)
def _load(path: Path, name: str) -> Any:
    from importlib.machinery import SourceFileLoader
    from importlib.util import module_from_spec, spec_from_loader

    loader = SourceFileLoader(name, str(path))
    spec = spec_from_loader(name, loader)
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    loader.exec_module(module)
    return module


if __name__ == "__main__":
    # This file's neighbours must not stand in for the model's own modules.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != Path(__file__).resolve().parent]
    serve()
