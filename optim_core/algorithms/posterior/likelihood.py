"""Turns each trial's series or residuals into one vector, whose squared norm is −2 log likelihood."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from optim_core.archive import Archive
from optim_core.arrays import Floats, Ids
from optim_core.uncertainty.errors import FEWEST_FOR_SHAPE, ErrorModel, Pairs

#: The names of error models that belong to no one gauge.
RESIDUALS, SHORT_SERIES = "(residuals)", "(short series)"

_FEWEST_BESIDE_OTHERS = 5  # observations: fewer could be matched exactly, and would then rule the fit
_FEWEST_DEGREES = 3.0
_LATEST = 500  # trials are kept of a large archive, and as many again from the best to the worst
_REFITS = 3
_LARGEST_TERM = 1e100


class Evidence:
    """The trials whose observations are those of the best one."""

    def __init__(self, archive: Archive, residual_sd: float | None, without: Collection[int] = ()) -> None:
        self.archive, self.residual_sd = archive, residual_sd
        self.is_series = bool(archive.series) and (residual_sd is None or not archive.residuals)
        completed = archive.completed.tolist()
        held = archive.series if self.is_series else archive.residuals
        self.trials: Ids = archive.ranked(
            trial for trial in completed if trial in held and trial not in without
        )
        if len(self.trials) > 2 * _LATEST:
            is_kept = self.trials >= np.sort(self.trials)[-_LATEST]
            is_kept[np.linspace(0, len(is_kept) - 1, _LATEST).astype(int)] = True
            self.trials = self.trials[is_kept]
        #: How many observations each gauge has, before any were joined to save memory.
        self.counts = self._counts(self.trials.item(0)) if len(self.trials) else {}
        self.trials = self.trials[[self._counts(trial) == self.counts for trial in self.trials.tolist()]]

    def _counts(self, trial: int) -> dict[str, int]:
        if not self.is_series:
            return {RESIDUALS: self.archive.residual_lengths[trial]}
        return {name: each.n_observed for name, each in sorted(self.archive.series[trial].items())}

    @property
    def n_observations(self) -> int:
        return sum(self.counts.values())

    def groups(self, trial: int) -> dict[str, Pairs]:
        """The observations that share an error model."""
        if not self.is_series:
            return {RESIDUALS: Pairs.of_residuals(self.archive.residuals[trial].astype(float))}
        groups = {name: Pairs(*self.archive.series[trial][name][:4]) for name in self.counts}
        short = [name for name, count in self.counts.items() if count < FEWEST_FOR_SHAPE]
        if self.residual_sd is None and short and len(groups) > 1:
            simulated, observed, weights, _ = map(np.concatenate, zip(*map(groups.pop, short), strict=True))
            if not groups or len(observed) >= _FEWEST_BESIDE_OTHERS:
                groups[SHORT_SERIES] = Pairs(simulated, observed, weights, np.arange(len(observed)))
        return groups

    @property
    def left_out(self) -> list[str]:
        """Gauges with too few observations for an error model."""
        used = self.groups(self.trials.item(0))
        return [] if SHORT_SERIES in used else [name for name in self.counts if name not in used]

    @property
    def is_folded(self) -> bool:
        """Whether the residuals are so many that the archive has kept their norm but not their order."""
        return not self.is_series and self.n_observations > len(self.archive.residuals[self.trials.item(0)])

    def error_models(self, trial: int) -> dict[str, ErrorModel]:
        groups = self.groups(trial)
        if self.residual_sd is not None:
            return {name: ErrorModel(sd=self.residual_sd, n_independent=self.counts[name]) for name in groups}
        if self.is_folded:
            count, rho = self.n_observations, self.archive.residual_autocorrelations[trial]
            sd = float(np.linalg.norm(groups[RESIDUALS].simulated)) / math.sqrt(count)
            return {RESIDUALS: ErrorModel().with_errors(sd, rho, count)}
        return {name: ErrorModel.fit(pairs) for name, pairs in groups.items()}


@dataclass(frozen=True)
class Likelihood:
    evidence: Evidence
    models: Mapping[str, ErrorModel]
    #: The feasible trials first, each kind by misfit; then a row or a number for each.
    trials: Ids
    vectors: Floats
    misfits: Floats

    @classmethod
    def fit(cls, evidence: Evidence) -> Self:
        """With the error models of the run that is best under those very models."""
        best = evidence.trials.item(0)
        for _ in range(_REFITS):
            likelihood = cls.under(evidence, evidence.error_models(best))
            if likelihood.trials[0] == best or evidence.residual_sd is not None:
                break
            best = likelihood.trials.item(0)
        return likelihood

    @classmethod
    def under(cls, evidence: Evidence, models: Mapping[str, ErrorModel]) -> Self:
        groups = [evidence.groups(trial) for trial in evidence.trials.tolist()]
        with np.errstate(over="ignore", invalid="ignore"):
            parts = [
                _standardised(evidence, name, model, [each[name] for each in groups])
                for name, model in models.items()
            ]
        vectors = np.nan_to_num(np.hstack(parts), nan=_LARGEST_TERM).clip(-_LARGEST_TERM, _LARGEST_TERM)
        misfits = np.einsum("ij,ij->i", vectors, vectors)
        order = np.lexsort((misfits, evidence.archive.violations[evidence.trials] > 0))
        return cls(evidence, models, evidence.trials[order], vectors[order], misfits[order])


def _standardised(evidence: Evidence, name: str, model: ErrorModel, runs: list[Pairs]) -> Floats:
    """By run, errors that count as independent with a standard deviation of 1."""
    pairs = runs[0]
    errors = model.errors(pairs._replace(simulated=np.array([run.simulated for run in runs]))) / model.sd
    if evidence.residual_sd is not None:
        return errors * math.sqrt(evidence.counts[name] / len(pairs.steps) if evidence.is_series else 1.0)
    rho = model.autocorrelation
    # Counted as fewer independent errors. Filtering the autocorrelation out instead would fit a hydrograph's
    # slopes and lose its volume (Evin and others 2014).
    return errors / (math.sqrt((1 + rho) / (1 - rho)) * _widening(evidence, model))


def _widening(evidence: Evidence, model: ErrorModel) -> float:
    """For errors that were estimated, from a run that was fitted to them: Student's 90% interval."""
    count = evidence.n_observations
    spare = max(count - evidence.archive.points.shape[1], 1)
    degrees = max(min(spare, model.n_independent), _FEWEST_DEGREES)
    return math.sqrt(count / spare) * float(special.stdtrit(degrees, 0.95) / special.ndtri(0.95))
