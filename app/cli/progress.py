"""Shows a session's progress: a bar on a terminal, plain lines anywhere else."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

from app.cli import wording
from app.cli.terminal import one_line, printable, say, warn
from thalweg.client import Client
from thalweg.errors import ThalwegError
from thalweg.replies import Observation, Session, Trial
from thalweg.worker.listener import Listener

_FAILURES_IN_FULL = 3
_LONGEST_SUMMARY = 200


class ProgressLines(Listener):
    """Plain lines: one after each of this worker's runs, but no more than one in two seconds."""

    _REFRESH_SECONDS = 2.0
    # On a cluster there are many such workers, so one that has no news asks the server nothing.
    _FOLLOWS_OTHERS = False

    def __init__(self, client: Client, session: Session) -> None:
        self._client = client.with_options(retry_seconds=0)
        self._session = session
        self._started = (time.monotonic(), wording.runs_done(session))
        self._latest: Trial | None = None
        self._n_failures = 0
        self._news = threading.Event()
        self._ended = threading.Event()

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        threading.Thread(target=self._follow, daemon=True).start()
        try:
            yield
        finally:
            self._ended.set()
            self._news.set()

    def notice(self, text: str) -> None:
        # A closed terminal or a full log must not cost a result.
        with contextlib.suppress(OSError):
            warn(text)

    def failed(self, trial: Trial, error: str) -> None:
        self._n_failures += 1
        if self._n_failures > _FAILURES_IN_FULL:
            error = error.partition("\n")[0][:_LONGEST_SUMMARY]
        self.notice(f"Trial {trial.id} failed: {error}".replace("\n", "\n  "))

    def stored(self, observation: Observation) -> None:
        self._latest = observation.trial
        self._news.set()

    def _follow(self) -> None:
        while (self._FOLLOWS_OTHERS or self._news.wait()) and not self._ended.is_set():
            self._news.clear()
            with contextlib.suppress(ThalwegError, OSError, RuntimeError):  # The last: a closed client.
                self._session = self._client.session(self._session.name)
                if not self._ended.is_set():
                    self._show()
            self._ended.wait(self._REFRESH_SECONDS)

    def _show(self) -> None:
        if (trial := self._latest) is not None:
            outcome = "failed" if trial.state == "failed" else f"gave {wording.outcome(self._session, trial)}"
            note = " (infeasible)" if trial.feasible is False else ""
            say("  ".join([self._count(), f"trial {trial.id} {outcome}{note}", *self._details()]))

    def _count(self) -> str:
        return f"{wording.runs_done(self._session)}/{self._session.budget}"

    def _details(self) -> list[str]:
        session = self._session
        best = "compromise" if session.objectives else "best"
        details = [f"{best} {wording.outcome(session, session.best)}"]
        if session.best is None and session.counts.completed:
            details = ["none feasible yet"]
        if session.counts.failed:
            details.append(f"{session.counts.failed} failed")
        started_at, done_before = self._started
        done = wording.runs_done(session)
        if session.status == "paused":
            details.append("paused")
        elif session.status == "running" and done > done_before:
            seconds_a_run = (time.monotonic() - started_at) / (done - done_before)
            details.append(f"{wording.duration(seconds_a_run * (session.budget - done))} left")
        return details


class ProgressBar(ProgressLines):
    _REFRESH_SECONDS = 0.5
    _FOLLOWS_OTHERS = True

    def __init__(self, client: Client, session: Session) -> None:
        from rich import progress

        super().__init__(client, session)
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=24),
            progress.TextColumn("{task.fields[details]}", markup=False),
            refresh_per_second=4,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task(one_line(session.name)[:24], details="")
        self._show()

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        self._bar.start()
        try:
            with super().shown():
                yield
        finally:
            with contextlib.suppress(OSError):
                self._bar.stop()

    def notice(self, text: str) -> None:
        with contextlib.suppress(OSError):
            self._bar.console.print(
                printable(text), markup=False, emoji=False, highlight=False, soft_wrap=True
            )

    def _show(self) -> None:
        done, details = wording.runs_done(self._session), "  ".join([self._count(), *self._details()])
        self._bar.update(self._task, completed=done, total=self._session.budget, details=details)


def progress_for(client: Client, session: Session) -> ProgressLines:
    is_terminal = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    return (ProgressBar if is_terminal else ProgressLines)(client, session)
