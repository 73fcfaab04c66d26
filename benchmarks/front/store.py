"""The fronts that the searches found, one small file for each method, so that nobody need run them again."""

from pathlib import Path

import numpy as np

from benchmarks.runs import CACHE, FIRST_TUNING_SEED
from optim_core import pareto
from optim_core.arrays import Floats

_KEPT = Path(__file__).parent / "data"


class Fronts:
    """By problem, budget and seed. Those of tuning seeds stay out of the repository."""

    def __init__(self, method: str, *, tuning: bool = False) -> None:
        self._path = (CACHE / "front" if tuning else _KEPT) / f"{method}.npz"
        self.found: dict[tuple[str, int, int], Floats] = {}
        if self._path.exists():
            with np.load(self._path) as file:
                numbers = np.split(file["numbers"].astype(float), np.cumsum(file["shapes"].prod(axis=1)))
                for key, shape, flat in zip(file["keys"].tolist(), file["shapes"], numbers, strict=False):
                    problem, budget, seed = key.split()
                    self.found[problem, int(budget), int(seed)] = flat.reshape(shape)

    def add(self, problem: str, budget: int, seed: int, costs: Floats) -> None:
        self.found[problem, budget, seed] = costs[pareto.front(costs)]
        self._path.parent.mkdir(parents=True, exist_ok=True)
        draft = self._path.with_suffix(".draft.npz")
        np.savez_compressed(
            draft,
            keys=[" ".join(map(str, key)) for key in self.found],
            shapes=[front.shape for front in self.found.values()],
            numbers=np.concatenate([front.ravel() for front in self.found.values()]).astype(np.float32),
        )
        draft.replace(self._path)

    def of(self, problem: str, budget: int | None = None) -> dict[tuple[int, int], Floats]:
        """By budget and seed."""
        return {
            key[1:]: front
            for key, front in self.found.items()
            if key[0] == problem and budget in (None, key[1])
        }


def is_tuning(seed: int) -> bool:
    return seed >= FIRST_TUNING_SEED
