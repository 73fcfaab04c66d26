"""HEC-RAS: its geometry's text and HDF, the two ways to compute a plan, and the plan's results."""

from thalweg.models.named.hecras.program import HecRas

__all__ = ["HecRas"]
