import numpy as np
import pytest

from examples.cascade import model


def test_the_study_runs(run_study):
    for row, parameters in run_study("cascade"):
        assert len(parameters) == 20
        assert float(row["value"]) == pytest.approx(model.simulate(parameters).value)


def test_good_targets_earn_far_more_than_none(optimize, parameters_of):
    no_targets = model.simulate({each["name"]: 0 for each in parameters_of("cascade")}, years=20)
    assert no_targets.value == pytest.approx(model.SECONDARY_PRICE * no_targets.metrics["secondary_gwh"])
    best = optimize("cascade", lambda parameters: model.simulate(parameters, years=20), 300)
    assert best.value > 1.5 * no_targets.value


def test_neither_water_nor_energy_is_made():
    random, inflow = np.random.default_rng(0), model.generate_inflow(10, 1)
    limits = np.repeat(model.INSTALLED_POWER, 4) * model.GWH_PER_MW
    for _ in range(30):
        turbine_targets, pump_targets = limits * random.random(12) ** 2, limits[:8] * random.random(8) ** 2
        storage = [0.0, 0.0, 0.0]
        firm, secondary, deficit, pumping, outflow = model.run_months(
            inflow, turbine_targets, pump_targets, storage
        )
        water = sum(inflow) * sum(model.INFLOW_SHARE)
        assert outflow + sum(storage) == pytest.approx(water)
        assert all(-1e-9 <= held <= full for held, full in zip(storage, model.CAPACITY, strict=True))
        assert (
            firm + secondary - deficit - pumping < water * sum(model.FULL_HEAD) * model.GWH_PER_HM3_AND_METRE
        )


def test_the_inflow_keeps_the_monthly_means_and_persists_from_year_to_year():
    inflow = np.reshape(model.generate_inflow(500, 1), (500, 12))
    assert inflow.mean(axis=0) == pytest.approx(model.MEAN_INFLOW, rel=0.1)
    annual = inflow.sum(axis=1)
    assert np.corrcoef(annual[:-1], annual[1:])[0, 1] > 0.3
