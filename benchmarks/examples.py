"""The studies of examples/ as test problems, with their inner loops compiled."""

import importlib
import math
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from optim_core.testfunctions.problem import Vector

_FOLDER = Path(__file__).parent.parent / "examples"
_INNER_LOOPS = {"calibration": ["run_days"]}


@dataclass(frozen=True)
class Study:
    """Log-scaled parameters are searched by their logarithm, so that the peers get that scale too."""

    module: ModuleType
    table: dict[str, Any]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [
            (math.log(each["low"]), math.log(each["high"]))
            if each.get("log")
            else (each["low"], each["high"])
            for each in self.table["parameters"]
        ]

    def named(self, x: Vector) -> dict[str, float]:
        return {
            each["name"]: math.exp(value) if each.get("log") else value
            for each, value in zip(self.table["parameters"], x.tolist(), strict=True)
        }


@cache
def load_example(name: str) -> Study:
    module = importlib.import_module(f"examples.{name}.model")
    for loop in _INNER_LOOPS.get(name, []):
        setattr(module, loop, numba.njit(cache=True)(getattr(module, loop)))
    return Study(module, tomllib.loads((_FOLDER / name / "study.toml").read_text(encoding="utf-8")))
