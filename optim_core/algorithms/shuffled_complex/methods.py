"""The three published methods, as settings of the one frame."""

from optim_core.algorithms.shuffled_complex.cores import (
    CCE,
    MCCE,
    Core,
    DifferentialEvolution,
    FrogLeaping,
    GreyWolf,
)
from optim_core.algorithms.shuffled_complex.frame import ShuffledComplexes
from optim_core.algorithms.shuffled_complex.options import SCEUAOptions, SCSAHELOptions, SPUCIOptions
from optim_core.arrays import Ids
from optim_core.search import Search


class SCSAHEL(ShuffledComplexes[SCSAHELOptions]):
    options_model = SCSAHELOptions
    summary = "SC-SAHEL: four evolutionary methods compete for complexes; for 10,000 or more quick runs."

    def _make_cores(self, options: SCSAHELOptions, search: Search) -> list[Core]:
        differential = DifferentialEvolution(search, options.differential_factor, options.crossover_rate)
        cores = [MCCE(search), FrogLeaping(search), GreyWolf(search), differential, CCE(search)]
        return [core for name in options.cores for core in cores if core.name == name]


class SPUCI(ShuffledComplexes[SPUCIOptions]):
    options_model = SPUCIOptions
    summary = (
        "SP-UCI: shuffled simplex search that restores lost dimensions; for quick runs and many parameters."
    )

    def _make_cores(self, options: SPUCIOptions, search: Search) -> list[Core]:
        return [MCCE(search)]


class SCEUA(ShuffledComplexes[SCEUAOptions]):
    options_model = SCEUAOptions
    summary = "SCE-UA: the classic of rainfall-runoff calibration; for thousands of quick runs."

    def _make_cores(self, options: SCEUAOptions, search: Search) -> list[Core]:
        return [CCE(search)]

    def _default_steps(self, dimension: int) -> int:
        return 2 * dimension + 1

    def _deal(self, population: Ids) -> Ids:
        """Like cards: the best to the first complex, the next to the second, and round again."""
        return population.reshape(-1, self.options.n_complexes).T
