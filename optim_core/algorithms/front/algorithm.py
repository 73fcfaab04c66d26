"""`auto` for several objectives: each step aims at a gap or an end of the front, from the nearest trial."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from optim_core import pareto
from optim_core.algorithms.auto.jump import jumps
from optim_core.algorithms.auto.limits import next_wariness
from optim_core.algorithms.auto.options import AutoOptions
from optim_core.algorithms.auto.situation import Memory, Situation
from optim_core.algorithms.base import Algorithm, Diagnostics, State
from optim_core.algorithms.front import aims, leaps
from optim_core.algorithms.front.aims import Aim, Aimed, Standing
from optim_core.algorithms.front.forecasts import Forecasts, blended_region, telling_residuals
from optim_core.algorithms.front.restart import RESTART, Restart, is_at_rest, patience
from optim_core.arrays import Floats, Ids
from optim_core.designs import DESIGN, InitialDesign
from optim_core.search import Search
from optim_core.surrogates.encoding import Encoding
from optim_core.surrogates.rbf import ArchiveRBF

#: The share of the runs for each move that is not a plain step, before its record is counted.
_SHARES = {"scout": 0.12, "probe": 0.12, "wide": 0.05, "jump": 0.03, "profile": 0.03}
#: A move's share follows how often its trials are on the front, between these factors.
_RECORD = (0.3, 2.0)
#: The share of plain steps that aim at an end, at the start of the budget and at its close.
_ENDS = (0.45, 0.1)
#: The opening aims ahead, since what is learnt on the way to one part of the front serves the rest too.
#: It lasts this share of the budget, or this many trials for each parameter if that is less.
_OPENING_SHARE, _OPENING_PER_PARAMETER = 0.6, 9
#: It ends sooner when as many results as there are parameters, and ten more, have gained less than this.
_OPENING_GAIN = 0.03
#: Later steps aim ahead as the share of recent pairs in which one trial beats the other rises through these.
_AGREEMENTS, _RECENT = (0.5, 0.75), 20
_MOST_AHEAD = 0.85
#: Standard deviations by which a forecast is hopeful, times `_DARING` at the budget's start, middle and end.
_OPTIMISMS, _BOLD_OPTIMISMS = (0.1, 0.4, 1.0), (0.3, 0.8, 1.5)
_DARING = (2.0, 1.3, 0.1)
#: The rest of the steps model the values, which guards against residuals that mislead.
_RESIDUAL_SHARE = 0.9
#: Without residuals, the shares of steps that model one blend of the objectives, and not each of them.
_BLENDED_AHEAD, _BLENDED_GAPS = 0.6, 0.3
#: The share of the runs that a restart takes while it lasts, and of the budget that is closed to restarts.
_RESTART_SHARE, _LAST_SHARE = 0.7, 0.15
#: A restart begins only with this many times the patience left to spend.
_RESTART_ROOM = 1.5
#: For `Situation`, whose smoothed surface this search leaves unfitted.
_SURFACE_POINTS, _SMOOTHING = 600, 1e-5
_AIMS_KEPT = 100


class FrontState(State):
    design: InitialDesign
    memory: Memory = Field(default_factory=Memory)
    is_opening: bool = True
    aimed: list[Aimed] = []
    wariness: float = 0.5
    restart: Restart | None = None
    n_restarts: int = 0
    #: No restart begins before the archive has this many trials.
    rests_until: int = 0


class FrontAuto(Algorithm[AutoOptions, FrontState]):
    options_model = AutoOptions
    state_model = FrontState
    summary = "The default: the whole front in the fewest runs."
    uses_residuals = True

    def __init__(self, options: AutoOptions, search: Search, state: FrontState | None = None) -> None:
        super().__init__(options, search, state)
        self._encoding = Encoding(search.space)
        self._surface = ArchiveRBF(self.archive, _SURFACE_POINTS, _SMOOTHING)

    def initial_state(self) -> FrontState:
        size = min(self.dimension + 5, max(3, self.search.budget // 3))
        design = InitialDesign.plan(self.search, self.options.design_size or size)
        # That imported runs left the front at rest says nothing of what steps can do.
        rests_until = max(design.ends_at, self.archive.size) + patience(self.dimension)
        return FrontState(design=design, rests_until=rests_until)

    def observe(self, trial: int) -> None:
        if self.archive.n_failed and self.archive.origins[trial] not in (DESIGN, RESTART):
            self.state.wariness = next_wariness(self.state.wariness, has_failed=self.archive.failed(trial))

    def propose(self) -> int:
        state, archive, design = self.state, self.archive, self.state.design
        # With many workers the design goes on until half of it has come back.
        if archive.best is None or 2 * archive.n_results < design.size or not design.all_issued(self.search):
            return design.submit_next(self.search)
        standing = Standing.of(archive)
        state.is_opening = state.is_opening and self._opening_goes_on(standing)
        self._review_restart(standing)
        if state.restart is not None and self.rng.random() < _RESTART_SHARE:
            return self.search.submit(self._restart_point(state.restart, standing), RESTART)
        move, (kind, aim) = self._drawn_move(), self._drawn_aim(standing)
        if kind == "ahead" and move == "probe":
            move = None
        situation = self._situation(state.memory, standing.nearest(aim), archive.completed)
        if kind == "ahead":
            # From where the centre is: the units still shift, and would drag the steps along the front.
            aim = replace(aim, target=standing.costs[situation.centre])
        if (point := self._point(move, aim, situation, standing)) is None:
            return self.search.submit(self.search.random_point(), "explore")
        trial = self.search.submit(point, move or kind)
        if aim.between and move in (None, "wide"):
            state.aimed = [*state.aimed[1 - _AIMS_KEPT :], (trial, *aim.between)]
        return trial

    @property
    def _share_spent(self) -> float:
        return self.archive.spent / self.search.budget

    def _opening_goes_on(self, standing: Standing) -> bool:
        archive = self.archive
        if self._share_spent >= _OPENING_SHARE or archive.size >= _OPENING_PER_PARAMETER * self.dimension:
            return False
        feasible, recent = archive.feasible_trials, self.dimension + 10
        if len(feasible) <= recent + self.state.design.size:
            return True
        shortfalls = aims.ahead(standing).shortfall(standing.costs[feasible])[0]
        return bool(shortfalls[:-recent].min() - shortfalls.min() > _OPENING_GAIN)

    def _shares(self) -> dict[str, float]:
        archive, tries = self.archive, self.archive.results_by_origin
        origins = [archive.origins[trial] for trial in archive.front.tolist()]
        usual = (len(origins) + 1) / (archive.n_results + 1)
        records = {move: (origins.count(move) + 1) / (usual * tries[move] + 1) for move in _SHARES}
        return {
            move: share * min(max(records[move], _RECORD[0]), _RECORD[1])
            for move, share in _SHARES.items()
            if move not in self.options.without
        }

    def _drawn_move(self) -> str | None:
        """None for a plain step."""
        shares = self._shares()
        return [*shares, None][np.searchsorted(np.cumsum(list(shares.values())), self.rng.random())]

    def _drawn_aim(self, standing: Standing) -> tuple[str, Aim]:
        # While the objectives rise and fall together the front is still far off, and spreading is wasted.
        recent = standing.costs[self.archive.completed[-_RECENT:]]
        agreement = pareto.beats(recent[:, None], recent).sum() / max(len(recent) * (len(recent) - 1) / 2, 1)
        urge = np.interp(agreement, _AGREEMENTS, (0.0, _MOST_AHEAD))
        if self.state.is_opening:
            urge = _MOST_AHEAD
        if self.rng.random() < urge * min(1.0, 3.0 * (1.0 - self._share_spent)):
            return "ahead", aims.ahead(standing)
        if self.rng.random() < np.interp(self._share_spent, (0.0, 1.0), _ENDS):
            return "end", aims.toward_an_end(standing, self.rng)
        return "gap", aims.into_a_gap(standing, self.state.aimed, self.archive)

    def _point(self, move: str | None, aim: Aim, situation: Situation, standing: Standing) -> Floats | None:
        is_wide = move in ("wide", "jump", "profile")
        optimism = self.rng.choice(_BOLD_OPTIMISMS if is_wide or self.archive.pending else _OPTIMISMS)
        optimism *= np.interp(self._share_spent, (0.0, 0.5, 1.0), _DARING)
        uses_residuals = "least-squares" not in self.options.without and self.rng.random() < _RESIDUAL_SHARE
        residuals = telling_residuals(situation) if uses_residuals else {}
        blend_share = _BLENDED_GAPS if aim.between else _BLENDED_AHEAD * aim.counts.all()
        if move is None and not residuals and self.rng.random() < blend_share:
            region = blended_region(situation, standing.costs, aim, optimism)
            return None if region is None else region.best_point()
        if not (forecasts := Forecasts(situation, standing.costs, optimism, residuals)):
            return None
        if move == "scout":
            return leaps.scout(situation, standing, forecasts)
        if move == "probe":
            earlier = np.flatnonzero(np.array(self.archive.origins) == "probe")
            return leaps.probe(situation, standing, forecasts, earlier)
        if (region := forecasts.region(aim, is_wide=is_wide)) is None:
            return None
        if move not in ("jump", "profile"):
            return region.best_point()
        start = region.least_new(jumps(situation))
        if move == "jump":
            return start
        return region.reaching(start).with_best_floats(start, held=start != situation.point)

    def _situation(self, memory: Memory, centre: int, trials: Ids) -> Situation:
        return Situation(
            self.search,
            self._encoding,
            memory,
            self._surface,
            centre,
            trials,
            may_rotate="rotation" not in self.options.without,
            may_bend="bends" not in self.options.without,
            wariness=self.state.wariness,
        )

    def _review_restart(self, standing: Standing) -> None:
        state, archive = self.state, self.archive
        spare = (1.0 - _LAST_SHARE) * self.search.budget - archive.spent
        if state.restart is not None:
            if spare <= 0 or state.restart.is_over(archive, standing):
                state.restart, state.rests_until = None, archive.size + patience(self.dimension)
        elif (
            "restarts" not in self.options.without
            and archive.size >= state.rests_until
            and spare > _RESTART_ROOM * patience(self.dimension)
            and is_at_rest(archive, standing)
        ):
            state.restart = Restart(after=archive.size)
            state.n_restarts += 1

    def _restart_point(self, restart: Restart, standing: Standing) -> Floats:
        trials, point = restart.completed(self.archive), None
        if len(restart.trials(self.archive)) >= self.dimension + 2 and 2 * len(trials) > self.dimension + 2:
            situation = self._situation(restart.memory, restart.centre(self.archive, standing), trials)
            point = self._point(None, aims.ahead(standing), situation, standing)
        return self.search.random_point() if point is None else point

    def diagnostics(self) -> Diagnostics:
        shares = self._shares()
        return {
            "proposer shares": {"steps": 1.0 - sum(shares.values()), **shares},
            "trials on the front": len(self.archive.front),
            "restarts": self.state.n_restarts,
        }
