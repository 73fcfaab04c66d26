"""The library's face: `Optimizer` for ask and tell, `minimize` for the whole loop."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, Self

from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

from optim_core import snapshots, vectors
from optim_core.algorithms.registry import DEFAULT_ALGORITHM
from optim_core.archive import IMPORTED
from optim_core.definition import Definition
from optim_core.engine import Engine
from optim_core.parameters import Value
from optim_core.spelling import unknown_name
from optim_core.trial import Trial

Bounds = Iterable[Sequence[float]]
Constraints = Mapping[str, float] | Sequence[float]
Metrics = Mapping[str, float | None]
Residuals = ArrayLike | Mapping[str, ArrayLike | None]
Point = Mapping[str, Any] | Sequence[Any] | NDArray[Any]

_RESULT_KEYS = ("value", "constraints", "residuals", "parameters", "metrics")
# None is a failed run, so a value that was forgotten must look different.
_LEFT_OUT: Any = object()


@dataclass(frozen=True)
class Result:
    """The answer of a search, from `minimize` or `Optimizer.result`.

    >>> result = minimize(lambda x: abs(x[0] - 3), [(0, 10)], budget=30, seed=1)
    >>> round(result.parameters["x0"], 1), result.stop_reason, len(result.archive)
    (3.0, 'budget', 30)

    Attributes:
        x: The best feasible trial's parameters as an array, or None if no trial is feasible. With several
            objectives, the best is the front's balanced compromise.
        parameters: The same by name.
        value: Its value; in a noisy search, the estimated mean. None with several objectives.
        stop_reason: "budget", "exhausted" or an algorithm's stopping rule; None while the search goes on.
        archive: Every trial, by id.
        front: As `Optimizer.front`.
    """

    x: NDArray[Any] | None
    parameters: dict[str, Value] | None
    value: float | None
    stop_reason: str | None
    archive: list[Trial] = field(repr=False)
    front: list[Trial] = field(default_factory=list, repr=False)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class Optimizer:
    """Ask for points, run them anywhere and in any order, and tell the results.

    >>> optimizer = Optimizer([(0, 10), (0, 10)], budget=30, seed=1)
    >>> while (trial := optimizer.ask()) is not None:
    ...     optimizer.tell(trial.id, (trial.x[0] - 3) ** 2 + (trial.x[1] - 8) ** 2)
    >>> optimizer.best.x.round().tolist()
    [3.0, 8.0]

    Args:
        bounds: A (low, high) pair for each parameter. They are named x0, x1 and so on.
        budget: How many trials to ask for, failed ones included.
        parameters: In place of `bounds`, a dict for each: `name`, `low` and `high` or `values`, and any of
            `type`, `log`, `step`, `digits` and `initial`.
        algorithm: A name, or a dict with `name` and options.
        direction: "minimize" or "maximize" the value.
        seed: The same seed and results give the same points. Chosen at random if left out.
        noisy: Whether the same parameters can give different values.
        linear_constraints: Dicts with `coefficients` by parameter name, and `low`, `high` or both.
        objectives: Two to four metrics, each with its direction, in place of the value and `direction`.

    Raises:
        ValueError: For a mistake in any of these, which the message names.
    """

    def __init__(
        self,
        bounds: Bounds | None = None,
        *,
        budget: int,
        parameters: Sequence[Mapping[str, Any]] | None = None,
        algorithm: str | Mapping[str, Any] = DEFAULT_ALGORITHM,
        direction: Literal["minimize", "maximize"] = "minimize",
        seed: int | None = None,
        noisy: bool = False,
        linear_constraints: Sequence[Mapping[str, Any]] = (),
        objectives: Mapping[str, Literal["minimize", "maximize"]] | None = None,
    ) -> None:
        if (bounds is None) == (parameters is None):
            raise ValueError("give either bounds, as (low, high) pairs, or parameters")
        definition = {
            "parameters": parameters if bounds is None else _parameters_within(bounds),
            "budget": budget,
            "algorithm": algorithm,
            "direction": direction,
            "seed": secrets.randbits(31) if seed is None else seed,
            "noisy": noisy,
            "linear_constraints": linear_constraints,
            "objectives": objectives,
        }
        self._engine = Engine(Definition.model_validate(definition))
        self._first_suggested: snapshots.Suggestions = {}

    def ask(self) -> Trial | None:
        """The next trial to run, or None while it must wait for results or when it has finished."""
        if not self._engine.algorithm_class.fits_models:
            return self._engine.ask()
        # Threads slow these small matrices down, and would make the points depend on the machine.
        with _blas().limit(limits=1):
            return self._engine.ask()

    def tell(
        self,
        id: int,
        value: float | None = _LEFT_OUT,
        *,
        constraints: Constraints | None = None,
        residuals: Residuals | None = None,
        parameters: Point | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        """Report a result.

        Args:
            id: The trial's.
            value: None, NaN or infinity for a failed run. Leave it out with several objectives.
            constraints: By name or in order; each is met at zero or below. Once one has been reported, a
                result without it is not feasible, even an earlier one.
            residuals: The errors whose sum of squares the value follows; with several objectives, by name.
            parameters: As really run, if they differ from those asked for.
            metrics: With several objectives, a value for each. Other metrics are not kept.
        """
        engine = self._engine
        if id not in engine.archive.pending:
            known = isinstance(id, int) and 1 <= id <= engine.n_trials
            raise ValueError(f"trial {id} already has a result" if known else f"no trial has the id {id!r}")
        as_run = None if parameters is None else self._checked(parameters)
        suggested = as_run and self._trial(id).parameters
        engine.add_result(id, **self._outcome(value, constraints, residuals, metrics), parameters=as_run)
        if suggested:
            self._first_suggested[id] = suggested

    def add(
        self,
        parameters: Point,
        value: float | None = _LEFT_OUT,
        *,
        constraints: Constraints | None = None,
        residuals: Residuals | None = None,
        metrics: Metrics | None = None,
    ) -> Trial:
        """Import a past run, told as in `tell`. It costs no budget, and replaces a point of the design."""
        checked, outcome = self._checked(parameters), self._outcome(value, constraints, residuals, metrics)
        id = self._engine.n_trials + 1
        self._engine.add_trial(id, checked, IMPORTED)
        self._engine.add_result(id, **outcome)
        return self._trial(id)

    def _outcome(
        self,
        value: Any,
        constraints: Constraints | None,
        residuals: Residuals | None,
        metrics: Metrics | None,
    ) -> dict[str, Any]:
        """The engine's arguments. Whatever can be wrong with them is found here, before anything changes."""
        objectives = self._engine.objectives
        if value is _LEFT_OUT and not objectives:
            raise TypeError("give the value, or None for a failed run")
        number = None if value is _LEFT_OUT else _number(value)
        has_failed = value is None if number is None else not math.isfinite(number)
        return {
            "value": number,
            "constraints": _named(constraints),
            "residuals": _vectors(residuals, objectives) if self._engine.uses_residuals else None,
            "metrics": None if has_failed and not metrics else _objective_values(metrics or {}, objectives),
        }

    @property
    def finished(self) -> bool:
        """No trial is pending, and no new one will come."""
        return not self._engine.archive.pending and self._engine.stop_reason is not None

    @property
    def budget(self) -> int:
        """Raise it to continue a search that has used it up."""
        return self._engine.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        if budget < max(1, spent := self._engine.archive.spent):
            raise ValueError(f"the budget must be at least 1, and cover the {spent} trials already asked for")
        self._engine.budget = int(budget)

    @property
    def best(self) -> Trial | None:
        """The best feasible trial so far; with several objectives, the front's balanced compromise."""
        found = self._engine.recommend()
        return None if found is None else self._trial(found[0])

    @property
    def front(self) -> list[Trial]:
        """The feasible trials that no other beats in every objective, best first in the first objective."""
        return [self._trial(id) for id in self._engine.archive.front.tolist()]

    @property
    def archive(self) -> list[Trial]:
        """Every trial, by id."""
        return [self._trial(id) for id in range(1, self._engine.n_trials + 1)]

    def result(self) -> Result:
        stop_reason = self._engine.stop_reason if self.finished else None
        if (found := self._engine.recommend()) is None:
            return Result(None, None, None, stop_reason, self.archive)
        best = self._trial(found[0])
        return Result(best.x, best.parameters, found[1], stop_reason, self.archive, self.front)

    def diagnostics(self) -> dict[str, Any]:
        """What the algorithm is doing, for people to read; the keys differ between algorithms."""
        return self._engine.diagnostics()

    def to_json(self) -> str:
        """The definition, the trials and the algorithm's state."""
        return snapshots.dump(self._engine, self._first_suggested)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """An optimizer that goes on with the very points that the saved one would have given."""
        optimizer = cls.__new__(cls)
        optimizer._engine, optimizer._first_suggested = snapshots.load(text)
        return optimizer

    def _trial(self, id: int) -> Trial:
        return self._engine.trial(id)

    def _checked(self, point: Point) -> dict[str, Value]:
        space = self._engine.space
        if isinstance(point, Mapping):
            return space.check(point)
        if len(point) != space.dimension:
            raise ValueError(f"the point has {len(point)} values, but there are {space.dimension} parameters")
        return space.check(dict(zip(space.names, point, strict=True)))


