import threading

from tests.support.server import PATIENCE, wait_until
from thalweg import Client
from thalweg.worker.leases import Leases


def test_heartbeats_do_not_wait_for_each_other(client, session_name):
    together, sent = threading.Barrier(8), set()

    class Slow(Client):
        def heartbeat(self, session, trial):
            if len(sent) < 8:
                together.wait(PATIENCE)
            wanted = super().heartbeat(session, trial)
            sent.add(trial.id)
            return wanted

    client.create_session(
        session_name, parameters=[{"name": "x", "low": 0, "high": 1}], budget=8, algorithm="random"
    )
    with Slow(client.server) as slow:
        leases = Leases(slow, session_name, seconds=0.4)
        held = [leases.hold(trial) for trial in client.suggest(session_name, count=8).trials]
        client.observe(session_name, 3, 1.0)
        with leases.kept_alive():
            wait_until(lambda: len(sent) == 8 and held[2].interrupt.is_set(), "a round of heartbeats")
    assert [lease.trial.id for lease in held if lease.interrupt.is_set()] == [3]
