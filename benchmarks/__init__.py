"""Measurements behind docs/benchmarks.md. `python -m benchmarks --help` lists the commands."""

import os

# Costs are stated for one thread, and BLAS reads these once, when NumPy is first imported.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
