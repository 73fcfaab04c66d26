"""What the runs so far say: samples, the runs that stand for them, and whether they can be trusted."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from optim_core.algorithms.posterior.algorithm import PROBE, Posterior, obstacle
from optim_core.algorithms.posterior.checks import DRAW, Check, has_rival, shifts
from optim_core.algorithms.posterior.likelihood import Evidence, Likelihood
from optim_core.algorithms.posterior.members import choose_members
from optim_core.algorithms.posterior.rounds import Round
from optim_core.algorithms.posterior.scouts import SCOUT, scouts_needed
from optim_core.arrays import Floats
from optim_core.engine import Engine
from optim_core.uncertainty.errors import ErrorModel

Verdict = Literal["settled", "unsettled", "calibrating", "unavailable"]

#: What a settled answer stays below.
MOST_ERROR, MOST_SHIFT = 0.8, 0.2

_N_SAMPLES = 1000
_CHECKED_DRAWS = 20
_FEWEST_DISTINCT = 0.25  # of the samples; fewer, and the chains were stuck
_MORE_RUNS = "Not settled: it needs more runs. "
_SETTLED = (
    "Settled: new runs fitted as it predicted, and the last third of them hardly moved the answer. "
    "{} runs looked for other values that fit as well."
)


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    #: The verdict and its reason, in plain words.
    message: str
    #: Points of the unit cube, a row each.
    samples: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    members: list[int] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    #: As in a check, over the latest draws. None until there are enough.
    error: float | None = None
    #: How far the last third of the sampling moved the answer, as the mean over the parameters.
    shift: float | None = None
    error_models: dict[str, ErrorModel] = field(default_factory=dict)


def answer(engine: Engine) -> Answer:
    """Of a `posterior` session. It changes nothing, and the same session always gives the same answer."""
    algorithm, archive = engine.algorithm, engine.archive
    evidence = Evidence(archive, getattr(engine.definition.algorithm, "residual_sd", None))
    if len(archive.completed) and (why := obstacle(evidence)):
        return Answer("unavailable", f"There is no posterior. {why}")
    if not isinstance(algorithm, Posterior) or algorithm.state.metric is None:
        return Answer("calibrating", "There is no posterior yet: it calibrates first, and needs more runs.")

    rng, likelihood = np.random.default_rng(archive.n_results), Likelihood.fit(evidence)
    learnt = Round(engine.search, likelihood, algorithm.state.metric)
    positions = _draw(learnt, rng)
    points = learnt.prior.points(positions)
    samples = np.array([engine.search.repaired(point) for point in points])
    misfits = learnt.emulator.predict(samples)[0]
    is_feasible = archive.violations[likelihood.trials] == 0
    # The misfit counts as a coordinate, so that members fit neither better nor worse than the samples.
    rows = np.flatnonzero(is_feasible & (likelihood.misfits <= misfits.max()))
    rows = rows[choose_members(np.c_[learnt.points, likelihood.misfits][rows], np.c_[samples, misfits])]

    checks = algorithm.checks(likelihood)
    error, moved = _latest_error(checks), _shifts(algorithm, points, rng)
    is_good = is_feasible & (likelihood.misfits < np.quantile(misfits, 0.9))
    doubt = _doubt(
        engine,
        error,
        moved,
        is_rivalled=has_rival(
            points, learnt.points[is_good], likelihood.misfits[is_good] - likelihood.misfits[0]
        ),
        is_stuck=len(np.unique(positions, axis=0)) < _FEWEST_DISTINCT * len(positions),
        n_scouts_needed=scouts_needed(learnt, algorithm.state.scout_metric),
    )
    message = _MORE_RUNS + doubt if doubt else _SETTLED.format(archive.results_by_origin[SCOUT])
    if left_out := evidence.left_out:
        message += f" Left out, with too few observations to tell their errors: {', '.join(left_out)}."
    return Answer(
        "unsettled" if doubt else "settled",
        message,
        samples,
        likelihood.trials[rows].tolist(),
        checks,
        error,
        None if moved is None else float(moved.mean()),
        dict(likelihood.models),
    )


def _doubt(
    engine: Engine,
    error: float | None,
    moved: Floats | None,
    *,
    is_rivalled: bool,
    is_stuck: bool,
    n_scouts_needed: int,
) -> str | None:
    """The first reason not to trust the answer, if there is one."""
    if error is None or moved is None:
        return "Too few of its runs have come back to check it."
    if error > MOST_ERROR:
        return "It cannot yet predict how well a new run fits, so the intervals may be off or too narrow."
    if moved.mean() > MOST_SHIFT or moved.max() > 3 * MOST_SHIFT:
        return f"The answer is still moving, most of all for {engine.space.names[moved.argmax()]}."
    if is_rivalled:
        return "A run with quite other values fits as well, and its surroundings have not been mapped."
    if is_stuck:
        return "The sampling hardly moved, as happens where constraints or failures leave little room."
    if (n_scouts := engine.archive.results_by_origin[SCOUT]) < n_scouts_needed:
        return (
            "The intervals are steady around this fit, but a calibration can miss a better one with other "
            f"values. {n_scouts} runs have looked for one, and it takes {n_scouts_needed} to be fairly sure."
        )
    return None


def _draw(learnt: Round, rng: np.random.Generator) -> Floats:
    chains, spell = learnt.chains(1.0, rng), 6 + learnt.search.space.dimension // 2
    chains.run(1.0, 3 * spell)
    draws = chains.draw(-(-2 * _N_SAMPLES // len(chains.points)), spell)
    return draws[rng.choice(len(draws), _N_SAMPLES, replace=False)]


def _latest_error(checks: list[Check]) -> float | None:
    for first in reversed(range(len(checks))):
        counts = [each.n_new for each in checks[first:]]
        if sum(counts) >= _CHECKED_DRAWS:
            return float(np.average([each.error for each in checks[first:]], weights=counts))
    return None


def _shifts(algorithm: Posterior, points: Floats, rng: np.random.Generator) -> Floats | None:
    """From the answer that there would be without the last third of the sampling runs."""
    archive = algorithm.archive
    own = [trial for trial in archive.finished.tolist() if archive.origins[trial] in (DRAW, PROBE, SCOUT)]
    if len(own) < _CHECKED_DRAWS:
        return None
    evidence = Evidence(archive, algorithm.options.residual_sd, without=set(own[2 * len(own) // 3 :]))
    if obstacle(evidence):
        return None
    earlier = Round(algorithm.search, Likelihood.fit(evidence), algorithm.state.metric)
    return shifts(earlier.prior.points(_draw(earlier, rng)), points)
