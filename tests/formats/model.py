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


# From version 2: a calibration with series, which also serves several objectives and the posterior.
GAUGED_PARAMETERS = [
    {"name": "gain", "low": 0.5, "high": 2, "step": 0.001},
    {"name": "recession", "low": 0.1, "high": 0.9},
]
OBJECTIVES = {"high_flow": "minimize", "low_flow": "minimize"}
_DAYS = [f"2001-03-{day:02}" for day in range(1, 31)]


def _flows(gain, recession):
    return [gain * (0.2 + recession ** (day % 10)) for day in range(len(_DAYS))]


def gauged_result(parameters):
    flows = _flows(parameters["gain"], parameters["recession"])
    observed = [round(flow + 0.05 * math.sin(day**2), 3) for day, flow in enumerate(_flows(1.2, 0.6))]
    pairs = list(zip(flows, observed, strict=True))[2:24]
    high = sum((flow - seen) ** 2 for flow, seen in pairs)
    low = sum((1 / flow - 1 / seen) ** 2 for flow, seen in pairs)
    outlet = {
        "values": flows,
        "times": _DAYS,
        "observed": [None, *observed[1:]],
        "unit": "m3/s",
        "periods": {"warmup": [[0, 2]], "calibration": [[2, 24]], "validation": [[24, 30]]},
        "score": "rmse",
        "source": {"values": flows[::-1], "about": {"stamps": "end"}},
    }
    return {
        "value": math.sqrt(high / len(pairs)),
        "metrics": {"high_flow": high, "low_flow": low, "peak_quantity": max(flows)},
        "constraints": {"peak": max(flows) - 2.3},
        "series": {"outlet": outlet},
        "model": "3f9a",
    }


def result_for(parameters):
    return gauged_result(parameters) if "gain" in parameters else result(parameters)
