"""Measurements behind docs/benchmarks-front.md. `python -m benchmarks.front --help` lists the commands."""
