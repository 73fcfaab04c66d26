"""Test problems for the tests and the benchmarks. No algorithm may import them."""

from optim_core.testfunctions.constrained import CONSTRAINED_PROBLEMS
from optim_core.testfunctions.mixed import MIXED_PROBLEMS, mixed_problem
from optim_core.testfunctions.papers import EAS_PROBLEMS, SIX_FUNCTIONS, centred, dycors_problem, shifted
from optim_core.testfunctions.problem import Problem
from optim_core.testfunctions.unreliable import FAILURE_SHAPES, failing, noisy
from optim_core.testfunctions.yao import yao_problem

__all__ = [
    "CONSTRAINED_PROBLEMS",
    "EAS_PROBLEMS",
    "FAILURE_SHAPES",
    "MIXED_PROBLEMS",
    "SIX_FUNCTIONS",
    "Problem",
    "centred",
    "dycors_problem",
    "failing",
    "mixed_problem",
    "noisy",
    "shifted",
    "yao_problem",
]
