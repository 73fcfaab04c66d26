"""One trial as the user sees it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim_core.archive import Archive
from optim_core.parameters import Value
from optim_core.space import SearchSpace


class Trial:
    """A view of one row of the archive, in the user's units and sign. It shows the result once told."""

    __slots__ = ("_archive", "_sign", "_space", "id")

    def __init__(self, archive: Archive, space: SearchSpace, sign: float, id: int) -> None:
        self._archive, self._space, self._sign = archive, space, sign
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
        """The move that proposed it."""
        return self._archive.origins[self.id]

    @property
    def state(self) -> str:
        if self.id in self._archive.pending:
            return "pending"
        return "failed" if self._archive.failed(self.id) else "completed"

    @property
    def value(self) -> float | None:
        return self._sign * self._archive.values.item(self.id) if self.state == "completed" else None

    @property
    def constraints(self) -> dict[str, float]:
        return dict(self._archive.constraints.get(self.id, {}))

    @property
    def feasible(self) -> bool:
        """Completed, with no constraint above zero."""
        return self._archive.feasible(self.id)

    def __repr__(self) -> str:
        return (
            f"Trial(id={self.id}, parameters={self.parameters}, value={self.value}, origin={self.origin!r})"
        )
