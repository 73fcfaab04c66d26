"""The library's face: `Optimizer` for ask and tell, `minimize` for the whole loop."""

import math
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, Self

from numpy.typing import ArrayLike, NDArray
from threadpoolctl import ThreadpoolController

from optim_core import snapshots
from optim_core.algorithms.registry import DEFAULT_ALGORITHM
from optim_core.archive import IMPORTED
from optim_core.definition import Definition
from optim_core.engine import Engine
from optim_core.parameters import Value
from optim_core.spelling import unknown_name
from optim_core.trial import Trial

Bounds = Iterable[Sequence[float]]
Constraints = Mapping[str, float] | Sequence[float]
Point = Mapping[str, Any] | Sequence[Any] | NDArray[Any]

_RESULT_KEYS = ("value", "constraints", "residuals", "parameters", "metrics")


@dataclass(frozen=True)
class Result:
    """The best feasible trial, or None in `x`, `parameters` and `value` if there is none."""

    x: NDArray[Any] | None
    parameters: dict[str, Value] | None
    #: In a noisy search, the estimated mean.
    value: float | None
    stop_reason: str | None
    archive: list[Trial] = field(repr=False)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class Optimizer:
    """Ask for points, run them anywhere and in any order, and tell the results."""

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
        value: float | None,
        *,
        constraints: Constraints | None = None,
        residuals: ArrayLike | None = None,
        parameters: Point | None = None,
    ) -> None:
        """Report a result. None, NaN or infinity means a failed run; `parameters` are as really run."""
        engine = self._engine
        if id not in engine.archive.pending:
            known = isinstance(id, int) and 1 <= id <= engine.n_trials
            raise ValueError(f"trial {id} already has a result" if known else f"no trial has the id {id!r}")
        as_run = None if parameters is None else self._checked(parameters)
        suggested = as_run and self._trial(id).parameters
        engine.add_result(
            id, _number(value), constraints=_named(constraints), residuals=residuals, parameters=as_run
        )
        if suggested:
            self._first_suggested[id] = suggested

    def add(
        self,
        parameters: Point,
        value: float | None,
        *,
        constraints: Constraints | None = None,
        residuals: ArrayLike | None = None,
    ) -> Trial:
        """Import a past run. It costs no budget, and takes the place of a point of the initial design."""
        checked, number, named = self._checked(parameters), _number(value), _named(constraints)
        id = self._engine.n_trials + 1
        self._engine.add_trial(id, checked, IMPORTED)
        self._engine.add_result(id, number, constraints=named, residuals=residuals)
        return self._trial(id)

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
        """The best feasible trial so far."""
        found = self._engine.recommend()
        return None if found is None else self._trial(found[0])

    @property
    def archive(self) -> list[Trial]:
        """Every trial, by id."""
        return [self._trial(id) for id in range(1, self._engine.n_trials + 1)]

    def result(self) -> Result:
        stop_reason = self._engine.stop_reason if self.finished else None
        if (found := self._engine.recommend()) is None:
            return Result(None, None, None, stop_reason, self.archive)
        best = self._trial(found[0])
        return Result(best.x, best.parameters, found[1], stop_reason, self.archive)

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
        return Trial(self._engine.archive, self._engine.space, self._engine.sign, id)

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
) -> Result:
    """Run the whole search here, one trial at a time.

    The function gets an array if `bounds` are given, and a dict if `parameters` are. It returns a number,
    None for a failed run, or a dict with `value` and any of `constraints`, `residuals` and `parameters`.
    """
    optimizer = Optimizer(
        bounds,
        budget=budget,
        parameters=parameters,
        algorithm=algorithm,
        seed=seed,
        noisy=noisy,
        linear_constraints=linear_constraints,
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
    if "value" not in outcome:
        raise ValueError('the function returned a dict without "value"')
    extras = {key: outcome.get(key) for key in ("constraints", "residuals", "parameters")}
    optimizer.tell(id, outcome["value"], **extras)


def _parameters_within(bounds: Bounds) -> list[dict[str, Any]]:
    try:
        return [{"name": f"x{place}", "low": low, "high": high} for place, (low, high) in enumerate(bounds)]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a (low, high) pair for each parameter, such as [(0, 1), (0, 5)]"
        ) from None


def _number(value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except OverflowError:
        return math.inf
    except (TypeError, ValueError):
        raise ValueError(f"the value must be one number or None, not {value!r:.80}") from None


def _named(constraints: Constraints | None) -> dict[str, float] | None:
    if constraints is None:
        return None
    if isinstance(constraints, Mapping):
        return {str(name): float(value) for name, value in constraints.items()}
    return {f"c{place}": float(value) for place, value in enumerate(constraints)}
