"""The state machine of `auto`: a design, then proposers that compete for each run, with restarts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optim_core.algorithms.auto import jump, least_squares, local, switch, trend
from optim_core.algorithms.auto.descent import Descent, gain_over
from optim_core.algorithms.auto.encoding import Encoding
from optim_core.algorithms.auto.limits import Limits
from optim_core.algorithms.auto.options import AutoOptions
from optim_core.algorithms.auto.rewards import Rewards
from optim_core.algorithms.auto.situation import Memory, Situation
from optim_core.algorithms.base import Algorithm, Diagnostics, State
from optim_core.arrays import Floats
from optim_core.designs import DESIGN, InitialDesign
from optim_core.search import Search


@dataclass(frozen=True)
class _Proposer:
    propose: Callable[[Situation], Floats | None]
    first_reward: float
    #: Added to its reward, so that it is never dropped for good.
    floor: float
    #: Whether it serves the descent in hand, or always works from the best trial of all.
    descends: bool


_PROPOSERS = {
    "local": _Proposer(local.propose, 0.5, 0.06, descends=True),
    "least-squares": _Proposer(least_squares.propose, 0.5, 0.06, descends=True),
    "switch": _Proposer(switch.propose, 0.1, 0.03, descends=True),
    "jump": _Proposer(jump.propose, 0.1, 0.02, descends=False),
    "trend": _Proposer(trend.propose, 0.2, 0.008, descends=False),
}
_EXPLORE = "explore"
_EXTRA_DESIGN = 4
_PATIENCE = (3, 12)
_RESTART_ROOM = 0.5
_POLISH = 0.07
_LS_BOOST = 6.0
_FAILURE_RATE = 0.07
_WARINESS_STEP = 0.2
_BOTTOMS_KEPT = 20


class AutoState(State):
    #: The descent that holds the best trial, and the one, if any, that looks for a deeper basin.
    leader: Descent
    restart: Descent | None = None
    #: Where earlier descents ended.
    bottoms: list[int] = []
    restarts: int = 0
    #: The results that the first descent took to reach its bottom.
    descent_length: int | None = None
    rewards: Rewards
    memory: Memory
    wariness: float = 0.5


class Auto(Algorithm[AutoOptions, AutoState]):
    options_model = AutoOptions
    state_model = AutoState
    summary = "The default: the fewest runs on most problems. It models constraints, failures and residuals."
    uses_residuals = True

    def __init__(self, options: AutoOptions, search: Search, state: AutoState | None = None) -> None:
        self._encoding = Encoding(search.space)
        super().__init__(options, search, state)

    def initial_state(self) -> AutoState:
        size = self.options.design_size or self._design_size()
        # Imported runs take the place of the design only in the directions that they span.
        known = self.archive.points[1 : self.archive.size + 1]
        spanned = np.linalg.matrix_rank(known - known[0], tol=0.01) if len(known) else 0
        size = max(size, len(known) + min(size - 1, self.dimension) - int(spanned))
        return AutoState(
            leader=Descent(design=InitialDesign.plan(self.search, size)),
            rewards=Rewards(recent={name: each.first_reward for name, each in _PROPOSERS.items()}),
            memory=Memory(),
        )

    def _design_size(self) -> int:
        return min(self.dimension + _EXTRA_DESIGN, max(3, self.search.budget // 3))

    def observe(self, trial: int) -> None:
        state, archive, origin = self.state, self.archive, self.archive.origins[trial]
        descent = state.restart if state.restart and self._is_of_restart(trial) else state.leader
        if origin in _PROPOSERS:
            state.rewards.record(origin, gain_over(archive, descent.best, trial))
            change = (
                _WARINESS_STEP
                * (archive.failed(trial) - _FAILURE_RATE)
                * bool(archive.failed(trial) or "failures" in state.memory.metrics)
            )
            state.wariness = min(max(state.wariness + change, 0.0), 1.0)
        descent.record(archive, trial, is_design=origin not in _PROPOSERS and origin != _EXPLORE)
        restart, leader = state.restart, state.leader
        if restart and restart.best and leader.best and archive.better(restart.best, leader.best):
            self._note_bottom(leader)
            state.leader, state.restart = restart, None

    def _is_of_restart(self, trial: int) -> bool:
        origin = self.archive.origins[trial]
        is_descending = origin == DESIGN or (origin in _PROPOSERS and _PROPOSERS[origin].descends)
        return is_descending and self.state.restart is not None and trial > self.state.restart.after

    def _note_bottom(self, descent: Descent) -> None:
        if descent.best is not None:
            self.state.bottoms = [*self.state.bottoms[1 - _BOTTOMS_KEPT :], descent.best]

    def propose(self) -> int:
        self._review_restart()
        descent = self.state.restart or self.state.leader
        planned = descent.design.size
        if (
            not descent.design.all_issued(self.search)
            or descent.best is None
            or 2 * descent.results < planned
        ):
            return self._submit_design(descent)
        shares = self._shares(descent)
        while shares:
            weights = np.cumsum(list(shares.values()))
            name = list(shares)[int(np.searchsorted(weights, self.rng.random() * weights[-1]))]
            proposer = _PROPOSERS[name]
            point = proposer.propose(self._situation(descent if proposer.descends else self.state.leader))
            if point is not None:
                return self.search.submit(point, name)
            if name == "local":
                break
            del shares[name]
        return self.search.submit(self._safe_random_point(), _EXPLORE)

    def _submit_design(self, descent: Descent) -> int:
        if descent.after and self.archive.n_failed:
            return self.search.submit(self._safe_random_point(), DESIGN)
        return descent.design.submit_next(self.search)

    def _safe_random_point(self) -> Floats:
        points = np.array([self.search.random_point() for _ in range(20 if self.archive.n_failed else 1)])
        risks = Limits(self._situation(self.state.leader), constraints=False).excess(points)
        return points[np.maximum(risks, 0.0).sum(axis=1).argmin()]

    def _situation(self, descent: Descent) -> Situation:
        assert descent.best is not None
        trials = self.archive.completed
        if descent is self.state.restart:
            trials = trials[trials > descent.after]
            trials = trials[[self._is_of_restart(trial) for trial in trials.tolist()]]
        may_rotate = "rotation" not in self.options.without
        state = self.state
        return Situation(
            self.search, self._encoding, state.memory, descent.best, trials, may_rotate, state.wariness
        )

    def _shares(self, descent: Descent) -> dict[str, float]:
        recent, space = self.state.rewards.recent, self.search.space
        shares = {name: recent[name] + each.floor for name, each in _PROPOSERS.items()}
        if not space.has_discrete or space.is_discrete.all():
            shares["switch"] = 0.0
        agreement = 0.0 if descent.best is None else least_squares.agreement(self.archive, descent.best)
        shares["least-squares"] *= _LS_BOOST if agreement > 0.97 else 0.5 if agreement > 0.75 else 0.0
        return {name: share for name, share in shares.items() if share and name not in self.options.without}

    def _review_restart(self) -> None:
        """Start, drop or replace the restart. The end of the budget always goes to the best basin."""
        state, archive = self.state, self.archive
        if self.search.noisy or "restarts" in self.options.without:
            return
        remaining = self.search.budget - archive.spent
        patience = _PATIENCE[0] * self.dimension + _PATIENCE[1] + 2 * len(archive.pending)
        if (restart := state.restart) is not None:
            bottoms = [*state.bottoms, state.leader.best or 0]
            if restart.idle > patience or restart.nears(archive, bottoms):
                self._note_bottom(restart)
            elif remaining > _POLISH * self.search.budget:
                return
            state.restart = None
            state.memory.tuned_at.clear()
        if state.leader.idle > patience and state.leader.best is not None:
            state.descent_length = state.descent_length or min(
                state.leader.results - state.leader.idle, archive.spent
            )
            needed = max(_RESTART_ROOM * state.descent_length, patience)
            if remaining - _POLISH * self.search.budget > needed:
                design = InitialDesign.plan(self.search, self._design_size(), restart=True)
                state.restart = Descent(design=design, after=archive.size)
                state.restarts += 1
                state.memory.tuned_at.clear()

    def diagnostics(self) -> Diagnostics:
        shares = self._shares(self.state.restart or self.state.leader)
        total = sum(shares.values())
        return {
            "proposer shares": {name: share / total for name, share in shares.items()},
            "restarts": self.state.restarts,
        }
