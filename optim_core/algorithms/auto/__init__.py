"""`auto`, the default algorithm. docs/algorithms/auto.md tells how its parts fit together."""

from optim_core.algorithms.auto.algorithm import Auto

ALGORITHMS = (Auto,)
