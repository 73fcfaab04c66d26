"""AMSEEAS's roulette: surrogates take turns in proportion to their NSE on held-out trials."""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np

from optim_core.algorithms.base import State
from optim_core.arrays import Floats, Ids
from optim_core.search import Search
from optim_core.surrogates import kernel_models
from optim_core.surrogates.forest import Forest
from optim_core.surrogates.kernel_models import KernelSum
from optim_core.surrogates.rbf import CubicRBF
from optim_core.surrogates.training import training_trials

SurrogateName = Literal["rbf", "random-forest", "svm", "gp-matern", "gp-rational-quadratic"]
SURROGATES: tuple[SurrogateName, ...] = get_args(SurrogateName)

_HELD_OUT = 0.2
_RESCORE_GROWTH = 1.2
_RETUNE_GROWTH = 1.4
_MOST_POINTS = 500
_MOST_TREES = 50
_LOWEST_SKILL = -1e6


class RouletteState(State):
    skill: dict[str, float] = {}
    penalties: dict[str, int] = {}
    #: Each Gaussian process's hyperparameters.
    kernels: dict[str, list[float]] = {}
    #: How many results there were at the last scoring, and at the last tuning.
    scored_at: int = 0
    tuned_at: int = 0


class Roulette:
    def __init__(self, state: RouletteState, search: Search, n_trees: int, max_points: int) -> None:
        self._state, self._archive, self._rng = state, search.archive, search.rng
        self._n_trees = min(n_trees, _MOST_TREES)
        self._max_points = min(max_points, _MOST_POINTS)

    def probabilities(self, names: Sequence[SurrogateName]) -> dict[SurrogateName, float]:
        """Only a surrogate that beats the mean takes part."""
        skills = {name: skill for name in names if (skill := self._state.skill.get(name, 0.0)) > 0}
        return {name: skill / sum(skills.values()) for name, skill in skills.items()}

    def spin(self, names: Sequence[SurrogateName]) -> SurrogateName | None:
        if names and self._has_grown(self._state.scored_at, _RESCORE_GROWTH):
            self._score(names)
        chances = self.probabilities(names)
        return list(chances)[self._rng.choice(len(chances), p=list(chances.values()))] if chances else None

    def fitted(self, name: SurrogateName) -> CubicRBF | Forest | KernelSum:
        trials = training_trials(self._archive, self._max_points)
        return self._fit(name, trials, self._archive.merits(trials))

    def _has_grown(self, since: int, factor: float) -> bool:
        # Once the training set is a window, growth counts against the window's size.
        return self._archive.n_results - since >= (factor - 1) * min(since, self._max_points)

    def _score(self, names: Sequence[SurrogateName]) -> None:
        state, archive = self._state, self._archive
        trials = self._rng.permutation(training_trials(archive, self._max_points))
        merits = archive.merits(trials)
        n_test = max(2, round(_HELD_OUT * len(trials)))
        if len(trials) < n_test + 2 or not np.ptp(merits):
            return
        if self._has_grown(state.tuned_at, _RETUNE_GROWTH):
            state.tuned_at, state.kernels = archive.n_results, {}
        state.scored_at = archive.n_results
        for name in names:
            surface = self._fit(name, trials[n_test:], merits[n_test:])
            state.skill[name] = _nash_sutcliffe(
                surface.predict(archive.points[trials[:n_test]]), merits[:n_test]
            )

    def _fit(self, name: SurrogateName, trials: Ids, merits: Floats) -> CubicRBF | Forest | KernelSum:
        points = self._archive.points[trials]
        if name == "rbf":
            return CubicRBF.fit(points, np.minimum(merits, np.median(merits)))
        if name == "random-forest":
            return Forest(points, merits, self._n_trees, self._rng)
        if name == "svm":
            return kernel_models.fit_support_vectors(points, merits)
        family = kernel_models.Matern if name == "gp-matern" else kernel_models.RationalQuadratic
        if name not in self._state.kernels:
            self._state.kernels[name] = kernel_models.likeliest_settings(family, points, merits)
        return kernel_models.fit_gaussian_process(family(*self._state.kernels[name]), points, merits)


def _nash_sutcliffe(predicted: Floats, actual: Floats) -> float:
    """Eq. 1."""
    error, variation = (
        np.square(predicted - actual).sum().item(),
        np.square(actual - actual.mean()).sum().item(),
    )
    return max(_LOWEST_SKILL, 1 - error / variation) if variation > 0 and np.isfinite(error) else 0.0
