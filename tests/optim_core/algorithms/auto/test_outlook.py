import numpy as np
import pytest

from optim_core import minimize
from optim_core.outlook import outlook


def scores(count, rising_for):
    """An NSE that climbs evenly from 0.4 to 0.85, and then stays."""
    return np.interp(np.arange(count), [0, rising_for], [0.4, 0.85]).tolist()


def verdict(values, **options):
    return outlook(values, **{"n_parameters": 7, "direction": "maximize", **options}).verdict


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([], "unknown"),
        ([None] * 200, "unknown"),
        (scores(20, 5), "improving"),
        (scores(200, 190), "improving"),
        (scores(80, 40), "unknown"),
        (scores(200, 60), "levelled"),
        (scores(190, 60) + [0.853] * 10, "levelled"),
        (scores(190, 60) + [0.87] * 10, "improving"),
        ([None] * 190 + [0.5] * 10, "improving"),
        ([None] * 50 + [0.5, float("nan")] * 100, "levelled"),
        ([-1.7e308] * 190 + [1.7e308], "improving"),
    ],
)
def test_the_verdict_is_the_same_in_either_direction(values, expected):
    assert verdict(values) == expected
    assert verdict([each and -each for each in values], direction="minimize") == expected


def test_the_sentence_gives_the_evidence():
    found = outlook(scores(140, 60) + [0.9] * 10, n_parameters=7, direction="maximize")
    assert found.sentence.startswith("The best value improved by 0.05 in the last 50 runs.")


def test_a_misfit_that_still_halves_is_improving_however_far_it_has_come():
    assert verdict(np.geomspace(1e4, 1, 200).tolist(), direction="minimize") == "improving"


def test_a_continued_session_is_judged_by_its_own_runs():
    values = scores(110, 60) + [0.89] * 40
    assert [verdict(values, n_earlier=count) for count in (0, 100, 145)] == [
        "improving",
        "levelled",
        "unknown",
    ]


def test_noise_gets_no_verdict():
    assert verdict(scores(200, 60), noisy=True) == "unknown"


def test_a_search_that_has_solved_its_problem_is_levelled():
    result = minimize(lambda x: np.square(x - 0.3).sum(), [(0, 1)] * 2, budget=100, seed=1)
    assert outlook([trial.value for trial in result.archive], n_parameters=2).verdict == "levelled"
