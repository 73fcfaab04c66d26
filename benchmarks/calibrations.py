"""Rainfall-runoff calibrations on measured catchments: minimise 1 − NSE."""

import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba
import numpy as np

from benchmarks.examples import Study, load_example
from benchmarks.problems import DATA_VARIABLE
from benchmarks.runs import FIRST_TUNING_SEED
from optim_core.testfunctions.problem import Problem, Vector

WARM_UP_DAYS = 365
DAYS = 5 * 365
# Largest soil store (mm), its spread, the quick share, and the logarithms of the slow and quick rates.
_HYMOD_BOUNDS = [(1, 1000), (0.1, 2), (0.1, 0.99), (math.log(0.001), math.log(0.1)), (math.log(0.1), 0)]


@numba.njit(cache=True)
def _hymod(x: Vector, precipitation: Vector, pet: Vector) -> Vector:
    """Boyle's (2001) HYMOD: a Pareto soil store, then three quick tanks in series beside a slow one."""
    deepest, power, quick_share, slow_rate, quick_rate = x[0], x[1] + 1, x[2], math.exp(x[3]), math.exp(x[4])
    capacity = deepest / power
    soil, slow, quick, flow = 0.0, 0.0, np.zeros(3), np.empty(len(pet))
    for day in range(len(pet)):
        excess = 0.0
        if precipitation[day] > 0:
            dry_share = max(1 - soil / capacity, 0) ** (1 / power) - precipitation[day] / deepest
            wetted = capacity * (1 - max(dry_share, 0) ** power)
            excess, soil = precipitation[day] - (wetted - soil), wetted
        soil = max(soil - pet[day] * soil / capacity, 0)
        slow += (1 - quick_share) * excess
        passing = quick_share * excess
        for tank in range(3):
            quick[tank] += passing
            passing = quick_rate * quick[tank]
            quick[tank] -= passing
        flow[day] = passing + slow_rate * slow
        slow *= 1 - slow_rate
    return flow


def _rain_and_melt(series: dict[str, Vector]) -> Vector:
    """HYMOD knows no snow, so it is fed by a fixed pack that melts 3 mm a day for each degree above zero."""
    water, pack = series["precip_mm"].copy(), 0.0
    for day, degrees in enumerate(series.get("tmean_c", ())):
        released = min(pack, 3 * degrees) if degrees > 0 else -water[day]
        pack -= released
        water[day] += released
    return water


@cache
def _read_catchment(name: str, tuning: bool) -> dict[str, Vector]:
    """The first five years of the record, or for tuning the last five."""
    path = Path(os.environ.get(DATA_VARIABLE, "."), "catchments", f"{name}.csv")
    table = np.genfromtxt(path, delimiter=",", names=True)
    period = table[-DAYS:] if tuning else table[:DAYS]
    return {column: np.ascontiguousarray(period[column]) for column in table.dtype.names or ()}


def _hbv(study: Study, series: dict[str, Vector]) -> Callable[[Vector], Vector]:
    model = study.module
    temperature = series.get("tmean_c", np.full(DAYS, model.SNOW_FREE_TEMPERATURE))
    catchment = model.Catchment(series["precip_mm"], series["pet_mm"], temperature, series["flow_mm"])
    return lambda x: model.streamflow(study.named(x), catchment)


def calibration(model: str, catchment: str, seed: int, *, with_residuals: bool) -> Problem:
    """`model` is "hymod" (5 parameters) or "hbv" (the calibration example's 14)."""
    series = _read_catchment(catchment, seed >= FIRST_TUNING_SEED)
    observed = series["flow_mm"][WARM_UP_DAYS:]
    spread = np.linalg.norm(observed - observed.mean())
    if model == "hbv":
        study = load_example("calibration")
        simulate, bounds = _hbv(study, series), study.bounds
    else:
        water = _rain_and_melt(series)
        simulate, bounds = lambda x: _hymod(x, water, series["pet_mm"]), _HYMOD_BOUNDS

    def residuals(x: Vector) -> Vector:
        return (simulate(x)[WARM_UP_DAYS:] - observed) / spread

    residuals(np.mean(bounds, axis=1))  # Compiles the model before any clock starts.
    return Problem(
        f"{model}/{catchment}",
        lambda x: np.square(residuals(x)).sum(),
        bounds,
        residuals=residuals if with_residuals else None,
    )
