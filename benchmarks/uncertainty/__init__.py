"""Bands, posteriors and importance against the models themselves: `python -m benchmarks.uncertainty`."""
