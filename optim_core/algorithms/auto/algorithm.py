"""The state machine of `auto`: a design, then proposers that compete for each run, with restarts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim_core.algorithms.auto import jump, least_squares, local, profile, sweep, switch, trend
from optim_core.algorithms.auto.descents import Descent, Descents
from optim_core.algorithms.auto.limits import Limits, next_wariness
from optim_core.algorithms.auto.options import AutoOptions
from optim_core.algorithms.auto.rewards import Rewards
from optim_core.algorithms.auto.situation import Situation
from optim_core.algorithms.base import Algorithm, Diagnostics, State
from optim_core.arrays import Floats
from optim_core.designs import DESIGN, InitialDesign
from optim_core.search import Search
from optim_core.surrogates.encoding import Encoding
from optim_core.surrogates.rbf import ArchiveRBF


@dataclass(frozen=True)
class _Proposer:
    #: None when it has nothing to offer.
    propose: Callable[[Situation], Floats | None]
    first_reward: float
    #: Added to its reward, so that it is never dropped for good.
    floor: float
    #: Whether it serves the descent in hand, or always works from the best trial of all.
    descends: bool
    moves_one_parameter: bool = False


_PROPOSERS = {
    "local": _Proposer(local.propose, 0.5, 0.06, descends=True),
    "wide": _Proposer(local.propose_wide, 0.2, 0.02, descends=True),
    "least-squares": _Proposer(least_squares.propose, 0.5, 0.06, descends=True),
    "switch": _Proposer(switch.propose, 0.1, 0.03, descends=True),
    "profile": _Proposer(profile.propose, 0.1, 0.025, descends=False),
    "jump": _Proposer(jump.propose, 0.1, 0.015, descends=False, moves_one_parameter=True),
    "sweep": _Proposer(sweep.propose, 0.04, 0.04, descends=False, moves_one_parameter=True),
    "trend": _Proposer(trend.propose, 0.08, 0.008, descends=False),
}
_EXPLORE, _REPEAT = "explore", "repeat"
_DESCENDING = {DESIGN, _EXPLORE, *(name for name, proposer in _PROPOSERS.items() if proposer.descends)}
_MAIN = ("local", "least-squares")
_FAIR_WIN_RATE, _LOWEST_RECORD = 0.08, 0.3
_FIRST_SWEEPS = 6  # for each parameter; it takes that many to judge them
_REPEAT_SHARE = 0.06
_EXTRA_DESIGN = 12
_SURFACE_POINTS = 600
_SMOOTHING = 1e-5
_SAFE_TRIES = 20


class AutoState(State):
    descents: Descents
    rewards: Rewards
    wariness: float = 0.5
    #: In a noisy session, the trial with the best estimated mean.
    estimated_best: int | None = None


class Auto(Algorithm[AutoOptions, AutoState]):
    options_model = AutoOptions
    state_model = AutoState
    state_version = 2
    summary = "The default: the fewest runs on most problems. It models constraints, failures and residuals."
    uses_residuals = True

    def __init__(self, options: AutoOptions, search: Search, state: AutoState | None = None) -> None:
        super().__init__(options, search, state)
        self._encoding = Encoding(search.space)
        self._surface = ArchiveRBF(self.archive, _SURFACE_POINTS, _SMOOTHING)

    def initial_state(self) -> AutoState:
        design = InitialDesign.plan(self.search, self.options.design_size or self._design_size())
        return AutoState(
            descents=Descents(leader=Descent(design=design)),
            rewards=Rewards(recent={name: each.first_reward for name, each in _PROPOSERS.items()}),
        )

    @classmethod
    def upgrade_state(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Version 1 may lack a reward for `profile`. Its descents start with no checkpoints, the default."""
        state["rewards"]["recent"].setdefault("profile", _PROPOSERS["profile"].first_reward)
        return state

    def _design_size(self) -> int:
        size = self.dimension + 3 + min(self.dimension // 2, _EXTRA_DESIGN)
        return min(size, max(3, self.search.budget // 3))

    def observe(self, trial: int) -> None:
        state, archive, origin = self.state, self.archive, self.archive.origins[trial]
        descent = state.descents.current if self._is_of_restart(trial) else state.descents.leader
        # With noise a new best is mostly luck, so the shares stay as they began.
        if origin in _PROPOSERS and not self.search.noisy:
            state.rewards.record(origin, *descent.gain(archive, trial))
        if origin in _PROPOSERS and archive.n_failed:
            state.wariness = next_wariness(state.wariness, has_failed=archive.failed(trial))
        descent.record(archive, trial, is_design=origin not in _PROPOSERS and origin != _EXPLORE)
        state.descents.settle_lead(archive)

    def _is_of_restart(self, trial: int) -> bool:
        restart = self.state.descents.restart
        return restart is not None and trial > restart.after and self.archive.origins[trial] in _DESCENDING

    def propose(self) -> int:
        descents = self.state.descents
        if not self.search.noisy and "restarts" not in self.options.without:
            descents.review(self.search, self._design_size())
        trust = least_squares.trust(self.archive, descents.current.best)
        if descents.current.is_designing(self.search, has_residuals=trust > 1.0):
            if descents.restart and self.archive.n_failed:
                return self.search.submit(self._safe_random_point(), DESIGN)
            return descents.current.design.submit_next(self.search)
        if self.search.noisy:
            self.state.estimated_best = local.estimated_best(self._situation(descents.leader))
        return self._submit_drawn_proposal(self._shares(trust))

    def _submit_drawn_proposal(self, shares: dict[str, float]) -> int:
        descents = self.state.descents
        # When even the local model has nothing to offer, all is flat here: look elsewhere.
        while "local" in shares:
            weights = np.cumsum(list(shares.values()))
            name = list(shares)[int(np.searchsorted(weights, self.rng.random() * weights[-1]))]
            situation = self._situation(descents.current if name in _DESCENDING else descents.leader)
            if name == _REPEAT:
                return self.search.repeat(situation.centre, _REPEAT)
            if (point := _PROPOSERS[name].propose(situation)) is not None:
                trial = self.search.submit(point, name)
                if _PROPOSERS[name].moves_one_parameter:
                    situation.memory.note_move(trial, situation.centre)
                return trial
            del shares[name]
        return self.search.submit(self._safe_random_point(), _EXPLORE)

    def _shares(self, trust: float) -> dict[str, float]:
        recent, space = self.state.rewards.recent, self.search.space
        shares = {name: recent[name] + self._floor(name) for name in _PROPOSERS}
        shares["switch"] *= space.has_discrete and not space.is_discrete.all()
        shares["least-squares"] *= trust
        shares[_REPEAT] = _REPEAT_SHARE * self.search.noisy
        return {name: share for name, share in shares.items() if share and name not in self.options.without}

    def _floor(self, name: str) -> float:
        """It sinks for a helper that hardly ever finds a new best on this problem."""
        wins, tries = self.archive.new_bests_by_origin[name], self.archive.results_by_origin[name]
        if name == "sweep" and tries < _FIRST_SWEEPS * self.dimension:
            return 2.0 * _PROPOSERS[name].floor
        record = 1.0 if name in _MAIN else (wins + 1) / (_FAIR_WIN_RATE * tries + 1)
        return _PROPOSERS[name].floor * min(max(record, _LOWEST_RECORD), 1.0)

    def _situation(self, descent: Descent) -> Situation:
        state, trials = self.state, self.archive.completed
        centre = state.estimated_best or descent.best
        assert centre is not None
        if descent is state.descents.restart:
            trials = trials[trials > descent.after]
            trials = trials[[self._is_of_restart(trial) for trial in trials.tolist()]]
        may_rotate = "rotation" not in self.options.without
        return Situation(
            self.search,
            self._encoding,
            descent.memory,
            self._surface,
            centre,
            trials,
            may_rotate,
            state.wariness,
        )

    def _safe_random_point(self) -> Floats:
        if not self.archive.n_failed:
            return self.search.random_point()
        points = np.array([self.search.random_point() for _ in range(_SAFE_TRIES)])
        risks = Limits(self._situation(self.state.descents.leader), constraints=False).excess(points)
        return points[np.maximum(risks, 0.0).sum(axis=1).argmin()]

    def diagnostics(self) -> Diagnostics:
        shares = self._shares(least_squares.trust(self.archive, self.state.descents.current.best))
        total = sum(shares.values())
        return {
            "proposer shares": {name: share / total for name, share in shares.items()},
            "restarts": self.state.descents.n_restarts,
        }
