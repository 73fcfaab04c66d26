"""Thalweg's optimizers, usable with no server. Only the names listed here are public."""

from optim_core.errors import StateError
from optim_core.optimizer import Optimizer, Result, minimize
from optim_core.trial import Trial

__all__ = ["Optimizer", "Result", "StateError", "Trial", "minimize"]
