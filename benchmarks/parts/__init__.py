"""The sections of docs/benchmarks.md, by the name of their generated block."""

from benchmarks.parts import (
    ablation,
    best_published,
    cost,
    dycors,
    eas,
    examples,
    peers,
    real_problems,
    shuffled_complex,
    six_functions,
    workers,
)

PARTS = {
    "peers": peers.PART,
    "best-published": best_published.PART,
    "examples": examples.PART,
    "residuals": real_problems.RESIDUALS,
    "constraints": real_problems.CONSTRAINTS,
    "failures": real_problems.FAILURES,
    "mixed": real_problems.MIXED,
    "noise": real_problems.NOISE,
    "ablation": ablation.PART,
    "six-functions": six_functions.CENTRED,
    "off-centre": six_functions.OFF_CENTRE,
    "dycors": dycors.PART,
    "sc-sahel": shuffled_complex.PART,
    "eas": eas.PART,
    "workers": workers.PART,
    "cost": cost.PART,
}
