"""The state machine of `posterior`: it calibrates, and then runs batches drawn from an emulator."""

from typing import Any

import numpy as np
from pydantic import model_validator

from optim_core.algorithms.auto.algorithm import Auto, AutoState
from optim_core.algorithms.auto.options import AutoOptions
from optim_core.algorithms.base import Algorithm, Diagnostics, State
from optim_core.algorithms.posterior.checks import Check, outline, prediction_errors, shifts
from optim_core.algorithms.posterior.likelihood import Evidence, Likelihood
from optim_core.algorithms.posterior.options import PosteriorOptions
from optim_core.algorithms.posterior.rounds import Round
from optim_core.algorithms.posterior.scouts import Scouts
from optim_core.arrays import Floats
from optim_core.search import Search
from optim_core.surrogates.metric import Metric

#: The origins of fair draws, and of points that are run because the emulator is unsure of them.
DRAW, PROBE, SCOUT = "posterior", "probe", "scout"
MOST_PARAMETERS = 100

_CALIBRATION_RUNS = 9  # for each parameter, and at most two fifths of the budget
_FIRST_HEAT = 3.0  # early batches come from a wider density, so that the emulator learns the tails
_HEATED_RUNS = 5  # for each parameter, and at most two fifths of what is left of the budget
_CAUTION = 1.0
_PROBE_HEAT = 1.5
_PROBE_SHARE = 0.35
_PROBE_CHOICE = 6
_SHARP = 0.3
_SCOUT_SHARES = (0.2, 0.55)
_BATCH_SIZES = (12, 24)
_KEPT_CHECKS = 20


class PosteriorState(State):
    #: That of `auto`, until sampling begins.
    calibration: AutoState | None = None
    calibration_version: int = Auto.state_version
    #: The points of the batch that are yet to be handed out, each with its origin.
    batch: list[tuple[str, list[float]]] = []
    n_sampled: int = 0
    #: As the last round left them.
    n_learnt: int = 0
    metric: Metric | None = None
    scout_metric: Metric | None = None
    outline: list[list[float]] = []
    checks: list[Check] = []

    @model_validator(mode="before")
    @classmethod
    def _upgrade_calibration(cls, state: dict[str, Any]) -> dict[str, Any]:
        version, saved = state.get("calibration_version", Auto.state_version), state.get("calibration")
        if saved is not None and version > Auto.state_version:
            raise ValueError("a newer release wrote it; upgrade Thalweg")
        if saved is not None and version < Auto.state_version:
            saved = Auto.upgrade_state(saved, version)
        return state | {"calibration": saved, "calibration_version": Auto.state_version}


