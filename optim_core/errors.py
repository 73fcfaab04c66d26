"""The core's own errors. A mistake in a definition is a `ValueError`."""


class StateError(ValueError):
    """Saved state that cannot be read, or that does not belong to the trials given with it."""


class SpaceExhausted(Exception):
    """Every point of the search space has been proposed."""
