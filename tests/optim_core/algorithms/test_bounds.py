import numpy as np

from optim_core.algorithms.bounds import reflect_into_cube


def test_reflection_repeats_until_the_point_is_inside():
    outside = np.array([-0.25, 1.25, 2.25, -1.25, 3.0, -4.0])
    assert reflect_into_cube(outside).tolist() == [0.25, 0.75, 0.25, 0.75, 1.0, 0.0]


def test_points_inside_keep_every_digit():
    inside = np.array([0.0, 1e-300, 0.1, 1 - 1e-16, 1.0])
    assert reflect_into_cube(inside).tolist() == inside.tolist()
