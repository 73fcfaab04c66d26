"""The state machine of `posterior`: it calibrates, and then runs batches drawn from an emulator."""

from typing import Any

import numpy as np
from pydantic import model_validator

from optim_core.algorithms.auto.algorithm import Auto, AutoState
from optim_core.algorithms.auto.options import AutoOptions
from optim_core.algorithms.base import Algorithm, Diagnostics, State
from optim_core.algorithms.posterior.checks import DRAW, Check, prediction_errors
from optim_core.algorithms.posterior.likelihood import Evidence, Likelihood
from optim_core.algorithms.posterior.options import PosteriorOptions
from optim_core.algorithms.posterior.rounds import Round
from optim_core.algorithms.posterior.scouts import SCOUT, Scouts
from optim_core.search import Search
from optim_core.surrogates.metric import Metric

#: The origin of runs at the posterior's edge, where the emulator is least sure.
PROBE = "probe"
MOST_PARAMETERS = 100

_CALIBRATION_RUNS = 9  # for each parameter, and at most two fifths of the budget
_FIRST_HEAT = 2.0  # early batches come from a wider density, so that the emulator learns the tails
_HEATED_RUNS = 5  # for each parameter, and at most two fifths of what is left of the budget
_PROBE_HEAT = 2.0
_DRAW_SHARE = 0.42
_PROBE_CHOICE = 3
# Scouts get the larger share once a check's error is this small, or after so many runs for each parameter.
_SHARP, _MAPPING_RUNS = 0.3, 12
_SCOUT_SHARES = (0.17, 0.42)
_BATCH_SIZES = (12, 24)
# The posterior may lie far from the calibration's best point. While a check's error is this large, and for
# so many runs for each parameter at most, small batches get there sooner.
_ASTRAY, _TRAVELLING_RUNS, _TRAVELLING_BATCH = 3.0, 4, (4, 1, 0)
_COOLING_STEPS = 12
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

    def __init__(
        self, options: PosteriorOptions, search: Search, state: PosteriorState | None = None
    ) -> None:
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
        likelihood = Likelihood.fit(evidence)
        state.checks = self.checks(likelihood)[-_KEPT_CHECKS:]
        learnt = Round(self.search, likelihood, state.metric)

        n_draws, n_probes, n_scouts = self._batch_sizes()
        heat = self._heat()
        chains = learnt.chains(heat * _PROBE_HEAT, rng)
        candidates = learnt.prior.points(chains.points[: _PROBE_CHOICE * n_probes].copy())
        probes = candidates[np.argsort(-learnt.emulator.predict(candidates)[1], kind="stable")[:n_probes]]
        chains.cool(heat * _PROBE_HEAT, heat, _COOLING_STEPS)
        draws = learnt.prior.points(chains.points[:n_draws])

        kinds = {DRAW: draws, PROBE: probes}
        if n_scouts:
            scouts = Scouts(learnt, state.scout_metric)
            kinds[SCOUT] = np.array(scouts.points(n_scouts, learnt.prior.points(chains.points), rng))
            state.scout_metric = scouts.emulator.metric
        state.batch = [(origin, point.tolist()) for origin, points in kinds.items() for point in points]
        state.metric, state.n_learnt = learnt.emulator.metric, self.archive.n_results

    def _batch_sizes(self) -> tuple[int, int, int]:
        """How many draws, probes and scouts."""
        state = self.state
        error = state.checks[-1].error if state.checks else np.inf
        if error > _ASTRAY and state.n_sampled < _TRAVELLING_RUNS * self.dimension:
            return _TRAVELLING_BATCH
        size = int(np.clip(self.dimension + 4, *_BATCH_SIZES))
        is_mapped = error < _SHARP or state.n_sampled > _MAPPING_RUNS * self.dimension
        n_draws, n_scouts = round(size * _DRAW_SHARE), round(size * _SCOUT_SHARES[is_mapped])
        return n_draws, size - n_draws - n_scouts, n_scouts

    def _heat(self) -> float:
        n_sampled = self.state.n_sampled
        n_heated = min(
            _HEATED_RUNS * self.dimension, 0.4 * (n_sampled + self.search.budget - self.archive.spent)
        )
        return float(_FIRST_HEAT ** max(1 - n_sampled / n_heated, 0.0))

    def checks(self, likelihood: Likelihood) -> list[Check]:
        """Those so far, and one on the draws whose results have come since the last round."""
        state = self.state
        errors = prediction_errors(likelihood, self.archive.finished[state.n_learnt :], state.metric)
        if not len(errors):
            return state.checks
        error = round(float(np.median(np.abs(errors))), 3)
        return [*state.checks, Check(runs=self.archive.n_results, n_new=len(errors), error=error)]

    def diagnostics(self) -> Diagnostics:
        if self._auto is not None:
            return {"phase": "calibrating", **self._auto.diagnostics()}
        checks = {f"after {each.runs} runs": each.error for each in self.state.checks}
        return {"phase": "sampling", **({"error of the predicted log density": checks} if checks else {})}


def obstacle(evidence: Evidence) -> str | None:
    """Why there can be no posterior from these runs, if there cannot."""
    dimension = evidence.archive.points.shape[1]
    if dimension > MOST_PARAMETERS:
        return f"It takes {MOST_PARAMETERS} parameters at most, and there are {dimension}. Fix some."
    if not len(evidence.trials):
        return (
            "No run has series with observations, or residuals; a value alone cannot tell how sure a fit is. "
            "Use [model.calibration], or have the model report `series` or `residuals`."
        )
    if evidence.residual_sd is None and evidence.n_observations < dimension + 2:
        return (
            f"The size of the errors cannot be estimated from {evidence.n_observations} observations with "
            f"{dimension} parameters. Give it as `residual_sd`, which is 1 if each weight is 1 / error."
        )
    if not evidence.archive.feasible(evidence.trials.item(0)):
        return "No run with series or residuals has met the constraints."
    return None
