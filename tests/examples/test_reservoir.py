import numpy as np
import pytest

from examples.reservoir import model
from thalweg.errors import FormatError
from thalweg.tables import read_table


def steady(cfs):
    return dict.fromkeys(model.RELEASE_NAMES, cfs)


def test_the_study_runs(run_study):
    for row, parameters in run_study("reservoir"):
        result = model.simulate(parameters)
        assert float(row["value"]) == pytest.approx(result.value)
        assert float(row["constraint:ends_too_low"]) == pytest.approx(result.constraints["ends_too_low"])


def test_a_search_meets_the_constraints_and_beats_a_steady_release(optimize):
    best = optimize("reservoir", model.simulate, 1000)
    assert best.metrics["final_storage_taf"] == pytest.approx(model.generate_season().final_storage, rel=0.1)
    on_target = model.simulate(steady(4300))
    assert max(on_target.constraints.values()) < 0
    assert best.value < on_target.value


@pytest.mark.parametrize("cfs", [600, 3000, 8600])
def test_water_is_conserved_whether_it_spills_or_runs_dry(cfs):
    inflow = model.generate_season().net_inflow
    _, storage, spill, shortfall = model.run_days([cfs] * 91, inflow, model.FLOOD_CEILING, 590, cfs)
    turbined = 91 * cfs * model.TAF_PER_CFS - shortfall
    assert storage + spill + turbined == pytest.approx(590 + sum(inflow))
    assert model.DEAD_STORAGE - 1e-9 <= storage <= 975


def test_a_day_s_power_is_that_of_the_surveyed_head():
    # 678 TAF stand at 437 ft, and 5000 cfs raise the tailwater to 129.4 ft.
    megawatts, *_ = model.run_days([5000], [5000 * model.TAF_PER_CFS], [975], 678, 5000)
    assert megawatts == pytest.approx(0.85 * 9.81 * 141.58 * (437 - 129.4) * 0.3048 / 1000, rel=0.01)


def test_the_turbines_change_no_faster_than_the_ramp_limit():
    _, storage, _, _ = model.run_days([8600, 500], [0, 0], [975, 975], 600, 1000)
    assert storage == pytest.approx(600 - (3500 + 1000) * model.TAF_PER_CFS)


def test_the_releases_of_2015_give_the_storage_of_2015(shared_data):
    file = shared_data / "folsom" / "folsom_2015_apr_jun.csv"
    table = read_table(file)
    releases = np.array(table.numbers("release_taf")[1:]) / model.TAF_PER_CFS
    result = model.simulate(dict(zip(model.RELEASE_NAMES, releases, strict=True)), str(file))
    assert result.metrics["final_storage_taf"] == pytest.approx(table.numbers("storage_taf")[-1])
    assert result.constraints == pytest.approx({"ends_too_low": -0.1, "ends_too_high": -0.1})


@pytest.mark.parametrize(
    ("first_day", "n_days", "storage", "message"),
    [
        ("2020-03-31", 91, 500, "has 91 rows; it needs 92"),
        ("2020-04-01", 92, 500, "line 2, column 'date'"),
        ("2020-03-31", 92, 500_000, "line 2, column 'storage_taf'"),
    ],
)
def test_another_period_or_unit_is_refused(tmp_path, first_day, n_days, storage, message):
    rows = [f"{np.datetime64(first_day) + day},3,{storage}" for day in range(n_days)]
    (tmp_path / "season.csv").write_text("\n".join(["date,release_taf,storage_taf", *rows]))
    with pytest.raises(FormatError, match=message):
        model.read_season(str(tmp_path / "season.csv"))
