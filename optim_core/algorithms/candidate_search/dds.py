"""Dynamically dimensioned search (Tolson and Shoemaker 2007)."""

from optim_core.algorithms.base import Algorithm, Diagnostics, State
from optim_core.algorithms.candidate_search.neighbourhood import Neighbourhood, perturbation_probability
from optim_core.algorithms.candidate_search.options import DDSOptions
from optim_core.designs import InitialDesign
from optim_core.search import Search


class DDSState(State):
    design: InitialDesign
    centre: int | None = None
    iterations: int = 0


class DDS(Algorithm[DDSOptions, DDSState]):
    options_model = DDSOptions
    state_model = DDSState
    summary = "DDS: greedy steps in ever fewer parameters; for many parameters and thousands of quick runs."
    fits_models = False

    def __init__(self, options: DDSOptions, search: Search, state: DDSState | None = None) -> None:
        super().__init__(options, search, state)
        self._neighbourhood = Neighbourhood(search)

    def initial_state(self) -> DDSState:
        size = self.options.design_size or max(5, self.search.budget // 200)
        return DDSState(design=InitialDesign.plan(self.search, size, "uniform"))

    def observe(self, trial: int) -> None:
        centre = self.state.centre
        # A tie moves the centre, which lets the search cross a plateau.
        if not self.archive.failed(trial) and (centre is None or not self.archive.better(centre, trial)):
            self.state.centre = trial

    def propose(self) -> int:
        state = self.state
        if not state.design.all_issued(self.search) or (centre := self.centre()) is None:
            return state.design.submit_next(self.search)
        point = self._neighbourhood.point(
            self.archive.points[centre], self.options.step_size, self._probability()
        )
        state.iterations += 1
        return self.search.submit(point, "perturbation")

    def centre(self) -> int | None:
        """The trial to perturb next."""
        return self.state.centre

    def _probability(self) -> float:
        return perturbation_probability(self.state.iterations, self.search.budget - self.archive.spent)

    def diagnostics(self) -> Diagnostics:
        return {"step size": self.options.step_size, "perturbation probability": self._probability()}
