"""The annealing-simplex family: EAS, and its surrogate-assisted successors."""

from optim_core.algorithms.simplex.amseeas import AMSEEAS
from optim_core.algorithms.simplex.eas import EAS
from optim_core.algorithms.simplex.seeas import SEEAS

ALGORITHMS = (AMSEEAS, SEEAS, EAS)
