"""Other people's optimizers. Each sees the unit cube, starts at random, and restarts until the budget ends.

Every import is inside its function, so that a missing peer costs only its own rows.
"""

import contextlib
import importlib
import io
import logging
import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.groundwater import StartedProblem
from benchmarks.recorder import BudgetSpent, Recorder
from optim_core.testfunctions.problem import Vector


def _pysot_dycors(recorder: Recorder, seed: int) -> None:
    # pySOT 0.3.3 still uses this alias, which NumPy has removed.
    np.__dict__["int"] = int
    from poap.controller import SerialController
    from pySOT import experimental_design, optimization_problems, strategy, surrogate

    n = recorder.problem.dimension
    box = optimization_problems.OptimizationProblem()
    box.dim, box.lb, box.ub = n, np.zeros(n), np.ones(n)
    box.int_var, box.cont_var = np.array([], dtype=int), np.arange(n)
    controller = SerialController(recorder.run_unit)
    controller.strategy = strategy.DYCORSStrategy(
        max_evals=recorder.budget,
        opt_prob=box,
        exp_design=experimental_design.SymmetricLatinHypercube(n, 2 * (n + 1)),
        surrogate=surrogate.RBFInterpolant(
            n, box.lb, box.ub, surrogate.median_capping, surrogate.CubicKernel(), surrogate.LinearTail(n)
        ),
        num_cand=100 * n,
    )
    controller.run()


def _lq_cma_es(recorder: Recorder, seed: int) -> None:
    import cma

    rng = np.random.default_rng(seed)
    options = {"bounds": [0, 1], "seed": seed, "verbose": -9, "verb_log": 0}
    start = partial(rng.uniform, 0.1, 0.9, recorder.problem.dimension)
    cma.fmin_lq_surr2(recorder.run_unit, start, 0.2, options, restarts=99)


def _cobyqa(recorder: Recorder, seed: int) -> None:
    rng, n, limits = np.random.default_rng(seed), recorder.problem.dimension, recorder.problem.constraints
    # SciPy asks for the value and the constraints at the same points, so these count as one run.
    constraints = (
        [optimize.NonlinearConstraint(lambda u: limits(recorder.from_unit(u)), -np.inf, 0)] if limits else []
    )
    options = {"initial_tr_radius": 0.2, "final_tr_radius": 1e-6 if limits else 1e-4}
    while True:
        start = rng.uniform(0.1, 0.9, n)
        optimize.minimize(
            recorder.run_unit,
            start,
            method="COBYQA",
            bounds=[(0, 1)] * n,
            constraints=constraints,
            options=options,
        )


def _dfo_ls(recorder: Recorder, seed: int) -> None:
    import dfols

    rng, n = np.random.default_rng(seed), recorder.problem.dimension

    def residuals(u: Vector) -> Vector:
        assert recorder.problem.residuals is not None
        recorder.run_unit(u)
        return recorder.problem.residuals(recorder.from_unit(u))

    solve = partial(dfols.solve, residuals, bounds=(np.zeros(n), np.ones(n)), rhoend=1e-4, do_logging=False)
    if isinstance(problem := recorder.problem, StartedProblem):
        low, high = np.array(problem.bounds).T
        solve((problem.initial - low) / (high - low), rhobeg=0.1, maxfun=recorder.budget)
    while True:
        solve(rng.uniform(0.1, 0.9, n), rhobeg=0.2)


def _pybads(recorder: Recorder, seed: int) -> None:
    from pybads import BADS

    rng, ones = np.random.default_rng(seed), np.ones(recorder.problem.dimension)
    logging.getLogger("BADS").disabled = True
    while True:
        options = {"display": "off", "uncertainty_handling": False, "random_seed": int(rng.integers(2**31))}
        start = rng.uniform(0.1, 0.9, len(ones))
        search = BADS(
            lambda u: recorder.run_unit(u.ravel()),
            start,
            0 * ones,
            ones,
            0.1 * ones,
            0.9 * ones,
            options=options,
        )
        search.optimize()


def _suggest(trial: Any, parameter: dict[str, Any]) -> Any:
    if parameter["type"] == "choice":
        return trial.suggest_categorical(parameter["name"], parameter["values"])
    suggest = trial.suggest_int if parameter["type"] == "int" else trial.suggest_float
    return suggest(parameter["name"], parameter["low"], parameter["high"])


def _optuna(sampler: str, options: dict[str, bool], recorder: Recorder, seed: int) -> None:
    import optuna

    problem = recorder.problem

    def objective(trial: Any) -> float:
        x = problem.point({each["name"]: _suggest(trial, each) for each in problem.parameters})
        if problem.constraints:
            trial.set_user_attr("constraints", problem.constraints(x).tolist())
        value = recorder.run(x)
        # Optuna ignores a failed trial, but learns from an infinite one.
        return math.inf if math.isnan(value) else value

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    limits = (lambda trial: trial.user_attrs["constraints"]) if problem.constraints else None
    study = optuna.create_study(
        sampler=getattr(optuna.samplers, sampler)(seed=seed, constraints_func=limits, **options)
    )
    study.optimize(objective, n_trials=recorder.budget)


def _spotpy(method: str, sign: int, options: dict[str, int], recorder: Recorder, seed: int) -> None:
    import spotpy

    uniforms = [
        spotpy.parameter.Uniform(f"x{i}", 0, 1, minbound=0, maxbound=1)
        for i in range(recorder.problem.dimension)
    ]

    class Setup:
        def parameters(self) -> Any:
            return spotpy.parameter.generate(uniforms)

        def simulation(self, u: Any) -> list[float]:
            return [recorder.run_unit(np.array(list(u)))]

        def evaluation(self) -> list[float]:
            return [0.0]

        def objectivefunction(self, simulation: list[float], evaluation: list[float]) -> float:
            return sign * simulation[0]

    # DDS plans by its budget. SCE-UA counts some runs twice, so it is given more and cut off.
    repetitions = recorder.budget * (1 if method == "dds" else 10)
    for restart in range(recorder.budget):
        sampler = getattr(spotpy.algorithms, method)
        sampler(Setup(), dbformat="ram", save_sim=False, random_state=1000 * seed + restart).sample(
            repetitions, **options
        )


# The name, the package to load before the clock starts, and how to run it.
PEERS: dict[str, tuple[str, Callable[[Recorder, int], None]]] = {
    "cobyqa": ("scipy", _cobyqa),
    "lq-cma-es": ("cma", _lq_cma_es),
    "pysot-dycors": ("pySOT.strategy", _pysot_dycors),
    "spotpy-dds": ("spotpy", partial(_spotpy, "dds", -1, {})),
    "spotpy-sce-ua": ("spotpy", partial(_spotpy, "sceua", 1, {"ngs": 2})),
    "optuna-tpe": ("optuna", partial(_optuna, "TPESampler", {"multivariate": True})),
    "optuna-gp": ("torch", partial(_optuna, "GPSampler", {"deterministic_objective": True})),
    "dfo-ls": ("dfols", _dfo_ls),
    "pybads": ("pybads", _pybads),
}


def load_peer(name: str) -> None:
    with warnings.catch_warnings(action="ignore"):
        importlib.import_module(PEERS[name][0])


def run_peer(name: str, recorder: Recorder, seed: int) -> None:
    np.random.seed(seed)  # pySOT and spotpy draw from NumPy's global generator.
    with (
        contextlib.suppress(BudgetSpent),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        PEERS[name][1](recorder, seed)
