"""Problems with several objectives, all to be minimised over the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.runs import FIRST_TUNING_SEED
from optim_core import pareto
from optim_core.arrays import Floats
from thalweg import scores

FORMULAS = ("zdt1/10", "zdt2/10", "zdt3/10", "dtlz2/10/3", "dtlz7/8/3")
CALIBRATIONS = ("hymod/piscataquis", "hbv/cotter", "hbv/fulda")
REPORTED = (*FORMULAS, *CALIBRATIONS, "levees")
_SCORES = ("nse", "log_nse")


@dataclass(frozen=True)
class Problem:
    dimension: int
    n_objectives: int
    #: The costs and, for a calibration, a residual vector for each.
    run: Callable[[Floats], tuple[Floats, list[Floats]]]
    #: Points of the true front, where a formula gives them.
    front: Callable[[], Floats] | None = None


def build_problem(key: str, seed: int) -> Problem:
    """The seed places a formula's optimum. A tuning seed gives a calibration other years."""
    match key.split("/"):
        case ["levees"]:
            return _levees()
        case ["hymod" | "hbv" as model, catchment]:
            return _calibration(model, catchment, seed >= FIRST_TUNING_SEED)
        case [name, dimension, *count]:
            return _formula(name, int(dimension), int(count[0]) if count else 2, seed)
    raise ValueError(f"No problem is called {key!r}")


def _formula(name: str, dimension: int, n_objectives: int, seed: int) -> Problem:
    """The first parameters give the place on the front, and the others' offsets the distance from it."""
    rng, n_places = np.random.default_rng(seed), n_objectives - 1
    optimum = 0.5 + rng.choice([-1, 1], dimension - n_places) * rng.uniform(0.1, 0.35, dimension - n_places)
    costs = _zdt if name.startswith("zdt") else _dtlz

    def front() -> Floats:
        axes = np.meshgrid(*[np.linspace(0, 1, round(8000 ** (1 / n_places)))] * n_places)
        table = np.array(
            [costs(name, place, 0 * optimum) for place in np.stack(axes, -1).reshape(-1, n_places)]
        )
        return table[pareto.front(table)]

    return Problem(
        dimension, n_objectives, lambda x: (costs(name, x[:n_places], x[n_places:] - optimum), []), front
    )


def _zdt(name: str, place: Floats, offsets: Floats) -> Floats:
    """Zitzler, Deb and Thiele (2000). The optimum, once on a bound, is the foot of a kink or a bowl."""
    first, g = place[0], 1 + 9 * np.abs(offsets).mean()
    if name.endswith("-smooth"):
        name, g = name.removesuffix("-smooth"), 1 + 9 * np.square(offsets).mean()
    shape = 1 - (first / g) ** (2 if name == "zdt2" else 0.5)
    return np.array([first, g * (shape - (name == "zdt3") * first / g * np.sin(10 * np.pi * first))])


def _dtlz(name: str, place: Floats, offsets: Floats) -> Floats:
    """Deb, Thiele, Laumanns and Zitzler (2005), problems 2 and 7."""
    if name == "dtlz7":
        g = 1 + 9 * np.abs(offsets).mean()
        return np.append(place, (1 + g) * (len(place) + 1) - place @ (1 + np.sin(3 * np.pi * place)))
    g, angles = offsets @ offsets, 0.5 * np.pi * place
    return (1 + g) * (np.cumprod(np.append(1, np.cos(angles))) * np.append(np.sin(angles), 1))[::-1]


def _calibration(model: str, catchment: str, tuning: bool) -> Problem:
    """1 − NSE against 1 − log-NSE."""
    from benchmarks.calibrations import WARM_UP_DAYS, simulation

    simulate, bounds, observed = simulation(model, catchment, tuning)
    low, high = np.array(bounds).T

    def run(x: Floats) -> tuple[Floats, list[Floats]]:
        flow = simulate(low + (high - low) * x)[WARM_UP_DAYS:]
        residuals = [scores.residuals(score, flow, observed[WARM_UP_DAYS:]) for score in _SCORES]
        return np.array([each @ each for each in residuals]), residuals

    return Problem(len(bounds), len(_SCORES), run)


def _levees() -> Problem:
    """The levees example in SWMM: cost against flood volume."""
    from examples.levees import model

    def run(x: Floats) -> tuple[Floats, list[Floats]]:
        heights = model.PRESENT_BANK_M + (model.HIGHEST_BANK_M - model.PRESENT_BANK_M) * x
        metrics = model.simulate({f"bank_{place:02}": each for place, each in enumerate(heights, 1)})[
            "metrics"
        ]
        return np.array([metrics["cost_euros"], metrics["overflow_m3"]]), []

    return Problem(24, 2, run)
