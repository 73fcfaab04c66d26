"""What a shuffled-complex search remembers. It grows with the population and the workers, not the trials."""

from dataclasses import dataclass
from typing import Literal

from optim_core.algorithms.base import State
from optim_core.algorithms.shuffled_complex.options import CoreName
from optim_core.designs import InitialDesign


# Dataclasses, because these two change with every trial and a pydantic model is slow to assign to.
@dataclass(slots=True)
class Complex:
    """A lane. Between shuffles it takes its steps in order: restoration, evolution, resampling."""

    core: CoreName
    #: Best first.
    members: list[int]
    #: The members at the shuffle.
    dealt: list[int]
    n_lost_dimensions: int
    steps_left: int
    steps_open: int = 0
    #: The members when resampling began, if it has.
    evolved: list[int] | None = None


@dataclass(slots=True, eq=False)
class Step:
    """One offspring in the making."""

    complex: int
    #: Its place among its complex's evolution steps: negative in restoration, past the last in resampling.
    number: int
    #: Best first; only an evolution step has any.
    parents: list[int]
    #: It waits for the last of these.
    tries: list[int]


class Stop(State):
    reason: Literal["converged", "stalled"]
    #: The budget then. A larger one is a request to go on.
    budget: int


class ShuffledState(State):
    design: InitialDesign
    #: Complexes by core, in the order of the options.
    shares: list[int]
    #: Each core's mean EMP at the last shuffle.
    emp: list[float]
    complexes: list[Complex]
    steps: list[Step]
    #: Results from outside the complexes (design, imports, queued points), which join at the next shuffle.
    newcomers: list[int]
    #: The population's best at each of the latest shuffles.
    bests: list[int]
    #: Stands for the ranks of all parents until the next shuffle, which are cheaper to draw at once.
    parents_seed: int = 0
    shuffles: int = 0
    stop: Stop | None = None
