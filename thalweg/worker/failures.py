"""Keeps the evidence that tells a broken worker from a model that fails in parts of its range."""

import itertools
import threading
from dataclasses import dataclass

from thalweg.replies import Trial
from thalweg.worker.leases import HeldTrial


@dataclass(frozen=True)
class Failure:
    lease: HeldTrial
    error: str
    place: int


class FailureRecord:
    """Shared by the slots of one worker.

    Until the model has worked once here, a failure may say nothing about its point. So it is held back,
    and its trial can still be returned at no cost to the budget.
    """

    def __init__(self, *, proven: bool) -> None:
        self.last_success: Trial | None = None
        self._proven = proven
        self._places = itertools.count()
        self._running: set[int] = set()
        self._failed: set[int] = set()
        self._held: list[Failure] = []
        self._changed = threading.Condition()

    @property
    def n_held(self) -> int:
        return len(self._held)

    @property
    def n_running(self) -> int:
        return len(self._running)

    def start_run(self) -> int:
        """The run's place in the order of starts."""
        with self._changed:
            place = next(self._places)
            self._running.add(place)
            return place

    def end_run(self, place: int) -> None:
        with self._changed:
            self._running.discard(place)
            self._changed.notify_all()

    def add_failure(self, failure: Failure) -> bool:
        """Ends the run, and says whether its failure is held back."""
        with self._changed:
            self.end_run(failure.place)
            self._failed.add(failure.place)
            if not self._proven:
                self._held.append(failure)
            return not self._proven

    def add_success(self, trial: Trial, place: int) -> None:
        with self._changed:
            self.end_run(place)
            self._proven, self.last_success = True, trial

    def streak(self, place: int) -> int:
        """Failures in a row around this one.

        They are counted in the order of starts. Runs that fail end sooner than the rest, so in the order
        of ends even a sound model has long streaks.
        """
        with self._changed:
            if place not in self._failed:
                return 0
            first = next(n for n in itertools.count(place, -1) if n not in self._failed)
            return next(n for n in itertools.count(place) if n not in self._failed) - first - 1

    def forget_streaks(self) -> None:
        with self._changed:
            self._failed.clear()

    def take_held(self) -> list[Failure]:
        with self._changed:
            held, self._held = self._held, []
            return held

    def held_error(self) -> str | None:
        with self._changed:
            return self._held[-1].error if self._held else None

    def wait_for_runs(self) -> bool:
        """Until a run has succeeded, which gives True, or none is left."""
        with self._changed:
            self._changed.wait_for(lambda: self.last_success is not None or not self._running)
            return self.last_success is not None
