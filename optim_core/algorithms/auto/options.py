"""The options of `auto`."""

from typing import Literal

from pydantic import Field

from optim_core.algorithms.base import Options

Part = Literal[
    "wide",
    "profile",
    "jump",
    "sweep",
    "trend",
    "switch",
    "least-squares",
    "probe",
    "rotation",
    "bends",
    "restarts",
]


class AutoOptions(Options):
    """Proposers that compete for each run. The defaults are meant for every problem."""

    name: Literal["auto"] = "auto"
    design_size: int | None = Field(
        default=None,
        ge=2,
        le=10_000,
        description="Points in the initial Latin hypercube. By default about 1.5 for each parameter, "
        "and at most a third of the budget; with residuals, at most 8.",
    )
    without: tuple[Part, ...] = Field(
        default=(),
        description="Parts to leave out, to see what they are worth on a problem.",
    )
