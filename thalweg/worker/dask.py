"""Runs the model on a Dask cluster. The trials, their leases and the token stay with this process."""

# Dask's own functions have no annotations.
# mypy: disable-error-code="no-untyped-call"

import contextlib
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from thalweg.errors import ModelError, RunInterrupted, StudyError, ThalwegError
from thalweg.models import Model
from thalweg.result import Result
from thalweg.study import Study
from thalweg.worker.local import local_model

_Outcome = TypeVar("_Outcome")
_CONNECT_SECONDS = 30
_STOP_CHECK_SECONDS = 0.2
_CAPACITY_CHECK_SECONDS = 3.0
_IDLE_SECONDS = 60.0


class DaskModel(Model):
    """The cluster's nodes need Thalweg installed, and the study's folder at the same path."""

    def __init__(self, address: str, study: Study) -> None:
        try:
            import distributed
        except ImportError:
            raise ThalwegError('--dask needs an extra: pip install ".[dask]", in Thalweg\'s folder') from None
        self._address = address
        self._study = study
        self._key = uuid.uuid4().hex
        where = {"scheduler_file" if address.endswith(".json") else "address": address}
        try:
            self._client = distributed.Client(**where, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ThalwegError(f"Cannot reach the Dask scheduler at {address}: {error}") from None
        self._threads = 0
        self._closed = threading.Event()
        threading.Thread(target=self._count_threads, daemon=True).start()
        try:
            # On a node, since the model's programs and packages need not be on this machine.
            described = self._on_node(_describe, "load")
        except BaseException:
            self.close()
            raise
        self._grid, self._scoring, self._version, self.fixed, self.limits = described

    def grid(self) -> dict[str, dict[str, float]]:
        return self._grid

    def scoring(self) -> dict[str, str]:
        return self._scoring

    def version(self) -> dict[str, str]:
        return self._version

    def rescore(
        self, parameters: Mapping[str, Any], stored: Result, earlier_scoring: Mapping[str, str]
    ) -> Result:
        return self._on_node(partial(_rescore, dict(parameters), stored, dict(earlier_scoring)), "rescore")

    def capacity(self) -> int:
        """How many runs to keep going. At least one, since an adaptive cluster grows only when asked."""
        return max(1, self._threads)

    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        return self._on_node(partial(_run, dict(parameters), trial), str(trial), stop)

    def _on_node(
        self,
        job: Callable[[Model, threading.Event], _Outcome],
        label: str,
        stop: threading.Event | None = None,
    ) -> _Outcome:
        from distributed import KilledWorker

        done = threading.Event()
        key = f"thalweg-{label}-{uuid.uuid4().hex}"
        with self._scheduler_errors():
            future = self._client.submit(_Task(self._key, self._study, job).run, key=key)
            try:
                future.add_done_callback(lambda _: done.set())
                while not done.wait(_STOP_CHECK_SECONDS):
                    if stop is not None and stop.is_set():
                        raise RunInterrupted("the run was stopped")
                outcome = future.result()
            except KilledWorker as error:  # Dask has tried other workers by now.
                raise ModelError(f"every Dask worker that ran this trial died: {error}") from None
            finally:
                future.release()
        if isinstance(outcome, ThalwegError):
            raise outcome
        return outcome

    def close(self) -> None:
        self._closed.set()
        self._client.close()

    def _count_threads(self) -> None:
        """Nodes join as their batch jobs start. A lost scheduler is for the runs to report."""
        while not self._closed.is_set():
            with contextlib.suppress(Exception):
                self._threads = sum(self._client.nthreads().values())
            self._closed.wait(_CAPACITY_CHECK_SECONDS)

    @contextlib.contextmanager
    def _scheduler_errors(self) -> Iterator[None]:
        try:
            yield
        except ThalwegError:
            raise
        except Exception as error:
            problem = f"{type(error).__name__}: {error}"
            raise ThalwegError(f"The Dask cluster at {self._address} cannot run trials. {problem}") from None


# The rest runs on the cluster's nodes.


def _run(parameters: dict[str, Any], trial: int, model: Model, stop: threading.Event) -> Result:
    return model.run(parameters, trial=trial, stop=stop)


def _rescore(
    parameters: dict[str, Any], stored: Result, scoring: dict[str, str], model: Model, _: threading.Event
) -> Result:
    return model.rescore(parameters, stored, scoring)


def _describe(model: Model, _: threading.Event) -> tuple[Any, ...]:
    return model.grid(), model.scoring(), model.version(), dict(model.fixed), dict(model.limits)


@dataclass(frozen=True)
class _Task:
    model_key: str
    study: Study
    job: Callable[[Model, threading.Event], object]

    def run(self) -> Any:
        """Our errors are returned, since Dask would log a raised one as its own failure."""
        try:
            with _loaded_models.use(self.model_key, self.study) as model, _stop_when_unwanted() as stop:
                return self.job(model, stop)
        except StudyError as error:
            fix = f"{error.fix} Each node needs the study's folder at {self.study.base}.".lstrip()
            return StudyError(error.key, f"on a Dask worker: {error.problem}", fix)
        except ThalwegError as error:
            return error


@contextlib.contextmanager
def _stop_when_unwanted() -> Iterator[threading.Event]:
    """Dask cannot interrupt a task. It only marks it as cancelled, also when its client has died."""
    from distributed import Status, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    stop = threading.Event()

    def watch() -> None:
        while not stop.wait(_STOP_CHECK_SECONDS):
            if task.state == "cancelled" or worker.status in (Status.closing, Status.closed):
                stop.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield stop
    finally:
        stop.set()


class _LoadedModels:
    """Keeps a node's models between trials, and closes those that nobody has used for a while."""

    def __init__(self) -> None:
        self._models: dict[str, Model] = {}
        self._users: Counter[str] = Counter()
        self._timers: dict[str, threading.Timer] = {}
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def use(self, key: str, study: Study) -> Iterator[Model]:
        with self._lock:
            if key not in self._models:
                self._models[key] = local_model(study)
            self._users[key] += 1
        try:
            yield self._models[key]
        finally:
            with self._lock:
                self._users[key] -= 1
                self._restart_timer(key)

    def _restart_timer(self, key: str) -> None:
        if key in self._timers:
            self._timers[key].cancel()
        timer = self._timers[key] = threading.Timer(_IDLE_SECONDS, self._close_if_idle, (key,))
        timer.daemon = True
        timer.start()

    def _close_if_idle(self, key: str) -> None:
        with self._lock:
            if key in self._models and not self._users[key]:
                del self._users[key], self._timers[key]
                self._models.pop(key).close()


_loaded_models = _LoadedModels()
