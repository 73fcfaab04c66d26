"""One trial as the user sees it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim_core import pareto
from optim_core.archive import Archive
from optim_core.parameters import Value
from optim_core.space import SearchSpace


class Trial:
    """One run of the model, in your units and sign. An `Optimizer` makes it; it shows the result once told.

    >>> from optim_core import Optimizer
    >>> optimizer = Optimizer(parameters=[{"name": "gates", "type": "int", "low": 1, "high": 6}], budget=5)
    >>> trial = optimizer.ask()
    >>> trial.id, trial.state, list(trial.parameters)
    (1, 'pending', ['gates'])
    >>> optimizer.tell(trial.id, 12.5, constraints={"depth": 0.2})
    >>> trial.state, trial.value, trial.feasible
    ('completed', 12.5, False)

    Attributes:
        id: Counts from 1. Give it to `Optimizer.tell`.
        parameters: The values to run, by name.
        x: The same as an array, in the parameters' order.
        origin: The move that proposed it.
        state: "pending", "completed" or "failed".
        value: None unless it is completed, and with several objectives.
        metrics: With several objectives, their values by name.
        constraints: As told.
        feasible: Completed, with every constraint reported and none above zero.
    """

    __slots__ = ("_archive", "_objectives", "_sign", "_space", "id")

    def __init__(
        self, archive: Archive, space: SearchSpace, sign: float, id: int, objectives: Mapping[str, str]
    ) -> None:
        self._archive, self._space, self._sign, self._objectives = archive, space, sign, objectives
        self.id = id

    @property
    def x(self) -> NDArray[Any]:
        """The parameters' values in order: floats, or objects if there is a choice among them."""
        if self._space.has_discrete and self._space.is_choice.any():
            return np.array(list(self.parameters.values()), dtype=object)
        return self._archive.numbers[self.id].copy()

    @property
    def parameters(self) -> dict[str, Value]:
        return self._space.parameters_of(self._archive.numbers[self.id])

    @property
    def origin(self) -> str:
        return self._archive.origins[self.id]

    @property
    def state(self) -> str:
        if self.id in self._archive.pending:
            return "pending"
        return "failed" if self._archive.failed(self.id) else "completed"

    @property
    def value(self) -> float | None:
        has_value = self.state == "completed" and not self._objectives
        return self._sign * self._archive.values.item(self.id) if has_value else None

    @property
    def metrics(self) -> dict[str, float]:
        if self.state != "completed":
            return {}
        costs = self._archive.costs[self.id].tolist()
        return {
            name: pareto.sign(direction) * costs[place]
            for place, (name, direction) in enumerate(self._objectives.items())
        }

    @property
    def constraints(self) -> dict[str, float]:
        return dict(self._archive.constraints.get(self.id, {}))

    @property
    def feasible(self) -> bool:
        return self._archive.feasible(self.id)

    def __repr__(self) -> str:
        result = f"metrics={self.metrics}" if self._objectives else f"value={self.value}"
        return f"Trial(id={self.id}, parameters={self.parameters}, {result}, origin={self.origin!r})"
