"""The eight calibrations, on the unit cube."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.calibrations import WARM_UP_DAYS, simulation
from benchmarks.runs import CACHE
from optim_core import minimize
from optim_core.arrays import Floats, Ids

CATCHMENTS = ("cotter", "fulda", "piscataquis", "salmon")


@dataclass(frozen=True)
class Case:
    model: str
    catchment: str
    #: The last five years of the record, where the figures that are reported use the first five.
    tuning: bool = False

    @property
    def name(self) -> str:
        return f"{self.model}-{self.catchment}" + "-tuning" * self.tuning

    @cached_property
    def _bounds(self) -> Floats:
        return np.array(simulation(self.model, self.catchment, self.tuning)[1], dtype=float).T

    @property
    def dimension(self) -> int:
        return self._bounds.shape[1]

    @cached_property
    def steps(self) -> Ids:
        """The days after the warm-up that have an observation."""
        flow = simulation(self.model, self.catchment, self.tuning)[2]
        return WARM_UP_DAYS + np.flatnonzero(np.isfinite(flow[WARM_UP_DAYS:]))

    @cached_property
    def observed(self) -> Floats:
        return simulation(self.model, self.catchment, self.tuning)[2][self.steps]

    def simulated(self, point: Floats) -> Floats:
        low, high = self._bounds
        return simulation(self.model, self.catchment, self.tuning)[0](low + (high - low) * point)[self.steps]

    def squares(self, point: Floats) -> float:
        errors = self.simulated(point) - self.observed
        return float(errors @ errors)


def cases(tuning: bool) -> list[Case]:
    return [Case(model, catchment, tuning) for model in ("hymod", "hbv") for catchment in CATCHMENTS]


def searched(case: Case, seed: int, runs: int, algorithm: str = "auto", *, residuals: bool = True) -> Floats:
    """The points that a calibration leaves. Several parts read them, so they are cached."""
    path = CACHE / "uncertainty" / f"{case.name} {algorithm} {runs} {residuals} {seed}.npy"
    if not path.exists():

        def result(point: Floats) -> dict[str, object]:
            errors = case.simulated(point) - case.observed
            return {"value": errors @ errors} | ({"residuals": errors} if residuals else {})

        found = minimize(result, [(0, 1)] * case.dimension, budget=runs, algorithm=algorithm, seed=seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, [trial.x for trial in found.archive])
    return np.load(path)
