"""Runs one session with 64 workers and two replicas on PostgreSQL, and breaks things meanwhile."""

import json
import random
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

import httpx

from tests.support.faults.audit import Evidence, Stored
from tests.support.faults.continuations import Continuer
from tests.support.faults.network import (
    LOST_COMMIT,
    LOST_CONTINUATION,
    LOST_OBSERVE,
    LOST_SUGGEST,
    Balancer,
    ContinuationRelay,
    DatabaseRelay,
)
from tests.support.faults.processes import Replica, WorkerProcess
from tests.support.faults.worker import GO, SESSION, SLOTS
from tests.support.plain_http import sql, strict_json
from tests.support.postgres import private_postgres
from tests.support.server import PATIENCE, wait_until
from thalweg import Client

N_WORKERS = 64
_PATIENCE = 5 * PATIENCE

KILLED_REPLICA = "kill -9 of a replica"
KILLED_REPLICAS = "kill -9 of both replicas"
KILLED_WORKERS = f"kill -9 of a process with {SLOTS} workers"
KILLED_DATABASE = "kill -9 of PostgreSQL"
RESTARTED_DATABASE = "restart of PostgreSQL"
CUT_WORKERS = "all connections to the replicas cut"
CUT_DATABASE = "all connections to PostgreSQL cut"

_SIZE_OF_TABLES = "SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables"


@dataclass(frozen=True)
class Plan:
    # How many of each kind. They come in random order, evenly spread over the budget.
    faults: dict
    budget: int
    run_seconds: float
    lease_seconds: float
    algorithm: str = "dds"
    seed: int = 1
    # Each is begun just before a fault.
    n_continuations: int = 0


def run_drill(plan, folder):
    with ExitStack() as stack:
        drill = _Drill(plan, folder, stack)
        drill.start_work()
        drill.inflict_faults()
        return drill.conclude()


