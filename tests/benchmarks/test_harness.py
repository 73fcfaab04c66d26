"""The benchmark's own arithmetic: a slip here would bend every published figure."""

import math

import numpy as np
import pytest

from benchmarks import groundwater, runs
from benchmarks.markdown import number, update_page
from benchmarks.ours import run_lengths
from benchmarks.recorder import BudgetSpent, Recorder
from benchmarks.runner import fill_cache, measure
from benchmarks.runs import Cell, Outcome
from benchmarks.sample import Sample, mann_whitney, score_ratio
from optim_core.testfunctions import Problem

PAGE = """## First part
Prose.
<!-- generated: first -->
old first
<!-- end -->
## Second part
<!-- generated: second -->
old second
<!-- end -->
"""


def sample(**finals):
    return Sample({key: [Outcome([1], [value], 1, 0) for value in values] for key, values in finals.items()})


def test_the_curve_holds_only_feasible_improvements_within_the_budget():
    problem = Problem("line", lambda x: x[0], [(0, 9)], constraints=lambda x: 2 - x)
    recorder = Recorder(problem, budget=5)
    for value in (1, 5, math.nan, 7, 3):
        recorder.run(np.array([value]))
    with pytest.raises(BudgetSpent):
        recorder.run(np.array([2.0]))
    outcome = recorder.outcome()
    assert [outcome.best(count) for count in range(1, 6)] == [math.inf, 5, 5, 5, 3]
    assert outcome.details["failed"] == [3]


@pytest.mark.parametrize("algorithm", ["random", "cobyqa"])
def test_an_optimizer_gets_exactly_its_budget_and_repeats_with_its_seed(algorithm):
    cell = Cell("shifted/levy/2", algorithm, 40)
    first, again, other = (measure((cell, seed)) for seed in (1, 1, 2))
    assert first.runs == 40
    assert first.values == again.values != other.values


def test_simulated_workers_share_the_runs():
    clock = measure((Cell("shifted/levy/2", "random", 200, workers=8), 1)).details["clock"]
    lengths = run_lengths(200, 1)
    assert clock == sorted(clock)
    assert sum(lengths) / 8 <= clock[-1] <= sum(lengths) / 8 + max(lengths)


def test_a_second_call_runs_only_what_is_missing_and_a_failure_stops_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runs, "CACHE", tmp_path)
    cell, broken = Cell("shifted/levy/2", "random", 5), Cell("nowhere", "random", 5)
    assert fill_cache([(broken, 1), (cell, 1), (cell, 3)], processes=1) == 1
    assert len(cell.outcomes()) == 1
    capsys.readouterr()
    assert fill_cache([(cell, seed) for seed in (1, 2, 3)], processes=1) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1
    assert len(cell.outcomes()) == 3


def test_the_score_is_the_geometric_mean_of_floored_medians():
    assert sample(a=[1, 10, 500], b=[0, 1e-9, 7]).score() == pytest.approx(0.1)


def test_scores_are_divided_on_the_seeds_that_both_have():
    assert score_ratio(sample(a=[2, 100, 100]), sample(a=[4])) == pytest.approx(0.5)


def test_mann_whitney_names_the_lower_sample_only_when_significant():
    low, high = [1, 2, 3, 4, 5], [6, 7, 8, 9, 10]
    assert mann_whitney(low, high) == (1, pytest.approx(2 / 252))
    assert mann_whitney(high, low)[0] == -1
    assert mann_whitney(low[:3], high[:3])[0] == 0
    assert mann_whitney([1, 1], [1, 1]) == (0, 1)


def test_the_page_keeps_prose_and_unmeasured_blocks():
    blocks = {"first": "new first", "second": "", "elsewhere": "new third"}
    page = update_page(PAGE, blocks)
    assert page == PAGE.replace("old first", "\nnew first\n")
    assert update_page(page, blocks) == page


def test_kept_searches_stand_in_for_the_cache_until_they_are_dropped(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(runs, "CACHE", tmp_path / "cache")
    monkeypatch.setattr(runs, "KEPT", tmp_path / "kept")
    cell = Cell("shifted/levy/2", "random", 5)
    fill_cache([(cell, 1)], processes=1)
    (measured,) = cell.outcomes()
    runs.keep([cell])
    monkeypatch.setattr(runs, "CACHE", tmp_path / "fresh clone")
    capsys.readouterr()
    fill_cache([(cell, 1)], processes=1)
    assert not capsys.readouterr().out
    assert cell.outcomes()[0].values == pytest.approx(measured.values, rel=1e-5)
    runs.forget("random")
    assert not cell.outcomes()


def test_the_aquifer_has_the_heads_of_a_uniform_strip_under_recharge():
    heads = groundwater._heads(np.full((20, 20), 2.0), np.full((400, 1), 0.1)).reshape(20, 20)
    x = np.arange(20) + 0.5
    assert heads[7] == pytest.approx(0.1 * x * (20 - x) / (2 * 2.0), abs=0.007)


@pytest.mark.parametrize(
    ("value", "text"), [(0.012345, "0.0123"), (-12569.5, "−12,570"), (3.16e-6, "3.16e−6"), (math.inf, "none")]
)
def test_numbers_are_short(value, text):
    assert number(value) == text
