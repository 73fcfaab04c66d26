"""The algorithms: state machines that minimise on the unit cube."""
