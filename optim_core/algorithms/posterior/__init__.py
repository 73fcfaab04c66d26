"""`posterior`: how well the data pin the parameters down. docs/algorithms/posterior.md has the method."""

from optim_core.algorithms.posterior.algorithm import Posterior

ALGORITHMS = (Posterior,)
