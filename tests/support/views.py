"""Sessions for tests of the views."""

import numpy as np

UNIT = [{"name": name, "low": 0, "high": 1} for name in "abc"]


class Session:
    def __init__(self, server, name, parameters=UNIT, **settings):
        self.http, self.name, self.parameters = server.http, name, parameters
        body = {"name": name, "budget": 50, "algorithm": "random", "parameters": parameters, **settings}
        reply = self.http.post("/sessions", json=body)
        assert reply.is_success, reply.text

    def view(self, view, **query):
        return self.http.get(f"/sessions/{self.name}/{view}", params=query).raise_for_status().json()

    def add(self, points, values):
        rows = [
            {"parameters": dict(zip("abc", point, strict=True))}
            | (value if isinstance(value, dict) else {"value": value})
            for point, value in zip(np.asarray(points).tolist(), values, strict=True)
        ]
        self.http.post(f"/sessions/{self.name}/trials", json=rows).raise_for_status()

    def suggest(self, **order):
        return [
            each["id"]
            for each in self.http.post("/suggest", json={"session": self.name, **order}).json()["trials"]
        ]

    def observe(self, trial, **result):
        self.http.post("/observe", json={"session": self.name, "trial": trial, **result}).raise_for_status()

    def convergence(self, **query):
        reply = self.http.get("/convergence", params={"session": [self.name, "no such"], **query})
        (line,) = reply.json()["sessions"]
        return line


def listed(values):
    return [None if np.isnan(each) else each for each in np.asarray(values, dtype=float).tolist()]


DAYS = np.arange("1990-10-01", "1993-10-01", dtype="datetime64[D]")
PERIODS = {"warmup": [[0, 92]], "calibration": [[92, 731]], "validation": [[731, len(DAYS)]]}
# Floods that recede, with a gap of three weeks.
FLOW = 1 + np.convolve(np.random.default_rng(4).pareto(2, len(DAYS)), 0.8 ** np.arange(30))[: len(DAYS)]
OBSERVED = np.where((np.arange(len(DAYS)) // 21) == 15, np.nan, FLOW)


def gauge(factor, **keys):
    """A series whose simulation is the observed flow times `factor`."""
    times = np.datetime_as_string(DAYS).tolist()
    frame = {"times": times, "observed": listed(OBSERVED), "unit": "m³/s", "periods": PERIODS, "score": "nse"}
    return {"values": (factor * FLOW).tolist(), **frame, **keys}
