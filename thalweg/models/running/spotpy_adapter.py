"""Makes a function of a spotpy setup. Like `guest`, it runs in the model's Python, without Thalweg."""

from __future__ import annotations

from typing import Any

import numpy as np
from spotpy import parameter  # type: ignore[import-untyped]

# Test functions return one number, which is no series.
_SHORTEST_SERIES = 3


def before_describing() -> None:
    """spotpy finds a missing bound or guess from random draws, and every worker must find the same."""
    np.random.seed(0)


class Adapter:
    def __init__(self, setup: Any, /, **arguments: Any) -> None:
        self._setup = setup(**arguments) if callable(setup) else setup
        for method in ("simulation", "evaluation", "objectivefunction"):
            if not callable(getattr(self._setup, method, None)):
                raise TypeError(f"a spotpy setup needs the method {method}")
        self._table = parameter.get_parameters_array(self._setup)
        given = [str(name) for name in self._table["name"]]
        self._names = [
            name if name and given.count(name) == 1 else f"{name or 'p'}{n}" for n, name in enumerate(given)
        ]
        self._evaluation = self._setup.evaluation()

    def describe(self) -> dict[str, Any]:
        held = [
            one for value in vars(self._setup).values() if isinstance(value, (list, tuple)) for one in value
        ]
        objects = [*held, *parameter.get_parameters_from_setup(self._setup)]
        by_name = {one.name: one for one in objects if isinstance(one, parameter.Base)}
        tables = [_table(name, row, by_name.get(name)) for name, row in zip(self._names, self._table)]  # noqa: B905
        return {"parameters": [one for one in tables if one], "direction": self._direction()}

    def _direction(self) -> str | None:
        """A setup does not say which way is better, but a perfect fit does: it beats one too high or low."""
        try:
            perfect, *spoilt = (
                self._objectives(_distorted(self._evaluation, share), self._table["optguess"])[0]
                for share in (0.0, 0.2, -0.2)
            )
        except Exception:
            return None
        if all(perfect < one for one in spoilt):
            return "minimize"
        return "maximize" if all(perfect > one for one in spoilt) else None

    def _objectives(self, simulation: Any, values: Any) -> list[float]:
        import inspect

        function, given = (
            self._setup.objectivefunction,
            {"simulation": simulation, "evaluation": self._evaluation},
        )
        if "params" in inspect.signature(function).parameters:
            given["params"] = values, self._table["name"]
        return [float(one) for one in np.ravel(function(**given))]

    def __call__(self, parameters: dict[str, Any]) -> dict[str, Any]:
        constants = {name: row["minbound"] for name, row in zip(self._names, self._table)}  # noqa: B905
        values = np.array([parameters.get(name, constants[name]) for name in self._names], dtype=float)
        simulation = self._setup.simulation(parameter.ParameterSet(self._table.copy())(*values))
        objectives = self._objectives(simulation, values)
        metrics = (
            {f"like{n}": one for n, one in enumerate(objectives, start=1)} if len(objectives) > 1 else {}
        )
        return {"value": objectives[0], "metrics": metrics, "series": _series(simulation, self._evaluation)}


def _table(name: str, row: Any, source: Any) -> dict[str, Any] | None:
    """The parameter as a study would have it, or None for a constant."""
    if isinstance(source, parameter.List):
        return {"name": name, "values": list(dict.fromkeys(map(float, source.values)))}
    low, high, guess = float(row["minbound"]), float(row["maxbound"]), float(row["optguess"])
    if isinstance(source, (parameter.Uniform, parameter.Triangular)):
        # Bounds that were drawn, and not given, are only near the distribution's own.
        first, last = float(source.rndargs[0]), float(source.rndargs[-1])
        near = (1e-3 if isinstance(source, parameter.Uniform) else 1e-2) * (last - first)
        low = first if abs(low - first) <= near + 1e-3 * abs(first) else low
        high = last if abs(high - last) <= near + 1e-3 * abs(last) else high
    if low == high:
        return None
    bounds = {"low": low, "high": high, "initial": min(max(guess, low), high)}
    if "as_int" in row.dtype.names and row["as_int"]:
        return {"name": name, "type": "int", **{key: round(bound) for key, bound in bounds.items()}}
    return {"name": name, **bounds}


def _distorted(observed: Any, share: float) -> Any:
    """Of the same shape and type, and off in level, spread and timing."""
    if isinstance(observed, (list, tuple)) and np.ndim(observed[0]):
        return [_distorted(one, share) for one in observed]
    numbers = np.asarray(observed, dtype=float)
    wobble = share * (1 + np.sin(np.arange(numbers.size)).reshape(numbers.shape) / 2)
    shift = wobble * (np.abs(numbers) if np.nan_to_num(numbers).any() else 1)
    return (numbers + shift).tolist() if isinstance(observed, (list, tuple)) else observed + shift


def _gauges(output: Any) -> dict[str, Any]:
    """One series, or several in a list, a dict or the columns of a table."""
    if isinstance(output, dict) or hasattr(output, "columns"):
        return {str(name): one for name, one in output.items()}
    if not np.ndim(next(iter(output))):
        return {"simulation": output}
    is_tall = isinstance(output, np.ndarray) and output.shape[0] > output.shape[1]
    return {f"simulation{n}": one for n, one in enumerate(output.T if is_tall else output, start=1)}


def _series(simulation: Any, evaluation: Any) -> dict[str, Any] | None:
    """A setup may return anything that its own objective understands; then there are no series."""
    try:
        simulated, observed = _gauges(simulation), _gauges(evaluation)
        series = {}
        for name, one in simulated.items():
            values, known = np.asarray(one, dtype=float), observed.get(name, ())
            if values.ndim == 1 and len(values) >= _SHORTEST_SERIES:
                series[name] = {"values": values}
                if _is_aligned(one, known):
                    series[name]["observed"] = np.asarray(known, dtype=float)
                indexes = [
                    each.index for each in (one, known) if hasattr(each, "iloc") and len(each) == len(one)
                ]
                if indexes and indexes[0].dtype.kind == "M":
                    series[name]["times"] = indexes[0]
    except (TypeError, ValueError, StopIteration):
        return None
    return series or None


def _is_aligned(simulated: Any, observed: Any) -> bool:
    both_have_dates = hasattr(simulated, "iloc") and hasattr(observed, "iloc")
    return np.shape(observed) == np.shape(simulated) and not (
        both_have_dates and not simulated.index.equals(observed.index)
    )
