"""The rules applied at a shuffle: who wins complexes, and when to stop."""

import numpy as np
import pytest

from optim_core.algorithms.shuffled_complex.competition import award_and_punish, performance
from optim_core.algorithms.shuffled_complex.stopping import has_converged, has_stalled
from optim_core.archive import Archive
from optim_core.parameters import Parameter
from optim_core.space import SearchSpace


def archive_of(*results):
    """A result is a value, None, or a value and a constraint."""
    archive = Archive(SearchSpace([Parameter(name="x", low=0, high=1)]))
    for result in results:
        value, excess = result if isinstance(result, tuple) else (result, 0.0)
        archive.record(archive.add(np.zeros(1), "test"), value, {"limit": excess})
    return archive


@pytest.mark.parametrize(
    ("values", "emp"),
    [
        ((3, 5, 3, 3), 0.25),
        ((-3, -5, -5, -5), 0.25),
        ((3, 5, 5, 5), -0.25),
        ((0, 0, 0, 0), 0.0),
        ((1.6e308, 1.6e308, 1.6e308, 0.8e308), 0.25),
    ],
)
def test_emp_is_the_relative_fall_of_the_mean_whatever_its_sign(values, emp):
    assert performance(archive_of(*values), [1, 2], [3, 4]) == pytest.approx(emp)


@pytest.mark.parametrize("values", [(-1, 1, -1, 0), (1, None, 1, 2), (1, (-9, 0.5), 1, 2)])
def test_emp_rewards_progress_from_a_zero_mean_a_failure_or_a_broken_constraint(values):
    assert 0 < performance(archive_of(*values), [1, 2], [3, 4]) < np.inf


@pytest.mark.parametrize(
    ("shares", "emp", "expected"),
    [
        ((2, 2, 2, 2), (4, 3, 2, 1), (3, 2, 2, 1)),
        ((3, 2, 2, 1), (4, 3, 2, 1), (4, 2, 1, 1)),
        ((5, 1, 1, 1), (4, 3, 2, 1), (5, 1, 1, 1)),
        ((5, 1, 1, 1), (3, 2, 1, 4), (4, 1, 1, 2)),
        ((2, 2, 2, 2), (0, 0, 0, 0), (2, 2, 2, 2)),
    ],
)
def test_the_best_core_gains_a_complex_and_none_loses_its_last(shares, emp, expected):
    assert tuple(award_and_punish(dict(enumerate(shares)), dict(enumerate(emp))).values()) == expected


def test_convergence_needs_more_than_one_parameter_on_its_bound():
    assert has_converged(np.array([[0, 0.5], [1e-8, 0.5 + 1e-8]]), 1e-7)
    assert not has_converged(np.array([[0, 0.5], [0, 0.501]]), 1e-7)
    assert not has_converged(np.zeros((2, 2)), 0)


@pytest.mark.parametrize(
    ("bests", "stalled"),
    [
        ((100, 99.95), True),
        ((100, 99.8), False),
        ((-100, -100.05), True),
        ((0, 0), True),
        ((1e-200, 1e-201), False),
        ((None, None), False),
        (((5, 2.0), (5, 1.0)), False),
        (((5, 2.0), 5), False),
    ],
)
def test_a_stall_is_a_small_relative_gain_in_value_or_violation(bests, stalled):
    assert has_stalled(archive_of(*bests), [1, 2], 1e-3) == stalled