class _Drill:
    def __init__(self, plan, folder, stack):
        self._plan, self._folder, self._stack = plan, folder, stack
        self._chance, self._inflicted, self._workers = random.Random(plan.seed), Counter(), []
        self._postgres = stack.enter_context(private_postgres())
        self._wire = stack.enter_context(DatabaseRelay(lambda: [self._postgres.port]))
        database = self._postgres.url(self._wire.port)
        self._replicas = [stack.enter_context(Replica(database, folder)) for _ in range(2)]
        self._balancer = stack.enter_context(Balancer(self._ports))
        self._side = stack.enter_context(ContinuationRelay(self._ports))

    def _ports(self):
        return [port for replica in self._replicas if (port := replica.port)]

    def _wait_for_replicas(self):
        def both_serve():
            assert [accident for replica in self._replicas for accident in replica.accidents] == []
            return len(self._ports()) == 2

        wait_until(both_serve, "both replicas", _PATIENCE)

    def start_work(self):
        plan = self._plan
        self._wait_for_replicas()
        definition = {
            "name": SESSION,
            "budget": plan.budget,
            "algorithm": plan.algorithm,
            "seed": plan.seed,
            "parameters": [{"name": f"x{place}", "low": -5, "high": 5} for place in range(6)],
        }
        address = f"http://127.0.0.1:{self._ports()[0]}/sessions"
        strict_json(httpx.post(address, json=definition, timeout=PATIENCE, trust_env=False), 201)
        self._continuer = self._stack.enter_context(Continuer(self._side.port, definition))
        arguments = (f"127.0.0.1:{self._balancer.port}", self._folder, plan.run_seconds, plan.lease_seconds)
        for number in range(N_WORKERS // SLOTS):
            worker = WorkerProcess(self._folder, arguments, f"node{number}" if number % 2 else None)
            self._workers.append(self._stack.enter_context(worker))
        wait_until(
            lambda: len(self._balancer.testimony.requests) >= N_WORKERS, "every worker to have a trial"
        )
        (self._folder / GO).touch()
        self._started_at = time.monotonic()

    def inflict_faults(self):
        kinds = list(Counter(self._plan.faults).elements())
        self._chance.shuffle(kinds)
        share = self._plan.budget // (len(kinds) + 1)
        continued_at = self._chance.sample(range(len(kinds)), self._plan.n_continuations)
        for number, kind in enumerate(kinds):
            if kind in (KILLED_REPLICA, KILLED_REPLICAS):
                self._wait_for_replicas()
            mark = number * share + self._chance.randint(1, share)
            reached = self._balancer.allow((number + 1) * share, mark)
            assert reached.wait(_PATIENCE), f"the session stood still after {kinds[:number][-3:]}"
            if number in continued_at:
                self._continuer.make_one()
            # Somewhere between that result's arrival and its acknowledgement.
            time.sleep(self._chance.uniform(0, 0.02))
            self._inflict(kind)
        self._balancer.allow(self._plan.budget + 1)

    def _inflict(self, kind):
        if kind in (LOST_OBSERVE, LOST_SUGGEST, LOST_COMMIT):
            (self._wire if kind == LOST_COMMIT else self._balancer).drop_next(kind)
            return
        if kind == LOST_CONTINUATION:
            self._side.drop_next(kind)
            self._continuer.make_one()
            return
        actions = {
            KILLED_REPLICA: [self._chance.choice(self._replicas).kill],
            KILLED_REPLICAS: [replica.kill for replica in self._replicas],
            KILLED_WORKERS: [self._replace_workers],
            KILLED_DATABASE: [self._postgres.crash, self._postgres.start],
            RESTARTED_DATABASE: [self._postgres.stop, self._postgres.start],
            CUT_WORKERS: [self._balancer.cut, self._side.cut],
            CUT_DATABASE: [self._wire.cut],
        }
        for action in actions[kind]:
            action()
        self._inflicted[kind] += 1

    def _replace_workers(self):
        victim = self._chance.choice(self._workers)
        assert victim.process.poll() is None, (self._folder / "workers.log").read_text()
        victim.replace()

    def _stored(self, client, session):
        def column(name, table):
            where = "session_id = (SELECT id FROM sessions WHERE name = :name)"
            query = f"SELECT {name} FROM {table} WHERE {where} ORDER BY 1"
            return [each for (each,) in sql(self._postgres.url(), query, name=session.name)]

        trials = list(client.trials(session.name))
        completed = [trial.id for trial in trials if trial.state == "completed"]
        read = (
            completed if session.name == SESSION else self._chance.sample(completed, min(5, len(completed)))
        )
        return Stored(
            session,
            trials,
            column("result_order", "trials"),
            column("trial_id", "residuals"),
            column("trial_id", "series"),
            {trial: list(client.series(session.name, trial)["outlet"]["values"]) for trial in read},
        )

    def conclude(self):
        exit_codes = [worker.process.wait(_PATIENCE) for worker in self._workers]
        seconds = time.monotonic() - self._started_at
        continuations = self._continuer.conclude(_PATIENCE)
        database = self._postgres.url()
        with Client(f"127.0.0.1:{self._side.port}", token="") as client:
            stored = {each.name: self._stored(client, each) for each in client.sessions()}
        log = "".join(path.read_text() for path in self._folder.glob("server-*.log"))
        return Evidence(
            budget=self._plan.budget,
            seconds=seconds,
            faults=self._inflicted + self._balancer.dropped + self._wire.dropped + self._side.dropped,
            testimony=self._balancer.testimony,
            runs=[tuple(json.loads(line)) for line in (self._folder / "runs.jsonl").read_text().splitlines()],
            main=stored.pop(SESSION),
            others=stored,
            continuations=continuations,
            n_bytes=int(sql(database, _SIZE_OF_TABLES)[0][0]),
            exit_codes=exit_codes,
            spooled={path.name: json.loads(path.read_text()) for path in self._folder.glob("spool/*.json")},
            server_errors=[line for line in log.splitlines() if "Traceback" in line]
            + [accident for replica in self._replicas for accident in replica.accidents],
        )
