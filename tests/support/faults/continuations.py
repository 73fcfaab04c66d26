"""Continues the drill's session again and again while it runs, with the faults falling on that too."""

import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass

from tests.support.faults.worker import SESSION, series_of
from thalweg import Client, Result
from thalweg.problems import NotFound


@dataclass
class Continuation:
    name: str
    # The values that it must hold: those that were stored before it was asked for, as they are to be scored.
    at_least: set
    is_rescored: bool
    n_kept: int


class Continuer:
    """Every second one is scored anew, and every third is deleted again."""

    def __init__(self, port, definition):
        self._client = Client(f"127.0.0.1:{port}", token="", retry_seconds=300)
        self._definition, self._wanted = definition, queue.Queue()
        self._pool = ThreadPoolExecutor(1)

    def __enter__(self):
        self._made = self._pool.submit(lambda: list(self._make_all()))
        return self

    def __exit__(self, *_):
        self._wanted.put(False)
        self._pool.shutdown(wait=False)
        self._client.close()

    def make_one(self):
        self._wanted.put(True)

    def conclude(self, patience):
        self._wanted.put(False)
        return self._made.result(patience)

    def _make_all(self):
        for number, _ in enumerate(iter(self._wanted.get, False)):
            name, is_rescored = f"again-{number}", number % 2 == 1
            values = {each.id: each.value for each in self._client.trials(SESSION, state="completed")}
            if is_rescored:
                values = {trial: value + 1 for trial, value in values.items()}
            rescored = (
                (trial, Result(value, {"twice": 2 * value}, residuals=[value], series=series_of(value)))
                for trial, value in sorted(values.items())
            )
            definition = self._definition | {"name": name, "continues": SESSION}
            session = self._client.continue_session(definition, rescored if is_rescored else None)
            if number % 3 == 2:
                with suppress(NotFound):  # At the repeat of a request whose reply was lost.
                    self._client.delete_session(name)
            else:
                yield Continuation(name, set(values.values()), is_rescored, session.continued["kept"])
