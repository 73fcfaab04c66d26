import numpy as np
import pytest

from optim_core.algorithms.shuffled_complex.cores import (
    CCE,
    MCCE,
    DifferentialEvolution,
    FrogLeaping,
    GreyWolf,
    Move,
)
from optim_core.parameters import Parameter
from optim_core.search import Search
from optim_core.space import SearchSpace

# Valued 1, 2 and 3. The first two have their centroid at (0.5, 0.5).
BEST, SECOND, WORST = PARENTS = np.array([[0.4, 0.5], [0.6, 0.5], [0.5, 0.4]])


def new_search():
    space = SearchSpace([Parameter(name=name, low=-1, high=2) for name in "ab"])
    return Search(space, None, np.random.default_rng(0), 100, noisy=True)


def step(make_core, results, parents=PARENTS):
    """Answer a step's tries with these results. Returns its moves, and which try became the offspring."""
    search = new_search()

    def run(point, value):
        trial = search.submit(point, "test")
        search.archive.record(trial, value)
        return trial

    core, moves, tries = make_core(search), [], []
    ids = [run(point, value) for value, point in enumerate(parents, 1)]
    while isinstance(outcome := core.advance(ids, tries, ids), Move):
        moves.append(outcome)
        tries.append(run(outcome.point, results[len(tries)]))
    assert len(tries) == len(results)
    return moves, tries.index(outcome)


@pytest.mark.parametrize(
    ("results", "second_move", "height", "offspring"),
    [
        ([0.5, 0.1], "expansion", 0.7, 1),
        ([0.5, 0.7], "expansion", 0.7, 0),
        ([2.5, 2.1], "outside-contraction", 0.55, 1),
        ([2.5, 2.7], "outside-contraction", 0.55, 0),
        ([4.0, 2.9], "inside-contraction", 0.45, 1),
        ([None, 2.9], "inside-contraction", 0.45, 1),
    ],
)
def test_mcce_follows_nelder_and_mead(results, second_move, height, offspring):
    (first, second), chosen = step(MCCE, results)
    assert first.point == pytest.approx([0.5, 0.6])
    assert (second.origin, chosen) == (f"mcce:{second_move}", offspring)
    assert second.point == pytest.approx([0.5, height])


def test_mcce_takes_a_middling_reflection_at_once():
    assert step(MCCE, [1.5])[1] == 0


@pytest.mark.parametrize("contraction", [3.5, None])
def test_mcce_ends_with_a_multinormal_draw_however_bad(contraction):
    moves, chosen = step(MCCE, [4.0, contraction, 99.0])
    assert (moves[-1].origin, chosen) == ("mcce:multinormal", 2)


def test_cce_reflects_then_contracts_then_draws_within_the_complex():
    (reflection, contraction, random), chosen = step(CCE, [4.0, 4.0, 99.0])
    assert [*reflection.point, *contraction.point] == pytest.approx([0.5, 0.6, 0.5, 0.45])
    assert chosen == 2
    assert ((random.point >= PARENTS.min(axis=0)) & (random.point <= PARENTS.max(axis=0))).all()


def test_the_frog_leaps_over_the_best_and_then_short_of_it():
    (long, short), chosen = step(FrogLeaping, [4.0, 2.9])
    for move, least, most in ((long, 1.5, 2.0), (short, 0.0, 0.5)):
        shares = (move.point - WORST) / (BEST - WORST)
        assert shares[0] == pytest.approx(shares[1]) and least <= shares[0] <= most
    assert chosen == 1


def test_differential_evolution_tries_three_lengths_of_one_direction():
    moves, _ = step(lambda search: DifferentialEvolution(search, 0.5, 1.0), [4.0] * 4)
    direction = (BEST - WORST) + (SECOND - WORST)
    for move, factor in zip(moves[:3], (1.0, 0.25, 0.5), strict=True):
        assert move.point == pytest.approx(WORST + factor * direction)
    assert moves[3].origin == "differential-evolution:random"


def test_differential_evolution_changes_one_parameter_even_without_crossover():
    parents = np.array([[0.1, 0.2], [0.3, 0.6], [0.5, 0.5]])
    (move,), _ = step(lambda search: DifferentialEvolution(search, 1.0, 0.0), [0.0], parents)
    assert np.count_nonzero(np.abs(move.point - parents[-1]) > 1e-9) == 1


def test_the_grey_wolf_moves_alike_wherever_its_pack_is():
    here, there = (step(GreyWolf, [4.0] * 3, PARENTS + shift)[0] for shift in (0.0, -0.3))
    for near, far in zip(here, there, strict=True):
        assert far.point == pytest.approx(near.point - 0.3)


def test_parents_are_distinct_and_drawn_with_triangular_probabilities():
    rng = np.random.default_rng(0)
    ranks = FrogLeaping(new_search()).parent_ranks(6, 6000, rng)
    weights = np.arange(6, 0, -1) / 21
    expected = [rng.choice(6, 3, replace=False, p=weights) for _ in range(3000)]
    assert (np.diff(ranks) > 0).all()
    assert np.bincount(ranks.ravel()) / 6000 == pytest.approx(
        np.bincount(np.ravel(expected)) / 3000, abs=0.03
    )
    assert not MCCE(new_search()).parent_ranks(6, 100, rng)[:, 0].any()
