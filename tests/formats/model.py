"""The problem behind the stored fixtures. It must never change."""

import math

BUDGET = 80
PARAMETERS = [
    {"name": "k", "low": 5, "high": 600, "initial": 41.2},
    {"name": "ks", "low": 1e-4, "high": 0.1, "log": True},
    {"name": "pumps", "type": "int", "low": 1, "high": 6},
    {"name": "pipe", "type": "choice", "values": [300, "steel", 600]},
]
LINEAR_CONSTRAINTS = [{"coefficients": {"k": 1, "pumps": 50}, "high": 750}]


def result(parameters):
    k, ks, pumps, pipe = (parameters[each["name"]] for each in PARAMETERS)
    if k > 520:
        return {"value": None}
    residuals = [(k - 150) / 300, math.log10(ks) + 2, (pumps - 2) / 3, 0.5 * (pipe != "steel"), 0.1]
    value = sum(each**2 for each in residuals)
    return {"value": value, "constraints": {"seepage": ks - 0.05}, "residuals": residuals}
