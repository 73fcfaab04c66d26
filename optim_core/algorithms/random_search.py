"""Uniform random sampling."""

from typing import Literal

from optim_core.algorithms.base import Algorithm, Options, State


class RandomOptions(Options):
    """Uniform random sampling has no options."""

    name: Literal["random"] = "random"


class RandomSearch(Algorithm[RandomOptions, State]):
    options_model = RandomOptions
    state_model = State
    summary = "Uniform random sampling: a baseline, or a Monte Carlo sample of the whole box."
    fits_models = False

    def initial_state(self) -> State:
        return State()

    def observe(self, trial: int) -> None:
        """Results change nothing."""

    def propose(self) -> int:
        return self.search.submit(self.search.random_point(), "random")