def minimize(
    function: Callable[[Any], Any],
    bounds: Bounds | None = None,
    *,
    budget: int,
    parameters: Sequence[Mapping[str, Any]] | None = None,
    algorithm: str | Mapping[str, Any] = DEFAULT_ALGORITHM,
    seed: int | None = None,
    noisy: bool = False,
    linear_constraints: Sequence[Mapping[str, Any]] = (),
    objectives: Mapping[str, Literal["minimize", "maximize"]] | None = None,
) -> Result:
    """Run the whole search here, one trial at a time.

    >>> minimize(lambda x: ((x - 0.3) ** 2).sum(), [(0, 1)] * 2, budget=30, seed=1).x.round(1).tolist()
    [0.3, 0.3]

    Args:
        function: Gets an array if `bounds` are given, and a dict if `parameters` are. Returns a number, None
            for a failed run, or a dict of the arguments of `Optimizer.tell`, such as `value` and
            `constraints`. With several objectives the dict has `metrics`.
        bounds, budget, parameters, algorithm, seed, noisy, linear_constraints, objectives: See `Optimizer`.
    """
    optimizer = Optimizer(
        bounds,
        budget=budget,
        parameters=parameters,
        algorithm=algorithm,
        seed=seed,
        noisy=noisy,
        linear_constraints=linear_constraints,
        objectives=objectives,
    )
    while (trial := optimizer.ask()) is not None:
        outcome = function(trial.parameters if bounds is None else trial.x)
        if isinstance(outcome, Mapping):
            _tell_mapping(optimizer, trial.id, outcome)
        else:
            optimizer.tell(trial.id, outcome)
    return optimizer.result()


