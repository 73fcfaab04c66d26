"""Daily hydropower releases from Folsom Lake, April to June (Rahnamay Naeini et al. 2018, section 4).

The plant's figures are those of Herman and Giuliani's ptreeopt model. Units are the operators': TAF
(1000 acre-feet), cfs and feet.
"""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from thalweg.errors import FormatError
from thalweg.result import Result
from thalweg.tables import Table, read_table

DAYS = 91
RELEASE_NAMES = tuple(f"release_{day:02}" for day in range(1, DAYS + 1))
TAF_PER_CFS = 86400 / 43560 / 1000  # in a day
MW_PER_CFS_AND_FOOT = 0.85 * 9.81 * 0.3048**4 / 1000  # eq. 4, at an efficiency of 0.85
PLANT_MW = 198.7
TURBINE_LIMIT_CFS = 8600.0
RAMP_LIMIT_CFS = 2500.0  # from one day to the next; the paper gives no figure
DEAD_STORAGE = 90.0
FINAL_STORAGE_TOLERANCE = 0.1
# Flood rules cap the storage. 1 April is day 183 of the water year.
FLOOD_CEILING = array("d", np.interp(183 + np.arange(DAYS), [151, 200, 243], [400, 750, 975]))


@dataclass(frozen=True)
class Season:
    net_inflow: Sequence[float]  # TAF on each day, after evaporation and other losses
    initial_storage: float
    initial_release_cfs: float
    final_storage: float  # as observed; the plan must end within a tenth of it


def simulate(parameters: Mapping[str, float], data: str | None = None) -> Result:
    """The plant's idle capacity, in days (eq. 3), for the CSV file `data` or for a generated season."""
    season = read_season(data) if data else generate_season()
    plan = array("d", [parameters[name] for name in RELEASE_NAMES])
    megawatt_days, storage, spill, shortfall = run_days(
        plan, season.net_inflow, FLOOD_CEILING, season.initial_storage, season.initial_release_cfs
    )
    # Counting the shortfall as a debt tells apart the many plans that all end with an empty lake.
    departure = (storage - shortfall) / season.final_storage - 1
    return Result(
        DAYS - megawatt_days / PLANT_MW,
        metrics={"energy_gwh": 0.024 * megawatt_days, "final_storage_taf": storage, "spill_taf": spill},
        constraints={
            "ends_too_low": -departure - FINAL_STORAGE_TOLERANCE,
            "ends_too_high": departure - FINAL_STORAGE_TOLERANCE,
        },
    )


def run_days(
    plan: Sequence[float],
    net_inflow: Sequence[float],
    flood_ceiling: Sequence[float],
    storage: float,
    turbine_cfs: float,
) -> tuple[float, float, float, float]:
    """Follow the plan as far as the ramp limit and the lake allow.

    Returns the energy in MW days, and in TAF the final storage, the spill and the planned release for which
    there was no water.
    """
    megawatt_days = total_spill = shortfall = 0.0
    for day in range(len(plan)):
        ramped = min(max(plan[day], turbine_cfs - RAMP_LIMIT_CFS), turbine_cfs + RAMP_LIMIT_CFS)
        turbine_cfs = min(ramped, TURBINE_LIMIT_CFS)
        water = storage + net_inflow[day]
        turbined = min(turbine_cfs * TAF_PER_CFS, max(water - DEAD_STORAGE, 0.0))
        spill = max(water - turbined - flood_ceiling[day], 0.0)
        mean_storage = max(0.5 * (storage + water - turbined - spill), 0.0)
        storage = water - turbined - spill  # eq. 2
        total_spill += spill
        shortfall += turbine_cfs * TAF_PER_CFS - turbined
        if turbined > 0.0:
            forebay = 210.0 + 30.1 * mean_storage**0.311  # fitted to the lake's survey
            log_outflow = math.log10(max((turbined + spill) / TAF_PER_CFS, 500.0) / 1000)
            tailwater = 10 ** (2.113508 - 0.035579 * log_outflow + 0.04750301 * log_outflow**2)  # USBR's fit
            power = MW_PER_CFS_AND_FOOT * turbined / TAF_PER_CFS * (forebay - tailwater)
            megawatt_days += min(power, PLANT_MW)
    return megawatt_days, storage, total_spill, shortfall


@cache
def generate_season(seed: int = 1) -> Season:
    """A middling year: snowmelt that peaks in May, and three storms."""
    random = np.random.default_rng(seed)
    day = np.arange(DAYS)
    inflow_cfs = 2000 + 5500 * np.exp(-(((day - 45) / 26) ** 2))
    for start in random.integers(0, 60, size=3):
        inflow_cfs[start:] += random.uniform(3000, 9000) * np.exp(-day[: DAYS - start] / 3)
    inflow_cfs *= random.lognormal(0, 0.06, DAYS)
    return Season(array("d", TAF_PER_CFS * inflow_cfs), 590.0, 3000.0, final_storage=820.0)


@cache
def read_season(data: str) -> Season:
    table = read_table(data, columns=["date", "release_taf", "storage_taf"])
    if len(table) != DAYS + 1:
        raise FormatError(f"{data} has {len(table)} rows; it needs {DAYS + 1}, from 31 March to 30 June")
    for row, date in enumerate(table.dates("date")):
        if date.toordinal() != date.replace(month=3, day=31).toordinal() + row:
            raise FormatError(f"{table.where(row, 'date')}: rows must go day by day from 31 March")
    storage, release = _volumes(table, "storage_taf", DEAD_STORAGE), _volumes(table, "release_taf", 0)
    # The inflow plus the paper's mass-balance error, M: whatever makes the observed storages add up.
    net_inflow = np.diff(storage) + release[1:]
    initial_release_cfs = min(release[0] / TAF_PER_CFS, TURBINE_LIMIT_CFS)
    return Season(array("d", net_inflow), storage[0], initial_release_cfs, storage[-1])


def _volumes(table: Table, column: str, least: float) -> list[float]:
    volumes = table.numbers(column)
    for row, volume in enumerate(volumes):
        if not least <= volume <= 1100:
            found = repr(table.texts(column)[row])
            raise FormatError(
                f"{table.where(row, column)}: every day needs {least:g} to 1100 TAF, not {found}"
            )
    return volumes
