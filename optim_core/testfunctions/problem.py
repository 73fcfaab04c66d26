"""A function to minimise, with its box and what is known of its optimum."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Function = Callable[[Vector], float]
Kind = Literal["float", "int", "choice"]


@dataclass(frozen=True)
class Problem:
    """Call it with a point of the box. A choice's coordinate is the index of its value."""

    name: str
    function: Function
    bounds: list[tuple[float, float]]
    minimum: float | None = None
    constraints: Callable[[Vector], Vector] | None = None
    """Feasible where every element is at most zero."""
    residuals: Callable[[Vector], Vector] | None = None
    kinds: tuple[Kind, ...] | None = None
    """None when every parameter is continuous."""

    def __call__(self, x: Vector) -> float:
        return float(self.function(x))

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @property
    def parameters(self) -> list[dict[str, Any]]:
        """The box as a session declares it. Choices are text, so that nothing reads an order into them."""
        kinds = self.kinds or ("float",) * self.dimension
        return [
            {"name": f"x{i}", "type": kind, "values": [f"c{level}" for level in range(int(high) + 1)]}
            if kind == "choice"
            else {"name": f"x{i}", "type": kind, "low": low, "high": high}
            for i, (kind, (low, high)) in enumerate(zip(kinds, self.bounds, strict=True))
        ]

    def point(self, parameters: Mapping[str, Any]) -> Vector:
        """The point that values of `parameters`, by name, stand for."""
        values = (parameters[f"x{i}"] for i in range(self.dimension))
        return np.array([value[1:] if isinstance(value, str) else value for value in values], dtype=float)
