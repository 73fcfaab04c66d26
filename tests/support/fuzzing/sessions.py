"""The sessions that are there before Schemathesis starts."""

from tests.support.plain_http import PlainSession

PARAMETERS = [
    {"name": "k", "low": 5, "high": 600},
    {"name": "ks", "low": 1e-4, "high": 0.1, "log": True},
    {"name": "pumps", "type": "int", "low": 1, "high": 6},
    {"name": "pipe", "type": "choice", "values": [300, 400, 600]},
]
POINT = {"k": 41.2, "ks": 0.003, "pumps": 2, "pipe": 400}
WORKED = {
    "plain": {"algorithm": "random"},
    "noisy": {"algorithm": "dds", "noisy": True, "direction": "maximize"},
    "trade-off": {"algorithm": "random", "objectives": {"kge": "maximize", "cost": "minimize"}},
}
IDLE, POSTERIOR = "idle", "posterior"
DAYS = [f"1990-10-{day:02}" for day in range(1, 31)]


def _series(level):
    flows = [level * (1 + day % 7) for day in range(len(DAYS))]
    observed = [None if day == 5 else 1 + day % 7 + day % 3 / 10 for day in range(len(DAYS))]
    periods = {"warmup": [[0, 2]], "calibration": [[2, 22]], "validation": [[22, 30]]}
    return {"outlet": {"times": DAYS, "values": flows, "observed": observed, "periods": periods}}


def _calibration(point):
    (outlet,) = (series := _series(point["k"] / 100)).values()
    pairs = zip(outlet["values"], outlet["observed"], strict=True)
    return {"value": sum((flow - seen) ** 2 for flow, seen in pairs if seen), "series": series}


def _model(point):
    if point["pumps"] == 6:
        return {"error": "the solver diverged"}
    details = {
        "metrics": {"kge": point["ks"], "cost": point["pipe"]},
        "constraints": {"head": point["k"] - 400},
    }
    return _calibration(point) | {"residuals": [point["ks"], 1], **details}


def prepare(server):
    for name, settings in WORKED.items():
        lasting = {"budget": 100_000, "max_consecutive_failures": None}
        PlainSession.create(server, name=name, parameters=PARAMETERS, **lasting, **settings).work(_model, 15)
    PlainSession.create(server, name=IDLE, parameters=PARAMETERS)
    settings = {"algorithm": "posterior", "budget": 60}
    PlainSession.create(server, name=POSTERIOR, parameters=PARAMETERS[:1], **settings).work(_calibration, 60)
