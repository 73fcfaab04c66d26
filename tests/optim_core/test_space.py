import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optim_core.designs import latin_hypercube, symmetric_latin_hypercube
from optim_core.parameters import Parameter
from optim_core.space import SearchSpace

SPACE = SearchSpace(
    [
        Parameter(name="k", low=-0.1, high=0.7),
        Parameter(name="ks", low=1e-4, high=0.1, log=True),
        Parameter(name="pumps", type="int", low=1, high=6),
        Parameter(name="cells", type="int", low=1, high=1000, log=True),
        Parameter(name="pipe", values=[1, True, "steel"]),
    ]
)


def parameters_at(share):
    return SPACE.parameters_of(SPACE.to_numbers(np.full(5, float(share))))


def test_the_faces_of_the_cube_are_exactly_the_bounds():
    assert parameters_at(0) == {"k": -0.1, "ks": 1e-4, "pumps": 1, "cells": 1, "pipe": 1}
    assert parameters_at(1) == {"k": 0.7, "ks": 0.1, "pumps": 6, "cells": 1000, "pipe": "steel"}


def test_a_log_scale_has_the_geometric_mean_in_the_middle():
    assert parameters_at(0.5)["ks"] == pytest.approx(10**-2.5)
    assert parameters_at(0.5)["pipe"] is True


def test_every_integer_gets_an_equal_share():
    pumps = SPACE.to_numbers(np.tile((np.arange(600)[:, None] + 0.5) / 600, 5))[:, 2]
    assert np.bincount(pumps.astype(int)).tolist() == [0] + [100] * 6


@given(st.lists(st.floats(-1, 2), min_size=5, max_size=5))
def test_any_point_gives_valid_parameters_that_encode_back(point):
    numbers = SPACE.to_numbers(np.array(point))
    parameters = SPACE.parameters_of(numbers)
    assert SPACE.check(parameters) == parameters
    assert SPACE.to_numbers(SPACE.to_points(SPACE.numbers_of(parameters))) == pytest.approx(numbers)


@pytest.mark.parametrize("design", [latin_hypercube, symmetric_latin_hypercube])
def test_a_design_has_one_point_in_every_slice(design):
    points = design(12, 4, np.random.default_rng(1))
    assert (np.sort((12 * points).astype(int), axis=0) == np.arange(12)[:, None]).all()


def test_a_symmetric_design_is_mirrored_and_never_holds_the_centre():
    points = symmetric_latin_hypercube(7, 4, np.random.default_rng(1))
    assert points[:3] + points[4:] == pytest.approx(1)
    assert np.abs(points - 0.5).max(axis=1).min() > 0.1
