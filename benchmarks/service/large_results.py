"""A server under large results:  python -m benchmarks.service.large_results [--backend postgres] [CASE ...]

Each case has a server of its own. Meanwhile a worker of another session sends a heartbeat every 50 ms.
"""

import argparse
import asyncio
import json
import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from pydantic_core import to_json

from benchmarks.service.load_client import Link, definition, empty_database, serving
from tests.support.plain_http import sql
from thalweg import Client, Result, wire

_MILLION = 1_000_000
_IMPORT_BYTES = 61 * 2**20
_DAYS = np.arange("1990-10-01", "2020-10-01", dtype="datetime64[D]")

# Each case prepares, and returns the work to be measured.
Work = Callable[[], object]


def _long_reports(server: Any, count: int) -> Work:
    residuals = to_json(np.random.default_rng(1).normal(size=_MILLION).tolist())
    trials = server.http.post("/suggest", json={"session": "large", "count": count}).json()["trials"]

    def report(trial: dict[str, Any]) -> None:
        start = b'{"session": "large", "trial": %d, "value": 1, "residuals": ' % trial["id"]
        length = str(len(start) + len(residuals) + 1)
        view = memoryview(residuals)
        pieces = [start, *(view[at : at + 2**18] for at in range(0, len(view), 2**18)), b"}"]
        reply = server.http.post(
            "/observe", content=iter(pieces), headers={"Content-Length": length}, timeout=300
        )
        assert reply.json()["trial"]["n_residuals"] == _MILLION

    def work() -> None:
        with ThreadPoolExecutor(count) as pool:
            list(pool.map(report, trials))

    return work


def reports(server: Any) -> Work:
    """64 simultaneous reports of a million residuals."""
    return _long_reports(server, 64)


def reading(server: Any) -> Work:
    """Reading one such trial."""
    _long_reports(server, 1)()
    return lambda: server.http.get("/sessions/large/trials/1").raise_for_status()


def _import(server: Any, start: str, line: Callable[[list[float]], str], end: str = "") -> Work:
    rng, lines, size = np.random.default_rng(1), [start], 0
    while size < _IMPORT_BYTES and len(lines) <= 100_000:
        lines.append(line(rng.uniform(-5, 5, 33).tolist()))
        size += len(lines[-1])
    body = ("".join(lines).removesuffix(",") + end).encode()
    return lambda: server.http.post("/sessions/large/trials", content=body, timeout=300).raise_for_status()


def json_import(server: Any) -> Work:
    """An import of 61 MiB of JSON."""

    def row(numbers: list[float]) -> str:
        point = {f"x{place}": each for place, each in enumerate(numbers[1:])}
        return json.dumps({"parameters": point, "value": numbers[0]}) + ","

    return _import(server, "[", row, "]")


def csv_import(server: Any) -> Work:
    """An import of 61 MiB of CSV."""
    header = ",".join(["value", *(f"x{place}" for place in range(32))])
    return _import(server, header + "\n", lambda numbers: ",".join(map(repr, numbers)) + "\n")


def series(server: Any) -> Work:
    """1,000 trials of 30 daily years at 3 gauges, searched by `auto`."""
    rng = np.random.default_rng(1)
    times = np.datetime_as_string(_DAYS).tolist()
    shapes = rng.normal(size=(3, 8, len(times)))
    observed = np.exp(0.1 * shapes.sum(axis=1) + rng.normal(0, 0.2, (3, len(times)))).round(3)
    server.http.post("/sessions", json=definition("series", 8, 1_000, "auto")).raise_for_status()

    def work() -> None:
        with Client(server.url) as client:
            while trials := client.suggest("series").trials:
                flows = np.exp(0.1 * np.array(list(trials[0].parameters.values())) @ shapes)
                by_gauge = {
                    f"gauge{place}": {"times": times, "values": flows[place], "observed": observed[place]}
                    for place in range(3)
                }
                misfit = ((flows - observed) ** 2).mean(axis=1) / observed.var(axis=1)
                client.observe("series", trials[0], Result(misfit.mean(), series=by_gauge))

    return work


