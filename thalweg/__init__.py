"""What runs on the modeller's side: the HTTP client, the worker and the coupling to a model.

Names are imported on first use, since every model process loads this package and needs little of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from thalweg.client import Client
    from thalweg.errors import ModelError, StudyError, ThalwegError
    from thalweg.problems import (
        AccessDenied,
        Conflict,
        InvalidRequest,
        NotFound,
        RequestError,
        ServerUnavailable,
    )
    from thalweg.replies import Counts, ImportSummary, Observation, Session, Suggestion, Trial
    from thalweg.result import Result
    from thalweg.study import Study, load_study
    from thalweg.worker.function import work
    from thalweg.worker.judge import BrokenModel

__all__ = [
    "AccessDenied",
    "BrokenModel",
    "Client",
    "Conflict",
    "Counts",
    "ImportSummary",
    "InvalidRequest",
    "ModelError",
    "NotFound",
    "Observation",
    "RequestError",
    "Result",
    "ServerUnavailable",
    "Session",
    "Study",
    "StudyError",
    "Suggestion",
    "ThalwegError",
    "Trial",
    "load_study",
    "work",
]

# The lightest first.
_MODULES = ("errors", "result", "problems", "replies", "study", "client", "worker.judge", "worker.function")


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"{__name__}.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
