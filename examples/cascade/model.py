"""Three hydropower reservoirs in series, run month by month on seasonal energy targets.

The problem is that of Tsoukalas et al. (2016), section 6, with its installed capacities and prices. The
storages, heads and inflows are made up. Volumes are in hm³, heads in m, power in MW and energy in GWh.
"""

from array import array
from collections.abc import Mapping, MutableSequence, Sequence
from functools import cache

import numpy as np

from thalweg.result import Result

PLANTS = ("upper", "middle", "lower")
SEASONS = ("autumn", "winter", "spring", "summer")  # of a water year, from October
N_PLANTS = 3
N_REVERSIBLE = 2  # the upper two can pump from the reservoir below
INSTALLED_POWER = (381.0, 116.0, 19.0)
CAPACITY = (560.0, 60.0, 8.0)
EMPTY_HEAD = (105.0, 62.0, 24.0)
FULL_HEAD = (155.0, 76.0, 28.0)
INFLOW_SHARE = (1.0, 0.08, 0.05)  # of the river's flow into the upper reservoir
MEAN_INFLOW = (40.0, 62.0, 98.0, 104.0, 118.0, 142.0, 170.0, 165.0, 100.0, 44.0, 26.0, 28.0)

TURBINE_EFFICIENCY = 0.88
PUMP_EFFICIENCY = 0.85
SERVICE_SHARE = 0.7  # of the month, for generating and pumping together
GWH_PER_MW = 0.7305  # in a month
GWH_PER_HM3_AND_METRE = 0.002725

# Euros a kWh, which is millions a GWh.
FIRM_PRICE = 0.43
SECONDARY_PRICE = 0.23
DEFICIT_PENALTY = 0.80
PUMPING_PRICE = 0.23


def simulate(parameters: Mapping[str, float], years: int = 500, seed: int = 1) -> Result:
    """The mean annual benefit, in millions of euros."""
    turbine_targets = _energy_targets(parameters, "turbine", PLANTS)
    pump_targets = _energy_targets(parameters, "pump", PLANTS[:N_REVERSIBLE])
    storage = array("d", [0.5 * capacity for capacity in CAPACITY])
    totals = run_months(generate_inflow(years, seed), turbine_targets, pump_targets, storage)
    firm, secondary, deficit, pumping, outflow = (total / years for total in totals)
    # Eq. 13
    benefit = FIRM_PRICE * firm + SECONDARY_PRICE * secondary - DEFICIT_PENALTY * deficit
    return Result(
        benefit - PUMPING_PRICE * pumping,
        metrics={
            "firm_gwh": firm,
            "secondary_gwh": secondary,
            "deficit_gwh": deficit,
            "pumping_gwh": pumping,
            "outflow_hm3": outflow,
        },
    )


def _energy_targets(parameters: Mapping[str, float], machine: str, plants: Sequence[str]) -> Sequence[float]:
    names = (f"{plant}_{machine}_{season}" for plant in plants for season in SEASONS)
    return array("d", [GWH_PER_MW * parameters[name] for name in names])


def run_months(
    inflow: Sequence[float],
    turbine_targets: Sequence[float],
    pump_targets: Sequence[float],
    storage: MutableSequence[float],
) -> tuple[float, float, float, float, float]:
    """Update `storage`; return the total firm, secondary, deficit and pumping energy, and the outflow."""
    firm = secondary = deficit = pumping = outflow = 0.0
    for month in range(len(inflow)):
        season = month % 12 // 3
        passed_down = 0.0  # negative where a plant pumped more than it released
        for plant in range(N_PLANTS):
            fullness = storage[plant] / CAPACITY[plant]
            head = EMPTY_HEAD[plant] + fullness * (FULL_HEAD[plant] - EMPTY_HEAD[plant])
            generated_per_hm3 = GWH_PER_HM3_AND_METRE * head * TURBINE_EFFICIENCY
            consumed_per_hm3 = GWH_PER_HM3_AND_METRE * head / PUMP_EFFICIENCY
            machine_limit = SERVICE_SHARE * GWH_PER_MW * INSTALLED_POWER[plant]
            target = turbine_targets[4 * plant + season]

            pumped = 0.0
            if plant < N_REVERSIBLE:
                pump_energy = min(pump_targets[4 * plant + season], machine_limit)
                # Water goes down by day and up by night, so the pumps can also lift what the turbines pass.
                cycled = min(target, machine_limit - pump_energy) / generated_per_hm3
                pumped = min(pump_energy / consumed_per_hm3, cycled + storage[plant + 1])
            turbine_limit = (machine_limit - pumped * consumed_per_hm3) / generated_per_hm3

            water = storage[plant] + INFLOW_SHARE[plant] * inflow[month] + passed_down + pumped
            wanted = max(target / generated_per_hm3, water - CAPACITY[plant])
            turbined = min(wanted, turbine_limit, water)
            storage[plant] = min(water - turbined, CAPACITY[plant])
            passed_down = water - storage[plant] - pumped

            surplus = turbined * generated_per_hm3 - target
            firm += target
            secondary += max(surplus, 0.0)
            deficit += max(-surplus, 0.0)
            pumping += pumped * consumed_per_hm3
        outflow += passed_down
    return firm, secondary, deficit, pumping, outflow


@cache
def generate_inflow(years: int, seed: int) -> Sequence[float]:
    """Log-normal monthly inflow, with wet and dry spells that last months, years and decades."""
    random = np.random.default_rng(seed)
    memory_months = np.array([2.0, 18.0, 150.0])
    spread = np.array([0.38, 0.22, 0.12])
    persistence = np.exp(-1 / memory_months)
    anomaly = random.normal(scale=spread)
    inflow = array("d")
    for month, noise in enumerate(random.normal(scale=spread, size=(12 * years, 3))):
        anomaly = persistence * anomaly + np.sqrt(1 - persistence**2) * noise
        inflow.append(MEAN_INFLOW[month % 12] * np.exp(anomaly.sum() - spread @ spread / 2))
    return inflow
