"""The state machine of `auto`: a design, then proposers that compete for each run, with restarts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from optim_core.algorithms.auto import jump, least_squares, local, profile, starts, sweep, switch, trend
from optim_core.algorithms.auto.descents import Descent, Descents
from optim_core.algorithms.auto.lane import Lane
from optim_core.algorithms.auto.limits import Limits, next_wariness
from optim_core.algorithms.auto.options import AutoOptions
from optim_core.algorithms.auto.race import POINTS_PER_START, Race
from optim_core.algorithms.auto.rewards import Rewards
from optim_core.algorithms.auto.scales import usual_bends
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
    #: Its reward before it has earned any, from 0 to 1.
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
_EXPLORE, _REPEAT, _PROBE = "explore", "repeat", "probe"
_DESCENDING = {DESIGN, _EXPLORE, *(name for name, proposer in _PROPOSERS.items() if proposer.descends)}
#: Their floors never sink.
_MAIN = ("local", "least-squares")
#: A helper keeps its whole floor while this share of its runs are new bests, and never less than the second.
_FAIR_WIN_RATE, _LOWEST_RECORD = 0.08, 0.3
#: Sweeps for each parameter that get a double floor; it takes that many to judge them.
_FIRST_SWEEPS = 6
#: With noise, the weight of running the best point again.
_REPEAT_SHARE = 0.06
#: The design has n + 3 points, and one more for every two parameters up to this many.
_EXTRA_DESIGN = 12
#: With residuals, the design ends early if the first guess is the best of so many results.
_ENOUGH_WITH_GUESS = 3
#: The trials in the surface that screens `jump`, and the ridge that smooths it.
_SURFACE_POINTS, _SMOOTHING = 600, 1e-5
#: Once runs have failed, a random point is the safest of so many.
_SAFE_TRIES = 20


class AutoState(State):
    descents: Descents
    #: While residuals are trusted, it decides where to descend in place of `descents`.
    race: Race | None = None
    rewards: Rewards
    wariness: float = 0.5
    #: In a noisy session, the trial with the best estimated mean.
    estimated_best: int | None = None


class Auto(Algorithm[AutoOptions, AutoState]):
    options_model = AutoOptions
    state_model = AutoState
    state_version = 4
    summary = "The default: the fewest runs on most problems. It models constraints, failures and residuals."
    uses_residuals = True

    def __init__(self, options: AutoOptions, search: Search, state: AutoState | None = None) -> None:
        super().__init__(options, search, state)
        self._encoding = Encoding(search.space)
        self._usual_bends = usual_bends(search.space) * ("bends" not in options.without)
        self._surface = ArchiveRBF(self.archive, _SURFACE_POINTS, _SMOOTHING)

    def initial_state(self) -> AutoState:
        design = InitialDesign.plan(self.search, self.options.design_size or self._design_size())
        return AutoState(
            descents=Descents(leader=Descent(design=design)),
            rewards=Rewards(recent={name: each.first_reward for name, each in _PROPOSERS.items()}),
        )

    @classmethod
    def upgrade_state(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Version 1 may lack a reward for `profile`. All else that was added since has a default."""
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
        if state.race:
            state.race.record(archive, trial)

    def _is_of_restart(self, trial: int) -> bool:
        restart = self.state.descents.restart
        return restart is not None and trial > restart.after and self.archive.origins[trial] in _DESCENDING

    def propose(self) -> int:
        descents = self.state.descents
        trust = least_squares.trust(self.archive, descents.leader.best)
        self._begin_or_end_race(trust)
        if self.state.race:
            return self._propose_in_race(self.state.race, trust)
        if not self.search.noisy and "restarts" not in self.options.without:
            descents.review(self.search, self._design_size())
        if descents.current.is_designing(self.search):
            if descents.restart and self.archive.n_failed:
                return self.search.submit(self._safe_random_point(), DESIGN)
            return descents.current.design.submit_next(self.search, self._usual_bends)
        if self.search.noisy:
            self.state.estimated_best = local.estimated_best(self._situation(descents.leader))
        return self._submit_drawn_proposal(self._shares(trust), descents.current)

    def _begin_or_end_race(self, trust: float) -> None:
        state, leader = self.state, self.state.descents.leader
        if not trust or self.search.noisy or "least-squares" in self.options.without:
            state.race = None
        elif state.race is None and trust == least_squares.FULL_TRUST and leader.best is not None:
            is_users = self.archive.origins[leader.best] == "initial"
            enough = _ENOUGH_WITH_GUESS if is_users else POINTS_PER_START
            is_cut_short = not self.options.design_size and leader.results >= enough
            if is_cut_short or not leader.is_designing(self.search):
                state.race, state.descents.restart = Race.begin(self.search, leader.best), None

    def _propose_in_race(self, race: Race, trust: float) -> int:
        lane = race.next_lane(self.search, may_start="restarts" not in self.options.without)
        if isinstance(lane, Lane):
            trial = self._submit_probe(lane) or self._submit_drawn_proposal(self._shares(trust, lane), lane)
            lane.pending.append(trial)
            return trial
        anywhere = self._safe_random_point(race.bends(self.archive))
        if lane is None:
            return self.search.submit(anywhere, DESIGN)
        point = starts.propose(self._situation(race.leader(self.archive)), lane, anywhere)
        race.tries.append(self.search.submit(point, DESIGN))
        return race.tries[-1]

    def _submit_probe(self, lane: Lane) -> int | None:
        while lane.unprobed:
            place = lane.unprobed.pop()
            if _PROBE in self.options.without:
                continue
            if (point := least_squares.probe(self._situation(lane), place)) is not None:
                return self.search.submit(point, _PROBE)
        return None

    def _submit_drawn_proposal(self, shares: dict[str, float], descent: Descent | Lane) -> int:
        main = "local" if "local" in shares else "least-squares"
        # When even the main model has nothing to offer, all is flat here: look elsewhere.
        while main in shares:
            weights = np.cumsum(list(shares.values()))
            name = list(shares)[int(np.searchsorted(weights, self.rng.random() * weights[-1]))]
            situation = self._situation(descent if name in _DESCENDING else self.state.descents.leader)
            if name == _REPEAT:
                return self.search.repeat(situation.centre, _REPEAT)
            if (point := _PROPOSERS[name].propose(situation)) is not None:
                trial = self.search.submit(point, name)
                if _PROPOSERS[name].moves_one_parameter:
                    situation.memory.note_move(trial, situation.centre)
                return trial
            del shares[name]
        return self.search.submit(self._safe_random_point(), _EXPLORE)

    def _shares(self, trust: float, lane: Lane | None = None) -> dict[str, float]:
        recent, space = self.state.rewards.recent, self.search.space
        shares = {name: recent[name] + self._floor(name) for name in _PROPOSERS}
        shares["switch"] *= space.has_discrete and not space.is_discrete.all()
        shares["least-squares"] *= trust
        shares[_REPEAT] = _REPEAT_SHARE * self.search.noisy
        # In a race the helpers have their turn only where the model of the residuals is in doubt or runs dry.
        if (
            (race := self.state.race)
            and trust == least_squares.FULL_TRUST
            and lane in race.contenders(self.search)
        ):
            shares = {name: shares[name] for name in ("least-squares", "switch")}
        return {name: share for name, share in shares.items() if share and name not in self.options.without}

    def _floor(self, name: str) -> float:
        """It sinks for a helper that hardly ever finds a new best on this problem."""
        wins, tries = self.archive.new_bests_by_origin[name], self.archive.results_by_origin[name]
        if name == "sweep" and tries < _FIRST_SWEEPS * self.dimension:
            return 2.0 * _PROPOSERS[name].floor
        record = 1.0 if name in _MAIN else (wins + 1) / (_FAIR_WIN_RATE * tries + 1)
        return _PROPOSERS[name].floor * min(max(record, _LOWEST_RECORD), 1.0)

    def _situation(self, descent: Descent | Lane) -> Situation:
        state, trials = self.state, self.archive.completed
        centre = state.estimated_best or descent.best
        assert centre is not None
        if (restart := state.descents.restart) and descent is restart:
            trials = trials[trials > restart.after]
            trials = trials[[self._is_of_restart(trial) for trial in trials.tolist()]]
        elif isinstance(descent, Lane) and descent.own and (descent.unprobed or centre != self.archive.best):
            trials = np.union1d(descent.own, centre)
        return Situation(
            self.search,
            self._encoding,
            descent.memory,
            self._surface,
            centre,
            trials,
            may_rotate="rotation" not in self.options.without,
            wariness=state.wariness,
            may_bend="bends" not in self.options.without,
            usual_bends=self._usual_bends,
        )

    def _safe_random_point(self, bends: Floats | None = None) -> Floats:
        """Even on the bent scales, or else the usual ones: it is likelier where the model changes faster."""
        bends, count = (
            self._usual_bends if bends is None else bends,
            _SAFE_TRIES if self.archive.n_failed else 1,
        )
        points = np.array([self.search.random_point(bends) for _ in range(count)])
        if not self.archive.n_failed:
            return points[0]
        risks = Limits(self._situation(self.state.descents.leader), constraints=False).excess(points)
        return points[np.maximum(risks, 0.0).sum(axis=1).argmin()]

    def diagnostics(self) -> Diagnostics:
        descents, race = self.state.descents, self.state.race
        trust = least_squares.trust(self.archive, descents.leader.best)
        shares = self._shares(trust, race.leader(self.archive) if race else None)
        total = sum(shares.values())
        return {
            "proposer shares": {name: share / total for name, share in shares.items()},
            "restarts": descents.n_restarts + (len(race.starts) - 1 if race else 0),
        }
