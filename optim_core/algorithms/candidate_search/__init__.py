"""Searches that perturb the best point: DDS, and the RBF-assisted family of Regis and Shoemaker (2013)."""

from optim_core.algorithms.candidate_search.dds import DDS
from optim_core.algorithms.candidate_search.rbf_search import DYCORS, DYCORSDDS, LMSRBF, MLMSRBF

ALGORITHMS = (DYCORS, DYCORSDDS, LMSRBF, MLMSRBF, DDS)