class Posterior(Algorithm[PosteriorOptions, PosteriorState]):
    options_model = PosteriorOptions
    state_model = PosteriorState
    summary = "Not a search: finds how well the observations pin each parameter down, in a few hundred runs."
    uses_residuals = True
    uses_series = True
    takes_choices = False

    def __init__(self, options: PosteriorOptions, search: Search, state: PosteriorState | None = None) -> None:
        super().__init__(options, search, state)
        self._auto: Auto | None = None
        if state is None or state.calibration is not None:
            self._auto = Auto(AutoOptions(), search, self.state.calibration)
            self.state.calibration = self._auto.state

    def initial_state(self) -> PosteriorState:
        return PosteriorState()

    def observe(self, trial: int) -> None:
        if self._auto is not None:
            self._auto.observe(trial)

    def propose(self) -> int | None:
        state = self.state
        if not state.batch:
            evidence = Evidence(self.archive, self.options.residual_sd)
            if self._auto is not None and not self._is_calibrated(evidence):
                return self._auto.propose()
            self._plan_batch(evidence)
            self._auto = state.calibration = None
        origin, point = state.batch.pop(0)
        state.n_sampled += 1
        return self.search.submit(np.array(point), origin)

    def _is_calibrated(self, evidence: Evidence) -> bool:
        total = self.archive.size + self.search.budget - self.archive.spent
        wanted = min(_CALIBRATION_RUNS * (self.dimension + 1), 0.4 * total)
        return len(evidence.trials) >= max(wanted, 2 * self.dimension + 4) and obstacle(evidence) is None

    def _plan_batch(self, evidence: Evidence) -> None:
        state, rng = self.state, self.rng
        learnt = Round(self.search, Likelihood.fit(evidence), state.metric)
        heat = self._heat()
        chains = learnt.chains(heat * _PROBE_HEAT, _CAUTION, rng)
        size = int(np.clip(self.dimension + 4, *_BATCH_SIZES))
        is_sharp = bool(state.checks) and state.checks[-1].error < _SHARP
        scouts = Scouts(learnt, state.scout_metric)
        far = scouts.points(round(size * _SCOUT_SHARES[is_sharp]), rng)
        size -= len(far)
        n_probes = round(_PROBE_SHARE * size)
        candidates = learnt.prior.points(chains.points[: _PROBE_CHOICE * n_probes]).copy()
        probes = candidates[np.argsort(-learnt.emulator.predict(candidates)[1], kind="stable")[:n_probes]]
        chains.cool(heat * _PROBE_HEAT, heat, 16)
        draws = learnt.prior.points(chains.points[: size - n_probes]).copy()
        chains.cool(heat, 1.0, 8)
        samples = learnt.prior.points(chains.draw(4, 6))

        if (check := self.check(learnt, samples)) is not None:
            state.checks = [*state.checks, check][-_KEPT_CHECKS:]
        if check is not None or not state.outline:
            state.outline = outline(samples).tolist()
        state.metric, state.n_learnt = learnt.emulator.metric, self.archive.n_results
        state.batch = [(DRAW, point) for point in draws.tolist()] + [(PROBE, point) for point in probes.tolist()]
        state.batch += [(SCOUT, point.tolist()) for point in far]
        state.scout_metric = scouts.emulator.metric

    def _heat(self) -> float:
        n_sampled = self.state.n_sampled
        n_heated = min(_HEATED_RUNS * self.dimension, 0.4 * (n_sampled + self.search.budget - self.archive.spent))
        return float(_FIRST_HEAT ** max(1 - n_sampled / n_heated, 0.0))

    def check(self, learnt: Round, samples: Floats) -> Check | None:
        """On the draws whose results have come since the last round; None if there are none."""
        state, archive = self.state, self.archive
        new = archive.finished[state.n_learnt :]
        new = new[[archive.origins[trial] == DRAW for trial in new.tolist()]]
        if state.metric is None or not len(new):
            return None
        errors = prediction_errors(learnt.likelihood, learnt.points, new, state.metric)
        if not len(errors):
            return None
        return Check(
            runs=archive.n_results,
            n_new=len(errors),
            error=round(float(np.median(np.abs(errors))), 3),
            shift=round(float(shifts(np.array(state.outline), outline(samples)).mean()), 3),
        )

    def diagnostics(self) -> Diagnostics:
        if self._auto is not None:
            return {"phase": "calibrating", **self._auto.diagnostics()}
        checks = {f"after {each.runs} runs": {"error": each.error, "shift": each.shift} for each in self.state.checks}
        return {"phase": "sampling", **({"checks": checks} if checks else {})}


def obstacle(evidence: Evidence) -> str | None:
    """Why there can be no posterior from these runs, if there cannot."""
    dimension = evidence.archive.points.shape[1]
    if dimension > MOST_PARAMETERS:
        return f"A posterior can have {MOST_PARAMETERS} parameters, and there are {dimension}. Fix some of them."
    if not len(evidence.trials):
        return (
            "No run has series with observations, or residuals, and a value alone cannot tell how sure a fit is. "
            "Use [model.calibration], or have the model report `series` or `residuals`."
        )
    if evidence.residual_sd is None and evidence.n_observations < dimension + 2:
        return (
            f"The size of the errors cannot be estimated from {evidence.n_observations} observations with "
            f"{dimension} parameters. Give it as `residual_sd`."
        )
    if not evidence.archive.feasible(evidence.trials.item(0)):
        return "No run with series or residuals has met the constraints."
    return None
