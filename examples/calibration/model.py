"""A daily rainfall-runoff model of the HBV family (Bergström 1976): snow, soil, two stores and a lag.

Water is in mm over the catchment, time in days, temperature in °C.
"""

from array import array
from collections.abc import Mapping, MutableSequence, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from thalweg import fit
from thalweg.errors import FormatError, ModelError
from thalweg.result import Result
from thalweg.tables import Table, read_table

Series = NDArray[np.float64]

# The generated catchment's flow comes from these values, as a gauge with errors would record it.
TRUE_PARAMETERS = {
    "snowfall_temperature": 0.6,
    "snowfall_range": 2.5,
    "melt_temperature": -0.4,
    "melt_factor": 3.2,
    "soil_capacity": 260.0,
    "recharge_shape": 2.4,
    "stress_fraction": 0.75,
    "pet_factor": 1.1,
    "percolation": 1.3,
    "quickflow_threshold": 22.0,
    "quickflow_days": 3.5,
    "interflow_days": 11.0,
    "baseflow_days": 70.0,
    "lag_days": 2.8,
}
SNOW_FREE_TEMPERATURE = 30.0
GAUGE_ERROR = 0.15  # The standard deviation, as a share of the flow.


@dataclass(frozen=True)
class Catchment:
    """Daily series of one length. The loop's inputs are `array`s, which CPython reads faster than NumPy's."""

    precipitation: Sequence[float]
    pet: Sequence[float]
    temperature: Sequence[float]
    flow: Series  # NaN in gaps
    first_day: date = date(2016, 1, 1)


def simulate(
    parameters: Mapping[str, float],
    data: str | None = None,
    warmup_days: int = 365,
    validation_share: float = 0.0,
) -> Result:
    """The flow beside that in the CSV file `data`, or a generated catchment's. Thalweg scores it.

    `validation_share` of the days after the warm-up, the last ones, are kept from the search.
    """
    catchment = read_catchment(data) if data else generate_catchment()
    days = len(catchment.flow)
    split = days - round(validation_share * (days - warmup_days))
    if np.isfinite(catchment.flow[warmup_days:split]).sum() < 2:
        raise ModelError(f"{data} has no flow to fit after the first {warmup_days} days (warmup_days)")
    outlet = {
        "times": np.datetime64(catchment.first_day) + np.arange(days),
        "values": streamflow(parameters, catchment),
        "observed": catchment.flow,
        "unit": "mm/day",
        "periods": {"warmup": [[0, warmup_days]], "calibration": [[warmup_days, split]]},
    }
    if split < days:
        outlet["periods"]["validation"] = [[split, days]]
    return Result(fit.score(outlet, "nse", fit.counted(outlet)), series={"outlet": outlet})


def streamflow(parameters: Mapping[str, float], catchment: Catchment) -> Series:
    """Flow at the outlet on each day."""
    runoff = array("d", bytes(8 * len(catchment.pet)))
    values = {name: float(parameters[name]) for name in TRUE_PARAMETERS}
    lag_days = values.pop("lag_days")
    run_days(catchment.precipitation, catchment.pet, catchment.temperature, runoff, *values.values())
    return np.convolve(runoff, unit_hydrograph(lag_days))[: len(runoff)]


