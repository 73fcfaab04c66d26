"""Every algorithm, by name."""

from typing import Any

from optim_core.algorithms import auto, candidate_search, posterior, shuffled_complex, simplex
from optim_core.algorithms.base import Algorithm
from optim_core.algorithms.front.algorithm import FrontAuto
from optim_core.algorithms.front.pa_dds import PADDS
from optim_core.algorithms.random_search import RandomSearch

DEFAULT_ALGORITHM = "auto"

_CLASSES: tuple[type[Algorithm[Any, Any]], ...] = (
    *auto.ALGORITHMS,
    *simplex.ALGORITHMS,
    *candidate_search.ALGORITHMS,
    *shuffled_complex.ALGORITHMS,
    *posterior.ALGORITHMS,
    PADDS,
    RandomSearch,
)
ALGORITHMS: dict[str, type[Algorithm[Any, Any]]] = {
    algorithm.options_model.model_fields["name"].default: algorithm for algorithm in _CLASSES
}
#: What each name runs in a session with several objectives. The other names are refused there.
FRONT_ALGORITHMS: dict[str, type[Algorithm[Any, Any]]] = {
    "auto": FrontAuto,
    "pa-dds": PADDS,
    "random": RandomSearch,
}
