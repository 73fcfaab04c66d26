"""The core's own errors. A mistake in a definition is a `ValueError`."""


class StateError(ValueError):
    """Saved state that cannot be read, or that does not belong to the trials given with it.

    >>> from optim_core import Optimizer
    >>> try:
    ...     Optimizer.from_json("{}")
    ... except StateError:
    ...     print("start anew")
    start anew
    """


class SpaceExhausted(Exception):
    """Every point of the search space has been proposed."""
