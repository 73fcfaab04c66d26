"""Options of the shuffled-complex methods. Defaults follow section 3.1 of Rahnamay Naeini et al. (2018)."""

from typing import Literal, Self

from pydantic import Field, model_validator

from optim_core.algorithms.base import Options

CoreName = Literal["mcce", "frog-leaping", "grey-wolf", "differential-evolution", "cce"]
Sampling = Literal["latin-hypercube", "uniform"]
BoundHandling = Literal["reflect", "clip", "random"]

_MOST_COMPLEXES = 256
_LARGEST_COMPLEX = 2001
_MOST_STEPS = 2001

_COMPLEXES = "Number of complexes. More search more widely and slowly, and suit more workers."
_SAMPLING = "How the first population is drawn."
_BOUNDS = (
    "What becomes of a point outside the bounds: mirrored back, moved onto the bound, "
    "or replaced by a random point in the box around its complex."
)
_RESTORE = "Find by PCA the directions that a complex no longer spans, and probe along them."


class ComplexOptions(Options):
    n_complexes: int = Field(8, ge=1, le=_MOST_COMPLEXES, description=_COMPLEXES)
    complex_size: int | None = Field(
        None,
        ge=3,
        le=_LARGEST_COMPLEX,
        description="Points in a complex. Default: 2n + 1 for n parameters.",
    )
    evolution_steps: int | None = Field(
        None,
        ge=1,
        le=_MOST_STEPS,
        description="Offspring of each complex between shuffles. Default: n + 1, at least 10.",
    )
    sampling: Sampling = Field("latin-hypercube", description=_SAMPLING)
    bound_handling: BoundHandling = Field("reflect", description=_BOUNDS)
    restore_dimensions: bool = Field(True, description=_RESTORE)
    gaussian_resampling: bool = Field(
        False,
        description="Before each shuffle, try as many normal draws around a complex as it has points. "
        "It helps on rough surfaces, and about doubles the runs between shuffles.",
    )
    range_tolerance: float = Field(
        1e-7,
        ge=0,
        lt=1,
        description="Stop as `converged` when the population spans less than this share of the ranges "
        "(their geometric mean). 0 turns the rule off.",
    )
    improvement_tolerance: float = Field(
        1e-3,
        ge=0,
        description="Stop as `stalled` when the best value gains less than this share of its size "
        "in `stall_shuffles` shuffles. 0 turns the rule off.",
    )
    stall_shuffles: int = Field(50, ge=1, le=1000, description="Shuffles over which improvement is judged.")


class SCSAHELOptions(ComplexOptions):
    """Shuffled complex self-adaptive hybrid evolution."""

    name: Literal["sc-sahel"] = "sc-sahel"
    cores: tuple[CoreName, ...] = Field(
        ("mcce", "frog-leaping", "grey-wolf", "differential-evolution"),
        min_length=1,
        description="The evolutionary methods that compete for complexes.",
    )
    differential_factor: float = Field(
        1.0, gt=0, le=2, description="Differential evolution's f; its three tries use 2f, f / 2 and f."
    )
    crossover_rate: float = Field(
        0.75, ge=0, le=1, description="Chance that differential evolution changes a given parameter."
    )

    @model_validator(mode="after")
    def _check_cores(self) -> Self:
        for core in self.cores:
            if self.cores.count(core) > 1:
                raise ValueError(f"cores names {core!r} more than once; name each core once")
        if self.n_complexes < len(self.cores):
            raise ValueError(
                f"n_complexes is {self.n_complexes}, but each of the {len(self.cores)} cores needs a complex;"
                " raise it or name fewer cores"
            )
        return self


class SPUCIOptions(ComplexOptions):
    """Shuffled complexes with principal component analysis."""

    name: Literal["sp-uci"] = "sp-uci"


class SCEUAOptions(ComplexOptions):
    """The classic shuffled complex evolution."""

    name: Literal["sce-ua"] = "sce-ua"
    n_complexes: int = Field(4, ge=1, le=_MOST_COMPLEXES, description=_COMPLEXES)
    evolution_steps: int | None = Field(
        None, ge=1, le=_MOST_STEPS, description="Offspring of each complex between shuffles. Default: 2n + 1."
    )
    sampling: Sampling = Field("uniform", description=_SAMPLING)
    bound_handling: BoundHandling = Field("random", description=_BOUNDS)
    restore_dimensions: bool = Field(False, description=_RESTORE)
