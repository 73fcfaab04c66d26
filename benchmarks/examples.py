"""The studies of examples/ as test problems, with their inner loops compiled."""

import importlib
import math
import tomllib
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np

from optim_core.testfunctions.problem import Problem, Vector
from thalweg.result import Result

_FOLDER = Path(__file__).parent.parent / "examples"
_INNER_LOOPS = {"calibration": ["run_days"], "reservoir": ["run_days"], "cascade": ["run_months"]}


@dataclass(frozen=True)
class Study:
    """Log-scaled parameters are searched by their logarithm, so that the peers get that scale too.

    It is that of the ratio to the middle of the range, or `auto` would bend a positive range again.
    """

    module: ModuleType
    table: dict[str, Any]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [
            (math.log(each["low"] / _middle(each)), math.log(each["high"] / _middle(each)))
            if each.get("log")
            else (each["low"], each["high"])
            for each in self.table["parameters"]
        ]

    def named(self, x: Vector) -> dict[str, float]:
        return {
            each["name"]: _middle(each) * math.exp(value) if each.get("log") else value
            for each, value in zip(self.table["parameters"], x.tolist(), strict=True)
        }


def _middle(parameter: dict[str, Any]) -> float:
    return math.sqrt(parameter["low"] * parameter["high"])


@cache
def load_example(name: str) -> Study:
    module = importlib.import_module(f"examples.{name}.model")
    for loop in _INNER_LOOPS.get(name, []):
        setattr(module, loop, numba.njit(cache=True)(getattr(module, loop)))
    return Study(module, tomllib.loads((_FOLDER / name / "study.toml").read_text(encoding="utf-8")))


def example_problem(name: str) -> Problem:
    """The example on its generated data. A value to maximise is negated."""
    study = load_example(name)
    sign = -1 if study.table["direction"] == "maximize" else 1

    # The value and the constraints come from one run.
    @lru_cache(maxsize=1)
    def run(x: tuple[float, ...]) -> Result:
        result = study.module.simulate(study.named(np.array(x)))
        return result if isinstance(result, Result) else Result(**result)

    def constraints(x: Vector) -> Vector:
        return np.array(list(run(tuple(x)).constraints.values()))

    is_constrained = bool(run(tuple(np.mean(study.bounds, axis=1))).constraints)
    return Problem(
        name,
        lambda x: sign * run(tuple(x)).value,
        study.bounds,
        None,
        constraints if is_constrained else None,
    )
