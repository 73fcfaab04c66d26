"""EPA SWMM: its input file, and its engine as swmm-toolkit carries it."""

from thalweg.models.named.swmm.program import Swmm

__all__ = ["Swmm"]
