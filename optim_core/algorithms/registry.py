"""Every algorithm, by name."""

from importlib import import_module
from typing import Any

from optim_core.algorithms.base import Algorithm
from optim_core.algorithms.random_search import RandomSearch

_CLASSES: list[type[Algorithm[Any, Any]]] = []
for _family in ("auto", "simplex", "candidate_search", "shuffled_complex"):
    try:
        _CLASSES += getattr(import_module(f"optim_core.algorithms.{_family}"), "ALGORITHMS", ())
    except ModuleNotFoundError as error:
        if error.name != f"optim_core.algorithms.{_family}":
            raise
_CLASSES.append(RandomSearch)

ALGORITHMS: dict[str, type[Algorithm[Any, Any]]] = {
    algorithm.options_model.model_fields["name"].default: algorithm for algorithm in _CLASSES
}
DEFAULT_ALGORITHM = next(name for name in ("auto", "amseeas", "random") if name in ALGORITHMS)
