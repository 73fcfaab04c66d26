"""Goes to the nearest minimum of a smoothed surface through the whole archive."""

import numpy as np
from scipy import optimize

from optim_core.algorithms.auto.limits import first_sound
from optim_core.algorithms.auto.situation import Situation
from optim_core.arrays import Floats

_ITERATIONS = 25


def propose(situation: Situation) -> Floats | None:
    if len(situation.trials) < len(situation.point) + 3:
        return None
    surface, centre = situation.surface.fitted(), situation.point
    is_held = situation.encoding.is_unordered
    level = surface.predict(centre[None]).item()

    def height(point: Floats) -> tuple[float, Floats]:
        return surface.predict(point[None]).item() - level, surface.gradient(point)

    box = optimize.Bounds(np.where(is_held, centre, 0.0), np.where(is_held, centre, 1.0))
    options = {"maxfun": _ITERATIONS, "ftol": 1e-10, "gtol": 1e-8}
    found = optimize.minimize(height, centre, jac=True, method="L-BFGS-B", bounds=box, options=options)
    return first_sound(situation, situation.search.space.snap(found.x[None]))
