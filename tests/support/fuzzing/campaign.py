"""Runs Schemathesis, and reads from the server's own metrics how far it got."""

import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from urllib.parse import quote

from prometheus_client.parser import text_string_to_metric_families

from tests.support.fuzzing.sessions import prepare
from tests.support.plain_http import strict_json
from tests.support.server import command_environment

_CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance,response_headers_conformance"
)


@dataclass
class Findings:
    exit_code: int
    report: str
    statuses: Counter
    # The operations in the OpenAPI document that no request got through.
    never_successful: list

    @property
    def n_server_errors(self):
        return sum(count for status, count in self.statuses.items() if status >= 500)


def _answered(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    samples = (
        each for family in families for each in family.samples if each.name == "thalweg_requests_total"
    )
    return Counter(
        {(s.labels["method"], s.labels["route"], int(s.labels["status"])): int(s.value) for s in samples}
    )


def _run_fuzzed_sessions(server):
    """A definition that was accepted must also be able to run."""
    for session in strict_json(server.http.get("/sessions"))["sessions"]:
        if not session["name"].startswith("new-"):
            name = {"session": session["name"]}
            for trial in server.http.post("/suggest", json=name | {"count": 2}).json().get("trials", ()):
                server.http.post("/observe", json=name | {"trial": trial["id"], "value": 1})
            server.http.get(f"/sessions/{quote(session['name'], safe='')}/trials.csv")


def fuzz(server, folder, *, phases, examples, seed, seconds):
    prepare(server)
    before = _answered(server)
    options = {"checks": _CHECKS, "phases": phases, "max-examples": examples, "seed": seed}
    options |= {"request-timeout": 120, "generation-database": "none", "suppress-health-check": "all"}
    command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", "--no-shrink"]
    variables = {"SCHEMATHESIS_HOOKS": "tests.support.fuzzing.hooks", "FUZZED_SERVER": server.url}
    done = subprocess.run(
        [*command, "--no-color", "--continue-on-failure", *(f"--{k}={v}" for k, v in options.items())],
        cwd=folder,
        env=command_environment(**variables, no_proxy="127.0.0.1"),
        capture_output=True,
        text=True,
        timeout=seconds,
    )
    reached = {(method, route) for method, route, status in _answered(server) - before if status < 300}
    _run_fuzzed_sessions(server)
    paths = strict_json(server.http.get("/openapi.json"))["paths"]
    operations = {(method.upper(), path) for path in paths for method in paths[path]}
    statuses = Counter(status for _, _, status in (_answered(server) - before).elements())
    return Findings(done.returncode, done.stdout + done.stderr, statuses, sorted(operations - reached))
