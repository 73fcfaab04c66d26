"""Each problem's stated minimum is checked against a search, or against the optimum in the literature."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from optim_core.testfunctions import (
    CONSTRAINED_PROBLEMS,
    EAS_PROBLEMS,
    FAILURE_SHAPES,
    MIXED_PROBLEMS,
    SIX_FUNCTIONS,
    centred,
    dycors_problem,
    failing,
    mixed_problem,
    noisy,
    shifted,
    yao_problem,
)
from optim_core.testfunctions.papers import shifted_optimum

YAO_OPTIMA = {
    **dict.fromkeys([1, 2, 3, 4, 6, 9, 10, 11], (0,) * 30),
    5: [1] * 30,
    8: [420.968746] * 30,
    12: [-1] * 30,
    13: [1] * 30,
    14: [-31.97833, -31.97833],
    15: [0.192833, 0.190836, 0.123117, 0.135766],
    16: [0.089842, -0.712656],
    17: [np.pi, 2.275],
    18: [0, -1],
    19: [0.114614, 0.555649, 0.852547],
    20: [0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573],
    21: [4.00004, 4.00013, 4.00004, 4.00013],
    22: [4.00057, 4.00069, 3.99949, 3.99961],
    23: [4.00075, 4.00059, 3.99966, 3.99951],
}


def sample(problem, count):
    low, high = np.array(problem.bounds).T
    return np.random.default_rng(0).uniform(low, high, (count, problem.dimension))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sphere", 5),
        ("ackley", 5.422132),
        ("griewank", 0.916993),
        ("zakharov", 50.3125),
        ("rastrigin", 5),
        ("levy", 0.125),
    ],
)
def test_the_six_functions_have_their_textbook_values(name, expected):
    assert centred(name, 2)(np.array([1.0, 2.0])) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", SIX_FUNCTIONS)
def test_each_instance_moves_the_optimum_elsewhere_in_the_box(name):
    problem, optimum = shifted(name, 15, 1), shifted_optimum(name, 15, 1)
    low, high = problem.bounds[0]
    assert ((low < optimum) & (optimum < high)).all()
    assert problem(optimum) == pytest.approx(0, abs=1e-12)
    assert problem(np.full(15, (low + high) / 2)) > 1
    assert shifted(name, 15, 2)(optimum) > 1


@pytest.mark.parametrize("name", ["ackley", "rastrigin", "griewank"])
def test_dycors_problems_have_the_papers_minima(name):
    problem = dycors_problem(name, 30)
    assert problem(np.zeros(30)) == pytest.approx(problem.minimum)


@pytest.mark.parametrize(("number", "optimum"), YAO_OPTIMA.items())
def test_yao_functions_reach_their_minimum_at_the_known_optimum(number, optimum):
    problem = yao_problem(number)
    assert problem(np.array(optimum, dtype=float)) == pytest.approx(problem.minimum, rel=1e-6, abs=1e-12)
    assert min(map(problem, sample(problem, 100))) > problem.minimum


def test_the_noise_of_f7_follows_its_seed():
    first, again, other = (yao_problem(7, seed)(np.zeros(30)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("hosaki-2", [4, 2]), ("michalewicz-2", [11.625545, 5.725044]), ("integer-step-10", [-5.1] * 10)],
)
def test_eas_problems_reach_their_minimum(name, optimum):
    problem = EAS_PROBLEMS[name]
    assert problem(np.array(optimum, dtype=float)) == pytest.approx(problem.minimum)


@pytest.mark.parametrize("problem", CONSTRAINED_PROBLEMS.values(), ids=CONSTRAINED_PROBLEMS)
def test_a_gradient_method_finds_each_constrained_minimum_and_nothing_lower(problem):
    low, high = np.array(problem.bounds).T
    results = [
        minimize(
            lambda u: problem(low + u * (high - low)) / abs(problem.minimum),
            start,
            method="SLSQP",
            bounds=[(0, 1)] * problem.dimension,
            constraints={"type": "ineq", "fun": lambda u: -problem.constraints(low + u * (high - low))},
            options={"ftol": 1e-10, "maxiter": 200},
        )
        for start in np.random.default_rng(0).uniform(0.2, 0.6, (5, problem.dimension))
    ]
    feasible = [r.fun for r in results if problem.constraints(low + r.x * (high - low)).max() < 1e-6]
    assert min(feasible) == pytest.approx(np.sign(problem.minimum), rel=1e-5)


@pytest.mark.parametrize("name", MIXED_PROBLEMS)
def test_mixed_problems_are_never_below_zero_and_differ_by_instance(name):
    problem, other = mixed_problem(name, 1), mixed_problem(name, 2)
    points = sample(problem, 200)
    points = np.where(np.array(problem.kinds) == "float", points, points.round())
    assert min(map(problem, points)) >= 0
    assert problem(points[0]) != other(points[0])


def test_the_best_pair_of_choices_reaches_zero():
    problem = mixed_problem("basins", 1)
    floors = [
        minimize(lambda x, pair=pair: problem(np.r_[pair, x]), [0.5] * 4).fun
        for pair in itertools.product(range(4), repeat=2)
    ]
    assert min(floors) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("shape", FAILURE_SHAPES)
def test_two_fifths_of_a_failing_box_fail_but_not_the_optimum(shape):
    problem = failing("sphere", 8, shape, 1)
    assert np.isnan([problem(x) for x in sample(problem, 2000)]).mean() == pytest.approx(0.4, abs=0.04)
    assert problem(shifted_optimum("sphere", 8, 1)) == 0


def test_noise_has_the_stated_deviation_about_the_true_value():
    problem, optimum = noisy("levy", 6, 2, 1), shifted_optimum("levy", 6, 1)
    draws = [problem(optimum) for _ in range(1000)]
    assert (np.mean(draws), np.std(draws)) == pytest.approx((0, 2), abs=0.2)


def test_named_values_map_back_to_a_point():
    problem = mixed_problem("basins", 1)
    values = {p["name"]: p["values"][2] if "values" in p else 0.25 for p in problem.parameters}
    assert problem.point(values).tolist() == [2, 2, 0.25, 0.25, 0.25, 0.25]
