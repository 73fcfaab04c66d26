"""Rainfall-runoff calibrations on measured catchments: minimise 1 − NSE or 1 − KGE."""

import math
import os
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

import numba
import numpy as np

from benchmarks import raven
from benchmarks.examples import Study, load_example
from benchmarks.runs import DATA_VARIABLE, FIRST_TUNING_SEED
from optim_core.testfunctions.problem import Problem, Vector
from thalweg import scores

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


def _data_folder() -> Path:
    return Path(os.environ.get(DATA_VARIABLE, "."))


@cache
def _read_catchment(name: str, tuning: bool) -> dict[str, Vector]:
    """The first five years of the record, or for tuning the last five."""
    table = np.genfromtxt(_data_folder() / "catchments" / f"{name}.csv", delimiter=",", names=True)
    period = table[-DAYS:] if tuning else table[:DAYS]
    return {column: np.ascontiguousarray(period[column]) for column in table.dtype.names or ()}


def _hbv(study: Study, series: dict[str, Vector]) -> Callable[[Vector], Vector]:
    model = study.module
    temperature = series.get("tmean_c", np.full(DAYS, model.SNOW_FREE_TEMPERATURE))
    catchment = model.Catchment(series["precip_mm"], series["pet_mm"], temperature, series["flow_mm"])
    return lambda x: model.streamflow(study.named(x), catchment)


@cache
def simulation(
    name: str, catchment: str, tuning: bool
) -> tuple[Callable[[Vector], Vector], list[tuple[float, float]], Vector]:
    """The simulation, its bounds, and the observed flow."""
    if name in raven.MODELS:
        case = raven.Raven(_data_folder() / "ostrich", name, tuning=tuning)
        return case, case.bounds, case.observed
    series = _read_catchment(catchment, tuning)
    if name == "hbv":
        study = load_example("calibration")
        simulate, bounds = _hbv(study, series), study.bounds
    else:
        water = _rain_and_melt(series)
        simulate, bounds = lambda x: _hymod(x, water, series["pet_mm"]), _HYMOD_BOUNDS
    simulate(np.mean(bounds, axis=1))  # Compiles the model before any clock starts.
    return simulate, bounds, series["flow_mm"]


def calibration(
    model: str, catchment: str, seed: int, *, with_residuals: bool, score: str = "nse"
) -> Problem:
    """`model` is "hymod" (5 parameters), "hbv" (the calibration example's 14), or one of Raven's."""
    simulate, bounds, observed = simulation(model, catchment, seed >= FIRST_TUNING_SEED)

    # The value and the residuals come from one run.
    @lru_cache(maxsize=1)
    def run(x: bytes) -> Vector:
        flow = simulate(np.frombuffer(x).copy())[WARM_UP_DAYS:]
        if not np.isfinite(flow).all():
            return np.full(np.isfinite(observed[WARM_UP_DAYS:]).sum() + 2 * (score == "kge"), np.nan)
        return scores.residuals(score, flow, observed[WARM_UP_DAYS:])

    def residuals(x: Vector) -> Vector:
        return run(np.asarray(x, dtype=float).tobytes())

    return Problem(
        f"{model}/{catchment}" + ("" if score == "nse" else f"/{score}"),
        lambda x: np.linalg.norm(residuals(x)) ** scores.SCORES[score].power,
        bounds,
        residuals=residuals if with_residuals else None,
    )
