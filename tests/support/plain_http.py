"""A session driven by bare HTTP requests, with none of the client's retries or checks."""

import json
import uuid
from contextlib import closing

from sqlalchemy import text

from app.store.database import connect

UNIT_SQUARE = [{"name": "x", "low": 0, "high": 1}, {"name": "y", "low": 0, "high": 1}]


def bowl(point):
    return (point["x"] - 0.3) ** 2 + (point["y"] - 0.8) ** 2


def definition(**changes):
    name = f"s-{uuid.uuid4().hex[:10]}"
    return {
        "name": name,
        "budget": 50,
        "algorithm": "random",
        "seed": 1,
        "parameters": UNIT_SQUARE,
        **changes,
    }


def strict_json(response, status=200):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    assert response.status_code == status, response.text
    return json.loads(response.text, parse_constant=refuse)


def refusal(response, status):
    """The `detail` of a problem document."""
    document = strict_json(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert document["status"] == status
    return document["detail"]


def sql(database_url, statement, **values):
    with closing(connect(database_url)) as database, database.write() as connection:
        result = connection.execute(text(statement), values)
        return result.all() if result.returns_rows else None


class PlainSession:
    def __init__(self, http, name):
        self.http, self.name, self.path = http, name, f"/sessions/{name}"

    @classmethod
    def create(cls, server, **changes):
        body = definition(**changes)
        strict_json(server.http.post("/sessions", json=body), 201)
        return cls(server.http, body["name"])

    def on(self, server):
        return PlainSession(server.http, self.name)

    def post(self, route, **body):
        # Unlike httpx's own, this writer lets NaN and lone surrogates through.
        return self.http.post(route, content=json.dumps({"session": self.name, **body}))

    def suggest(self, **body):
        return strict_json(self.post("/suggest", **body))

    def take(self, **body):
        (trial,) = self.suggest(**body)["trials"]
        return trial

    def observe(self, trial, **body):
        return strict_json(self.post("/observe", trial=trial, **body))

    def get(self):
        return strict_json(self.http.get(self.path))

    def patch(self, **body):
        return strict_json(self.http.patch(self.path, json=body))

    def trial(self, trial):
        return strict_json(self.http.get(f"{self.path}/trials/{trial}"))

    def trials(self, **query):
        return strict_json(self.http.get(f"{self.path}/trials", params=query))["trials"]

    def bring(self, rows, **query):
        return self.http.post(f"{self.path}/trials", content=json.dumps(rows), params=query)

    def work(self, model=bowl, runs=None):
        """One worker, until the end or for so many runs. Gives the points."""
        points = []
        while len(points) != runs and (reply := self.suggest(wait=20))["status"] != "finished":
            for trial in reply["trials"]:
                points.append(trial["parameters"])
                result = model(trial["parameters"])
                self.observe(trial["id"], **(result if isinstance(result, dict) else {"value": result}))
        return points