def run_days(
    precipitation: Sequence[float],
    pet: Sequence[float],
    temperature: Sequence[float],
    runoff: MutableSequence[float],
    snowfall_temperature: float,
    snowfall_range: float,
    melt_temperature: float,
    melt_factor: float,
    soil_capacity: float,
    recharge_shape: float,
    stress_fraction: float,
    pet_factor: float,
    percolation: float,
    quickflow_threshold: float,
    quickflow_days: float,
    interflow_days: float,
    baseflow_days: float,
) -> tuple[float, float]:
    """Fill `runoff`; return the total evaporation and the gain in storage, which close the water balance.

    Plain floats and no calls, not even to `min`: this loop is the whole cost of a run.
    """
    snow, soil, upper, lower = 0.0, 0.5 * soil_capacity, 0.0, 0.0
    all_rain_temperature = snowfall_temperature + 0.5 * snowfall_range
    unstressed_soil = stress_fraction * soil_capacity
    total_evaporation = 0.0
    for day in range(len(runoff)):
        water, degrees = precipitation[day], temperature[day]
        if degrees < all_rain_temperature:
            frozen_share = (all_rain_temperature - degrees) / snowfall_range
            snowfall = water * frozen_share if frozen_share < 1.0 else water
            snow += snowfall
            water -= snowfall
        if snow > 0.0 and degrees > melt_temperature:
            melt = melt_factor * (degrees - melt_temperature)
            melt = melt if melt < snow else snow
            snow -= melt
            water += melt

        if water > 0.0:
            recharge = water * (soil / soil_capacity) ** recharge_shape
            soil += water - recharge
            upper += recharge
            if soil > soil_capacity:
                upper += soil - soil_capacity
                soil = soil_capacity
        evaporation = pet_factor * pet[day] * (soil / unstressed_soil if soil < unstressed_soil else 1.0)
        evaporation = evaporation if evaporation < soil else soil
        soil -= evaporation
        total_evaporation += evaporation

        seepage = percolation if percolation < upper else upper
        upper -= seepage
        lower += seepage
        quickflow = (upper - quickflow_threshold) / quickflow_days if upper > quickflow_threshold else 0.0
        interflow = (upper - quickflow) / interflow_days
        baseflow = lower / baseflow_days
        upper -= quickflow + interflow
        lower -= baseflow
        runoff[day] = quickflow + interflow + baseflow
    return total_evaporation, snow + soil + upper + lower - 0.5 * soil_capacity


def unit_hydrograph(lag_days: float) -> Series:
    """The share of a day's runoff that arrives on that day and each later one: a triangle `lag_days` wide."""
    elapsed = np.minimum(np.arange(np.ceil(lag_days) + 1) / lag_days, 1.0)
    arrived = np.where(elapsed < 0.5, 2 * elapsed**2, 1 - 2 * (1 - elapsed) ** 2)
    return np.diff(arrived)


@cache
def generate_catchment(years: int = 8, seed: int = 1) -> Catchment:
    """A temperate upland with snowy winters, and a gauge's record of what `TRUE_PARAMETERS` give there."""
    random = np.random.default_rng(seed)
    days = 365 * years
    summer = -np.cos(2 * np.pi * (np.arange(days) - 15) / 365)

    def spells(length: int) -> Series:
        """Standard normal noise that keeps its sign for about `length` days."""
        return np.convolve(random.normal(size=days), np.full(length, length**-0.5), "same")

    temperature = 7 + 10 * summer + 3.5 * spells(6)
    precipitation = (spells(3) > 0.1) * random.gamma(0.7, 9.0, days)
    pet = np.maximum(temperature + 5, 0) * (0.1 + 0.07 * summer)
    forcing = array("d", precipitation), array("d", pet), array("d", temperature)
    ungauged = Catchment(*forcing, flow=np.full(days, np.nan))
    recorded = streamflow(TRUE_PARAMETERS, ungauged) * (1 + GAUGE_ERROR * spells(4))
    recorded[1110:1135] = np.nan  # Ice, in the fourth winter.
    return Catchment(*forcing, flow=recorded)


@cache
def read_catchment(data: str) -> Catchment:
    """Without `tmean_c` it never snows. A flow that is empty, NaN or negative, such as -9999, is a gap."""
    table = read_table(data, columns=["date", "precip_mm", "pet_mm", "flow_mm", "tmean_c"])
    days = [stamp.date() for stamp in table.dates("date")]
    for row, (before, day) in enumerate(pairwise(days), start=1):
        if (day - before).days != 1:
            raise FormatError(f"{table.where(row, 'date')}: {day} is not the day after the row above")
    temperature: Sequence[float] = array("d", [SNOW_FREE_TEMPERATURE] * len(table))
    if "tmean_c" in table:
        temperature = _forcing(table, "tmean_c", -90, 60)
    elif other := next(
        (name for name in table.columns if name.lower().startswith(("tm", "tem", "tav"))), None
    ):
        raise FormatError(f"{data} has {other!r}; the daily mean temperature must be called 'tmean_c'")
    flow = np.array(table.numbers("flow_mm"))
    flow[flow < 0] = np.nan
    precipitation, pet = _forcing(table, "precip_mm", 0, 2000), _forcing(table, "pet_mm", 0, 50)
    return Catchment(precipitation, pet, temperature, flow, days[0])


def _forcing(table: Table, column: str, low: float, high: float) -> Sequence[float]:
    values = table.numbers(column)
    for row, value in enumerate(values):
        if not low <= value <= high:
            found = repr(table.texts(column)[row])
            raise FormatError(f"{table.where(row, column)}: every day needs {low} to {high}, not {found}")
    return array("d", values)
