from array import array
from pathlib import Path

import numpy as np
import pytest

from examples.calibration import model
from thalweg import fit, scores
from thalweg.errors import FormatError, ModelError

CATCHMENT = Path(model.__file__).with_name("catchment.csv")


def edited(tmp_path, line, column, text):
    rows = [row.split(",") for row in CATCHMENT.read_text().splitlines()]
    rows[line - 1][rows[0].index(column)] = text
    file = tmp_path / "edited.csv"
    file.write_text("\n".join(map(",".join, rows)))
    return str(file)


def test_the_study_runs(run_study):
    for row, parameters in run_study("calibration"):
        assert float(row["value"]) == pytest.approx(model.simulate(parameters, validation_share=0.3).value)
        assert row["metric:validation_nse"] not in ("", row["value"])


def test_high_and_low_flows_are_two_objectives(run_study, parameters_of):
    assert parameters_of("calibration", "high-and-low.toml") == parameters_of("calibration")
    for row, parameters in run_study("calibration", "high-and-low.toml", budget=2):
        metrics = fit.metrics(model.simulate(parameters, validation_share=0.3).series)
        assert float(row["metric:log_nse"]) == pytest.approx(metrics["log_nse"])


def test_the_no_code_form_scores_as_the_function_does(run_study, parameters_of):
    assert parameters_of("calibration", "no-code.toml") == parameters_of("calibration")
    for row, parameters in run_study("calibration", "no-code.toml", budget=2):
        result = model.simulate(parameters, str(CATCHMENT), validation_share=0.5)
        assert float(row["value"]) == pytest.approx(result.value, abs=1e-5)
        for score in ("kge", "validation_nse"):
            assert float(row[f"metric:{score}"]) == pytest.approx(fit.metrics(result.series)[score], abs=1e-5)


def test_the_true_parameters_are_in_range_and_fit_but_for_the_gauges_error(parameters_of):
    ranges = {each["name"]: (each["low"], each["high"]) for each in parameters_of("calibration")}
    assert ranges.keys() == model.TRUE_PARAMETERS.keys()
    assert all(low < model.TRUE_PARAMETERS[name] < high for name, (low, high) in ranges.items())
    outlet = model.simulate(model.TRUE_PARAMETERS).series["outlet"]
    ratios = outlet["observed"][365:] / outlet["values"][365:]
    assert (np.nanmean(ratios), np.nanstd(ratios)) == pytest.approx((1, model.GAUGE_ERROR), abs=0.01)


@pytest.mark.parametrize("name", model.TRUE_PARAMETERS)
def test_every_parameter_matters(name):
    changed = model.TRUE_PARAMETERS | {name: 1.3 * model.TRUE_PARAMETERS[name]}
    flows = [model.streamflow(each, model.generate_catchment()) for each in (changed, model.TRUE_PARAMETERS)]
    assert scores.nse(*flows) < 1 - 1e-5


def test_water_is_conserved_at_the_corners_of_the_ranges(parameters_of):
    catchment, random = model.generate_catchment(), np.random.default_rng(0)
    for _ in range(20):
        corner = {each["name"]: each[random.choice(["low", "high"])] for each in parameters_of("calibration")}
        runoff = array("d", [0]) * len(catchment.pet)
        assert model.unit_hydrograph(corner.pop("lag_days") + random.random()).sum() == pytest.approx(1)
        evaporation, stored = model.run_days(
            catchment.precipitation, catchment.pet, catchment.temperature, runoff, **corner
        )
        assert min(runoff) >= 0
        assert sum(runoff) + evaporation + stored == pytest.approx(sum(catchment.precipitation), rel=1e-12)


def test_it_fits_a_real_river(shared_data, optimize):
    fulda = str(shared_data / "catchments" / "fulda.csv")
    assert optimize("calibration", lambda parameters: model.simulate(parameters, fulda), 150).value > 0.78


def test_without_temperature_it_never_snows(shared_data):
    cotter = str(shared_data / "catchments" / "cotter.csv")
    snowy = model.TRUE_PARAMETERS | {"snowfall_temperature": 3, "snowfall_range": 8, "melt_factor": 0.5}
    assert model.simulate(snowy, cotter).value == model.simulate(model.TRUE_PARAMETERS, cotter).value


@pytest.mark.parametrize("gap", ["", "NaN", "-9999"])
def test_a_gap_in_the_flow_is_left_out(tmp_path, gap):
    whole = fit.counted(model.simulate(model.TRUE_PARAMETERS, str(CATCHMENT)).series["outlet"]).steps
    result = model.simulate(model.TRUE_PARAMETERS, edited(tmp_path, 367, "flow_mm", gap))
    assert list(fit.counted(result.series["outlet"]).steps) == list(whole[1:])


@pytest.mark.parametrize(
    ("column", "text"), [("precip_mm", ""), ("pet_mm", "-9999"), ("tmean_c", "280"), ("date", "2021-03-01")]
)
def test_broken_forcing_is_refused_by_line_and_column(tmp_path, column, text):
    with pytest.raises(FormatError, match=f"line 9, column '{column}'"):
        model.read_catchment(edited(tmp_path, 9, column, text))


def test_a_temperature_under_another_name_is_not_taken_for_none(tmp_path):
    with pytest.raises(FormatError, match="must be called 'tmean_c'"):
        model.read_catchment(edited(tmp_path, 1, "tmean_c", "Temperature"))


def test_a_record_shorter_than_the_warmup_is_refused():
    with pytest.raises(ModelError, match="warmup_days"):
        model.simulate(model.TRUE_PARAMETERS, str(CATCHMENT), warmup_days=2000)
