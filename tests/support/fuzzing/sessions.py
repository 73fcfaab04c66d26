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
}
IDLE = "idle"


def _model(point):
    if point["pumps"] == 6:
        return {"error": "the solver diverged"}
    details = {"metrics": {"kge": point["ks"]}, "constraints": {"head": point["k"] - 400}}
    return {"value": point["k"] / point["pipe"], "residuals": [point["ks"], 1], **details}


def prepare(server):
    for name, settings in WORKED.items():
        lasting = {"budget": 100_000, "max_consecutive_failures": None}
        PlainSession.create(server, name=name, parameters=PARAMETERS, **lasting, **settings).work(_model, 15)
    PlainSession.create(server, name=IDLE, parameters=PARAMETERS)
