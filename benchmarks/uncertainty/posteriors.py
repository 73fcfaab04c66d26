"""The `posterior` algorithm against long chains, against ES-MDA, and on data whose truth is known."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from iterative_ensemble_smoother import ESMDA
from scipy import signal, special

from benchmarks.uncertainty import references
from benchmarks.uncertainty.cases import Case, searched
from benchmarks.uncertainty.references import distance, width_ratio
from optim_core.algorithms.posterior.answer import Answer, answer
from optim_core.arrays import Floats
from optim_core.definition import Definition
from optim_core.engine import Engine

RUNS = 300
_ASSIMILATIONS = 5
_AUTOCORRELATION = 0.8

#: A point's value, and its `residuals` or `series`.
Run = Callable[[Floats], tuple[float, dict[str, Any]]]


def sampled(run: Run, earlier: Floats, seed: int, **options: float) -> tuple[Answer, Engine, float]:
    """After the `earlier` points, up to `RUNS` in all. Also the CPU time for each point of its own."""
    parameters = [{"name": f"x{place}", "low": 0, "high": 1} for place in range(earlier.shape[1])]
    algorithm, budget = {"name": "posterior", **options}, RUNS - len(earlier)
    engine = Engine(
        Definition.model_validate(
            {"parameters": parameters, "budget": budget, "algorithm": algorithm, "seed": seed}
        )
    )
    for trial, point in enumerate(earlier, 1):
        engine.add_trial(trial, engine.space.parameters_of(point), "import")
        value, vectors = run(point)
        engine.add_result(trial, value, **vectors)
    start = time.process_time()
    while (asked := engine.ask()) is not None:
        value, vectors = run(asked.x)
        engine.add_result(asked.id, value, **vectors)
    return answer(engine), engine, (time.process_time() - start) / budget


def _with_residuals(case: Case, observed: Floats) -> Run:
    def run(point: Floats) -> tuple[float, dict[str, Any]]:
        errors = case.simulated(point) - observed
        return errors @ errors, {"residuals": errors}

    return run


def _with_series(case: Case, observed: Floats) -> Run:
    def run(point: Floats) -> tuple[float, dict[str, Any]]:
        simulated = case.simulated(point)
        errors, series = simulated - observed, (simulated, observed, np.ones(len(observed)), case.steps)
        return errors @ errors, {"residuals": errors, "series": {"flow": series}}

    return run


def against_chains(case: Case, seed: int, *, cold: bool = False) -> dict[str, float]:
    """Half of the runs are a calibration by `auto`, unless it starts from cold."""
    reference = references.posterior(case)
    earlier = np.zeros((0, case.dimension)) if cold else searched(case, seed, RUNS // 2)
    run = _with_residuals(case, case.observed)
    found, engine, seconds = sampled(run, earlier, seed, residual_sd=reference.residual_sd)
    members = engine.archive.points[found.members]
    return {
        "distance": distance(found.samples, reference.samples),
        "width": width_ratio(found.samples, reference.samples),
        "members": distance(members, reference.samples) if len(members) else np.inf,
        "settled": found.verdict == "settled",
        "error": found.error or 0.0,
        "shift": found.shift or 0.0,
        "seconds": seconds,
        "es-mda": distance(_smoothed(case, reference.residual_sd, seed), reference.samples),
    }


def _smoothed(case: Case, residual_sd: float, seed: int) -> Floats:
    """ES-MDA with `RUNS` runs. It works on normal scores, in which the uniform prior is Gaussian."""
    scores = np.random.default_rng(seed).standard_normal((case.dimension, RUNS // _ASSIMILATIONS))
    smoother = ESMDA(
        np.full(len(case.observed), residual_sd**2), case.observed, alpha=_ASSIMILATIONS, seed=seed
    )
    for _ in range(_ASSIMILATIONS):
        smoother.prepare_assimilation(Y=np.array([case.simulated(x) for x in special.ndtr(scores.T)]).T)
        scores = smoother.assimilate_batch(X=scores)
    return special.ndtr(scores.T)


def on_generated_data(case: Case, seed: int, *, proportional: bool) -> dict[str, float]:
    """True values from the prior, AR(1) noise, and the default error model, from cold."""
    rng = np.random.default_rng([seed, proportional, *case.name.encode()])
    truth = rng.random(case.dimension)
    flow = case.simulated(truth)
    noise = signal.lfilter(
        [np.sqrt(1 - _AUTOCORRELATION**2)], [1, -_AUTOCORRELATION], rng.standard_normal(len(flow))
    )
    if proportional:
        run = _with_series(case, flow * np.exp(0.2 * noise))
    else:
        run = _with_residuals(case, flow + 0.3 * flow.std() * noise)
    found = sampled(run, np.zeros((0, case.dimension)), seed)[0]
    low, high = np.quantile(found.samples, [0.05, 0.95], axis=0)
    return {"inside": float(np.mean((low <= truth) & (truth <= high))), "settled": found.verdict == "settled"}
