"""Uniform random sampling."""

from typing import Literal

import numpy as np
from pydantic import Field

from optim_core.algorithms.base import Algorithm, Options, State
from optim_core.arrays import Floats

_BLOCK = 64


class RandomOptions(Options):
    """Uniform sampling of the whole box."""

    name: Literal["random"] = "random"
    even: bool = Field(
        default=False,
        description="Fill the box more evenly than chance does, with a scrambled Sobol sequence. "
        "`thalweg screen` uses it.",
    )


class RandomState(State):
    #: With `even`: the seed of the scrambling, and how far along the sequence it is.
    seed: int = 0
    position: int = 0


class RandomSearch(Algorithm[RandomOptions, RandomState]):
    options_model = RandomOptions
    state_model = RandomState
    summary = "Uniform random sampling: a baseline, or a Monte Carlo sample of the whole box."
    fits_models = False

    _block: tuple[int, Floats] | None = None

    @property
    def _is_even(self) -> bool:
        return isinstance(self.options, RandomOptions) and self.options.even

    def initial_state(self) -> RandomState:
        return RandomState(seed=int(self.rng.integers(2**31)) if self._is_even else 0)

    def observe(self, trial: int) -> None:
        """Results change nothing."""

    def propose(self) -> int:
        if self._is_even and self.search.allows(point := self._next_of_sequence()):
            return self.search.submit(point, "random")
        return self.search.submit(self.search.random_point(), "random")

    def _next_of_sequence(self) -> Floats:
        from scipy.stats import qmc  # slow to import

        block, place = divmod(self.state.position, _BLOCK)
        if self._block is None or self._block[0] != block:
            sequence = qmc.Sobol(self.dimension, seed=np.random.default_rng(self.state.seed))
            self._block = block, (sequence.fast_forward(block * _BLOCK) if block else sequence).random(_BLOCK)
        self.state.position += 1
        return self._block[1][place]