def _tell_mapping(optimizer: Optimizer, id: int, outcome: Mapping[str, Any]) -> None:
    for key in outcome:
        if key not in _RESULT_KEYS:
            raise ValueError(unknown_name("result key", key, _RESULT_KEYS))
    if "value" not in outcome and not optimizer._engine.objectives:
        raise ValueError('the function returned a dict without "value"')
    optimizer.tell(id, **outcome)


def _parameters_within(bounds: Bounds) -> list[dict[str, Any]]:
    try:
        return [{"name": f"x{place}", "low": low, "high": high} for place, (low, high) in enumerate(bounds)]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a (low, high) pair for each parameter, such as [(0, 1), (0, 5)]"
        ) from None


def _number(value: Any, what: str = "the value") -> float | None:
    try:
        return None if value is None else float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be one number or None, not {value!r:.80}") from None


def _objective_values(metrics: Metrics, objectives: Mapping[str, str]) -> Metrics:
    for name in objectives:
        if not isinstance(metrics, Mapping) or name not in metrics:
            wanted = ", ".join(f"{each!r}: …" for each in objectives)
            raise ValueError(
                f"the objective {name!r} is missing; give metrics={{{wanted}}}, "
                "or the value None for a failed run"
            )
    return {name: _number(metrics[name], f"the objective {name!r}") for name in objectives}


def _vectors(residuals: Residuals | None, objectives: Mapping[str, str]) -> Residuals | None:
    if not isinstance(residuals, Mapping):
        return None if residuals is None else vectors.usable(residuals)
    if not objectives:
        raise ValueError("residuals by name are for several objectives; give one list of numbers")
    for name in residuals:
        if name not in objectives:
            raise ValueError(f"residuals: {unknown_name('objective', name, objectives)}")
    return {name: vectors.usable(each) for name, each in residuals.items() if each is not None}


def _named(constraints: Constraints | None) -> dict[str, float] | None:
    if constraints is None:
        return None
    if isinstance(constraints, Mapping):
        return {str(name): float(value) for name, value in constraints.items()}
    return {f"c{place}": float(value) for place, value in enumerate(constraints)}
