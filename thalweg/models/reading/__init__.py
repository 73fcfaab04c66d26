"""Takes numbers out of a model's output. What cannot be read fails the run, and never becomes a number."""
