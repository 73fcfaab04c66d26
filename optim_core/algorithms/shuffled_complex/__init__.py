"""Shuffled complex evolution: SCE-UA, SP-UCI and SC-SAHEL on one frame (Rahnamay Naeini et al. 2018)."""

from optim_core.algorithms.shuffled_complex.methods import SCEUA, SCSAHEL, SPUCI

ALGORITHMS = (SCSAHEL, SPUCI, SCEUA)
