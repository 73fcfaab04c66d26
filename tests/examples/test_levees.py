from pathlib import Path

import pytest

from examples.levees import model

TEMPLATE = Path(model.__file__).with_name("channel.inp.tpl")


def all_banks(height):
    return {f"bank_{number:02}": height for number in range(1, 25)}


def test_the_study_runs_through_its_template_and_command(run_study):
    for row, parameters in run_study("levees"):
        assert parameters.keys() == all_banks(2).keys()
        assert float(row["value"]) == pytest.approx(model.simulate(parameters)["value"])


def test_cost_and_overflow_are_two_objectives(run_study, parameters_of):
    assert parameters_of("levees", "trade-off.toml") == parameters_of("levees")
    for row, parameters in run_study("levees", "trade-off.toml", budget=2):
        metrics = model.simulate(parameters)["metrics"]
        assert float(row["metric:overflow_m3"]) == pytest.approx(metrics["overflow_m3"])


def test_doing_nothing_and_doing_everything_both_score_a_half():
    nothing, everything = model.simulate(all_banks(2)), model.simulate(all_banks(3))
    assert nothing["value"] == pytest.approx(0.5, abs=1e-3)
    assert nothing["metrics"]["cost_euros"] == 0
    assert everything["value"] == pytest.approx(0.5, abs=1e-3)
    assert everything["metrics"]["cost_euros"] == pytest.approx(30 * 2 * 8890)


def test_a_search_beats_doing_nothing_and_any_even_raise(optimize):
    even = min(model.simulate(all_banks(2 + tenths / 10))["value"] for tenths in range(11))
    assert optimize("levees", model.simulate, 100).value < even < 0.5


def test_the_coarse_time_step_is_within_a_tenth_of_a_fine_one(tmp_path):
    def route(text):
        (tmp_path / "channel.inp").write_text(text)
        return model.route_flood(tmp_path / "channel.inp")

    text = TEMPLATE.read_text().format_map(all_banks(2.1))
    overflow, continuity_error = route(text)
    finer, _ = route(text.replace("ROUTING_STEP         30", "ROUTING_STEP 3"))
    assert finer != overflow == pytest.approx(finer, rel=0.1)
    assert abs(continuity_error) < 1.5
