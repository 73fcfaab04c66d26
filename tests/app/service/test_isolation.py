"""A proposal is held up on purpose, to see what goes on meanwhile."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest

from app.server import running_server
from optim_core.engine import Engine
from tests.support.plain_http import PlainSession, strict_json
from tests.support.server import PATIENCE

HELD_SEED = 77


@pytest.fixture
def gate(monkeypatch):
    gate = SimpleNamespace(entered=threading.Event(), opened=threading.Event())
    ask = Engine.ask

    def held_ask(engine):
        if engine.definition.seed == HELD_SEED and engine.n_trials == 2:
            gate.entered.set()
            assert gate.opened.wait(PATIENCE)
        return ask(engine)

    monkeypatch.setattr(Engine, "ask", held_ask)
    return gate


@pytest.fixture
def server(database_url):
    with (
        running_server(database_url) as url,
        httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False) as http,
    ):
        yield SimpleNamespace(http=http)


def test_a_slow_proposal_holds_up_nothing_but_its_own_sessions_suggests(server, gate):
    slow = PlainSession.create(server, seed=HELD_SEED)
    slow.suggest(count=2)
    with ThreadPoolExecutor(30) as pool:
        waiting = [pool.submit(slow.take) for _ in range(30)]
        assert gate.entered.wait(PATIENCE)
        assert strict_json(slow.post("/heartbeat", trial=1))["wanted"]
        assert slow.observe(1, value=1)["best"]["id"] == 1
        assert len(PlainSession.create(server, budget=3).work()) == 3
        assert strict_json(slow.bring([{"parameters": {"x": 0, "y": 0}, "value": 5}]))["imported"] == 1
        assert not any(each.done() for each in waiting)
        gate.opened.set()
        # The import took id 3 from under the proposal, which had to start again.
        assert sorted(each.result()["id"] for each in waiting) == list(range(4, 34))


def test_a_budget_lowered_during_a_proposal_is_not_overrun(server, gate):
    session = PlainSession.create(server, seed=HELD_SEED)
    session.suggest(count=2)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(session.suggest)
        assert gate.entered.wait(PATIENCE)
        session.patch(budget=2)
        gate.opened.set()
        assert waiting.result()["status"] == "wait"
    assert session.get()["budget_used"] == 2


def test_a_budget_raised_during_a_proposal_is_used(server, gate):
    session = PlainSession.create(server, seed=HELD_SEED, budget=3)
    session.suggest(count=2)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(session.suggest, count=5)
        assert gate.entered.wait(PATIENCE)
        session.patch(budget=4)
        gate.opened.set()
        assert [trial["id"] for trial in waiting.result()["trials"]] == [3]
    assert session.take()["id"] == 4
