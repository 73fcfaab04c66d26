"""Models that Thalweg knows by name: SWMM, HEC-RAS and WEAP."""