def longest_series(server: Any) -> Work:
    """Four simultaneous reports of a million dated values, each with its source, and reading one back."""
    rng = np.random.default_rng(1)
    times = np.datetime_as_string(np.datetime64("1990-10-01T00:00:00") + 900 * np.arange(_MILLION)).tolist()
    source = {"times": times, "values": rng.lognormal(size=_MILLION)}
    one = source | {"observed": rng.lognormal(size=_MILLION).round(3), "source": source}
    client = Client(server.url)
    bodies = [
        wire.encode(wire.result_body("large", trial, Result(1.0, series={"outlet": one})))
        for trial in client.suggest("large", count=4).trials
    ]

    def work() -> None:
        with client, ThreadPoolExecutor(4) as pool:
            assert not any(each.notes for each in pool.map(client._send_result, bodies))
            server.http.get("/sessions/large/trials/1/series").raise_for_status()

    return work


_CASES = {case.__name__: case for case in (reports, reading, json_import, csv_import, series, longest_series)}


def _watch(port: int, pid: int, pipe: Connection) -> None:
    """In a process of its own, so that the benchmark's work does not delay it."""

    async def beat() -> None:
        link, server, slowest, peak = await Link.open(port), psutil.Process(pid), 0.0, 0
        await link.send("/sessions", definition("small", 2, 1))
        await link.send("/suggest", {"session": "small"})
        pipe.send(server.memory_info().rss)
        while not pipe.poll():
            started = time.perf_counter()
            await link.send("/heartbeat", {"session": "small", "trial": 1})
            slowest = max(slowest, time.perf_counter() - started)
            for _ in range(5):
                peak = max(peak, server.memory_info().rss)
                await asyncio.sleep(0.01)
        pipe.send((slowest, peak))

    asyncio.run(beat())


@contextmanager
def _watched(server: Any) -> Iterator[dict[str, float]]:
    ours, theirs = multiprocessing.Pipe()
    watcher = multiprocessing.Process(
        target=_watch, args=(server.port, server.process.pid, theirs), daemon=True
    )
    watcher.start()
    figures = {"before": ours.recv() / 1e6}
    process, started = psutil.Process(server.process.pid), time.perf_counter()
    cpu = sum(process.cpu_times()[:2])
    yield figures
    figures |= {"seconds": time.perf_counter() - started, "cpu": sum(process.cpu_times()[:2]) - cpu}
    ours.send("stop")
    slowest, peak = ours.recv()
    figures |= {"slowest": slowest, "peak": peak / 1e6}
    watcher.join()


def _megabytes_on_disk(database: str) -> float:
    if database.startswith("sqlite"):
        file = Path(database.removeprefix("sqlite:///"))
        return sum(each.stat().st_size for each in file.parent.glob(f"{file.name}*")) / 1e6
    return float(sql(database, "SELECT pg_database_size(current_database())")[0][0]) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", metavar="CASE", help=f"Any of {', '.join(_CASES)}; by default all."
    )
    parser.add_argument("--backend", choices=["sqlite", "postgres"], default="sqlite")
    arguments = parser.parse_args()
    print("| Case | Memory before, at its peak | Slowest heartbeat | Time; the server's CPU | On disk |")
    print("|---|---|---|---|---|")
    for name in arguments.cases or _CASES:
        with empty_database(arguments.backend) as database, serving(database) as server:
            server.http.post("/sessions", json=definition("large", 32, 64)).raise_for_status()
            work = _CASES[name](server)
            with _watched(server) as found:
                work()
            title = (_CASES[name].__doc__ or name).rstrip(".")
            print(
                f"| {title} | {found['before']:.0f}, {found['peak']:.0f} MB "
                f"| {found['slowest']:.2f} s | {found['seconds']:.1f}; {found['cpu']:.1f} s "
                f"| {_megabytes_on_disk(database):.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    main()
