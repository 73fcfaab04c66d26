"""What /metrics tells Prometheus. No label holds users' text, so the number of series is bounded."""

import os
from collections import Counter as Tally
from collections.abc import Iterable, Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.store import sessions
from app.store.database import Database
from app.store.errors import DatabaseUnavailable

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"

_BUCKETS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_METHODS = frozenset({"GET", "HEAD", "POST", "PATCH", "DELETE"})


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "thalweg_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "thalweg_request_seconds",
            "Time to answer, a long poll's wait included.",
            ["method", "route"],
            buckets=_BUCKETS,
            registry=registry,
        )
        self.in_progress = Gauge(
            "thalweg_requests_in_progress",
            "Requests being answered, long polls included.",
            multiprocess_mode="livesum",
            registry=registry,
        )
        self.cache_bytes = Gauge(
            "thalweg_cache_bytes",
            "Estimated memory of the sessions kept between requests.",
            multiprocess_mode="livesum",
            registry=registry,
        )
        ProcessCollector(registry=registry)
        if SHARED_FOLDER_VARIABLE in os.environ:
            # A scrape reaches one of the server's processes, which must speak for all.
            self._registry = CollectorRegistry()
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]

    def record(self, method: str, route: str, status: int, seconds: float) -> None:
        method = method if method in _METHODS else "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self, database: Database) -> bytes:
        return generate_latest(self._registry) + generate_latest(_StoredTotals(database))


class _StoredTotals(Collector):
    """Read from the database, so every replica reports the same."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        try:
            with self._database.read() as connection:
                records = sessions.totals(connection)
        except DatabaseUnavailable:
            records = None
        yield GaugeMetricFamily("thalweg_database_up", "1 if the database answers.", int(records is not None))
        if records is None:
            return
        statuses = Tally(record.status for record in records)
        yield _family(
            "sessions", "status", ((each, statuses[each]) for each in ("running", "paused", "finished"))
        )
        states = ("queued", "pending", "completed", "failed")
        yield _family(
            "trials", "state", ((each, sum(getattr(r, f"n_{each}") for r in records)) for each in states)
        )


def _family(things: str, label: str, counts: Iterable[tuple[str, int]]) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"thalweg_{things}", f"Stored {things}, by {label}.", labels=[label])
    for value, count in counts:
        family.add_metric([value], count)
    return family
