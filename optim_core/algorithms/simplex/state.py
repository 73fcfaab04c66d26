"""What the annealing-simplex methods remember. Every integer that names a point is a trial id."""

from typing import Literal

from optim_core.algorithms.base import State
from optim_core.designs import InitialDesign

Move = Literal[
    "infill",
    "reflection",
    "expansion",
    "outside-contraction",
    "inside-contraction",
    "climb",
    "mutation",
    "local-search",
]


class Lane(State):
    """One cycle in progress."""

    move: Move
    #: The trial that it waits for, or None if `move` is ready to be issued.
    trial: int | None = None
    #: The simplex, best first.
    simplex: list[int] = []
    #: The vertex chosen to be replaced.
    vertex: int = 0
    #: The point that stands in that vertex's place in the population.
    holder: int = 0
    #: The reflection, and the last point taken on its line with the steps taken to get there.
    reflection: int = 0
    last: int = 0
    steps: int = 0
    #: The surrogate behind an infill point.
    surrogate: str = ""


class Shrink(State):
    towards: int
    #: Vertices whose new points have not gone out yet.
    unsent: list[int]
    #: The vertex that each pending trial will replace.
    pending: dict[int, int] = {}


class SimplexState(State):
    design: InitialDesign
    population: list[int] = []
    #: None until the population has two different feasible values.
    temperature: float | None = None
    lanes: list[Lane] = []
    shrink: Shrink | None = None
    #: For each move, how often it was tried and how often it entered the population.
    tried: dict[str, int] = {}
    accepted: dict[str, int] = {}
