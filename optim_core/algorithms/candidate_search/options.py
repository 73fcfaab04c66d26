"""Options of the candidate searches. Defaults follow Table 2 of Regis and Shoemaker (2013)."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optim_core.algorithms.base import Options
from optim_core.designs import DesignKind

_MOST_CANDIDATES = 50_000
_LARGEST_DESIGN = 10_000

StepSize = Annotated[float, Field(ge=1e-6, le=1)]
Weights = Annotated[tuple[Annotated[float, Field(ge=0, le=1)], ...], Field(min_length=1, max_length=100)]

_STEP = "Standard deviation of a perturbation, as a share of each parameter's range."
_WEIGHTS = "Weights of the RBF's prediction against distance from other trials, used in turn; 1 is greedy."
_SMALLEST_STEP = "The step size is never halved below this."
_CAP = (
    "Fit the RBF with values above the median lowered to it. "
    "It helps when some runs are worse by orders of magnitude, as with penalties."
)


class DDSOptions(Options):
    """Dynamically dimensioned search."""

    name: Literal["dds"] = "dds"
    step_size: StepSize = Field(0.2, description=_STEP)
    design_size: int | None = Field(
        None,
        ge=1,
        le=_LARGEST_DESIGN,
        description="Random points; it starts from the best. Default: 0.5% of the budget, at least 5.",
    )


class RBFSearchOptions(Options):
    step_size: StepSize = Field(0.2, description=_STEP)
    design_size: int | None = Field(
        None,
        ge=2,
        le=_LARGEST_DESIGN,
        description="Points in the initial design. Default: 2(n + 1) for n parameters, "
        "or n + 1 if that would take over a third of the budget.",
    )
    design: DesignKind | None = Field(
        None,
        description="Kind of initial design. Default: a symmetric Latin hypercube "
        "if it has 2(n + 1) points or more, else a plain one.",
    )
    n_candidates: int | None = Field(
        None,
        ge=1,
        le=_MOST_CANDIDATES,
        description="Candidates screened for each trial. Default: 100n, at most 5000.",
    )
    cap_at_median: bool = Field(False, description=_CAP)


class DYCORSDDSOptions(RBFSearchOptions):
    """DYCORS-DDSRBF: DDS, with an RBF to pick among its perturbations."""

    name: Literal["dycors-dds"] = "dycors-dds"
    n_candidates: int | None = Field(
        None,
        ge=1,
        le=_MOST_CANDIDATES,
        description="Candidates screened for each trial. Default: n / 2, at least 2.",
    )


class AdaptiveOptions(RBFSearchOptions):
    step_size: StepSize = Field(0.2, description=f"{_STEP} It starts here and never grows beyond it.")
    min_step_size: StepSize = Field(0.2 / 2**6, description=_SMALLEST_STEP)
    weights: Weights = Field((0.3, 0.5, 0.8, 0.95), description=_WEIGHTS)
    successes_to_grow: int = Field(3, ge=1, description="Improvements in a row that double the step size.")
    failures_to_shrink: int | None = Field(
        None,
        ge=1,
        description="Trials in a row without improvement that halve the step size. Default: n, at least 5.",
    )

    @model_validator(mode="after")
    def _check_step_sizes(self) -> Self:
        if self.min_step_size > self.step_size:
            raise ValueError(
                f"min_step_size ({self.min_step_size}) is above step_size ({self.step_size}); lower it"
            )
        return self


class LMSRBFOptions(AdaptiveOptions):
    """Local metric stochastic RBF."""

    name: Literal["lmsrbf"] = "lmsrbf"


class MLMSRBFOptions(AdaptiveOptions):
    """Multistart local metric stochastic RBF."""

    name: Literal["mlmsrbf"] = "mlmsrbf"
    min_step_size: StepSize = Field(
        0.2 / 2**5, description=f"{_SMALLEST_STEP} When it would be, the search starts again."
    )
    weights: Weights = Field((0.95,), description=_WEIGHTS)
    cap_at_median: bool = Field(True, description=_CAP)


class DYCORSOptions(AdaptiveOptions):
    """DYCORS-LMSRBF: dynamic coordinate search with an RBF."""

    name: Literal["dycors"] = "dycors"
    n_perturbed: float = Field(
        20,
        gt=0,
        description="Mean number of parameters that a candidate changes at first, if there are as many.",
    )
