"""Loaded by Schemathesis. Random names would all be 404, so most requests are aimed at things that exist."""

import os
import random

import httpx
import schemathesis

from tests.support.fuzzing.sessions import IDLE, PARAMETERS, POINT, POSTERIOR, WORKED

_STEERED_SHARE = 0.8
_chance = random.Random(1)
_http = httpx.Client(base_url=os.environ["FUZZED_SERVER"], timeout=120, trust_env=False)


def _new_session():
    name = f"new-{_chance.getrandbits(40)}"
    _http.post("/sessions", json={"name": name, "budget": 20, "algorithm": "dds", "parameters": PARAMETERS})
    return name


def _steer_address(case):
    path = case.path_parameters or {}
    if "name" in path:
        # The worked sessions must stay as they are, and open, for the other routes.
        path["name"] = (
            _new_session() if case.method in ("PATCH", "DELETE") else _chance.choice([*WORKED, IDLE])
        )
        if case.path.endswith(("/posterior", "/members.csv")):
            path["name"] = POSTERIOR
        elif case.path.endswith(("/front", "/trade-off")):
            path["name"] = "trade-off"
    for key in ("trial", "trial_id"):
        if isinstance(path.get(key), int):
            path[key] %= 20
    if isinstance(case.query, dict) and _chance.random() < _STEERED_SHARE:
        known = {"series": "outlet", "objective": "kge", "against": _chance.randint(1, 15)}
        case.query.update({key: known[key] for key in case.query.keys() & known.keys()})
    if case.path == "/convergence" and isinstance(case.query, dict):
        case.query["session"] = [*WORKED, IDLE]


def _steer_work(case, body):
    body["session"] = _chance.choice(list(WORKED)) if case.path != "/suggest" else _new_session()
    if isinstance(body.get("trial"), int):
        offer = _http.post("/suggest", json={"session": body["session"]}).json()
        body["trial"] = offer["trials"][0]["id"] if offer["trials"] else 1
    if _chance.random() < _STEERED_SHARE:
        body.pop("ticket", None)
    if case.path == "/observe" and _chance.random() < _STEERED_SHARE:
        body.pop("parameters", None)
        body.pop("error" if "value" in body else "value", None)


def _steer_body(case, body):
    if isinstance(body.get("session"), str):
        _steer_work(case, body)
    elif case.path == "/sessions" and _chance.random() < _STEERED_SHARE:
        body.update(name=f"fuzzed-{_chance.getrandbits(40)}", linear_constraints=[])
        if _chance.random() < _STEERED_SHARE:
            body["parameters"] = PARAMETERS
    elif isinstance(body.get("session"), dict) and _chance.random() < _STEERED_SHARE:
        name = f"fuzzed-{_chance.getrandbits(40)}"
        body["session"] = {"name": name, "budget": 20, "parameters": PARAMETERS, "continues": "plain"}
    elif isinstance(body.get("trials"), list):
        for row in body["trials"]:
            if isinstance(row, dict):
                row["parameters"] = POINT | {"k": _chance.uniform(5, 600)}


@schemathesis.hook
def before_call(context, case, kwargs):
    body = case.body if isinstance(case.body, dict) else {}
    # A valid wait may take minutes.
    if isinstance(body.get("wait"), int | float) and 0 < body["wait"] <= 300:
        body["wait"] = 0.01
    # Schemathesis learns the real names from replies, and would delete those sessions.
    is_known = (case.path_parameters or {}).get("name") in [*WORKED, IDLE, POSTERIOR]
    if is_known or _chance.random() < _STEERED_SHARE:
        _steer_address(case)
        _steer_body(case, body)
