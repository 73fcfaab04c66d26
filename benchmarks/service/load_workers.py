"""Load from workers: pairs a second beside Optuna, a thousand at once, and a suggest late in a long run."""

import asyncio
import gc
import random
import statistics
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import psutil

from benchmarks.service.load_client import Link, definition, empty_database, serving, sphere

Figures = dict[str, float]

_ROUNDS, _ROUND_SECONDS = 3, 2.0
_CROWD, _CROWD_SECONDS, _RUN_SECONDS, _HEARTBEAT_SECONDS = 1000, 40.0, 10.0, 4.0


async def _pair(link: Link, session: str) -> float:
    """One suggest and its observe, as the bundled worker sends them. Gives the suggest's seconds."""
    started = time.perf_counter()
    order = {"session": session, "worker": "w", "request_id": uuid.uuid4().hex, "lease_seconds": 60}
    (trial,) = (await link.send("/suggest", order))["trials"]
    seconds = time.perf_counter() - started
    await link.send(
        "/observe", {"session": session, "trial": trial["id"], "value": sphere(trial["parameters"])}
    )
    return seconds


async def _our_rate(port: int, session: str) -> float:
    async def worker(link: Link) -> int:
        pairs = 0
        while time.perf_counter() < started + _ROUND_SECONDS:
            await _pair(link, session)
            pairs += 1
        link.close()
        return pairs

    links = [await Link.open(port) for _ in range(32)]
    started = time.perf_counter()
    return sum(await asyncio.gather(*map(worker, links))) / (time.perf_counter() - started)


def _optuna_rate(study: Any, dimension: int, threads: int) -> float:
    import optuna

    space = {f"x{place}": optuna.distributions.FloatDistribution(-5, 5) for place in range(dimension)}

    def worker(_: int) -> int:
        pairs = 0
        while time.perf_counter() < started + _ROUND_SECONDS:
            try:
                trial = study.ask(space)
                study.tell(trial, sphere(trial.params))
                pairs += 1
            except optuna.exceptions.StorageInternalError:
                # "database is locked"
                continue
        return pairs

    started = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        return sum(pool.map(worker, range(threads))) / (time.perf_counter() - started)


def throughput(backend: str) -> Figures:
    """Rounds alternate. Optuna runs in process, with no HTTP, and gets the better of 1 and 32 threads."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    figures = {}
    with empty_database(backend) as ours, empty_database(backend) as theirs, serving(ours) as server:
        storage = optuna.storages.RDBStorage(theirs.replace("postgresql:", "postgresql+psycopg:"))
        for dimension in (2, 10):
            name = f"pairs-{dimension}"
            server.http.post("/sessions", json=definition(name, dimension, 10**6)).raise_for_status()
            study = optuna.create_study(storage=storage, sampler=optuna.samplers.RandomSampler(1))
            rounds = [
                (asyncio.run(_our_rate(server.port, name)), _optuna_rate(study, dimension, 1))
                for _ in range(_ROUNDS)
            ]
            our_rate, alone = map(statistics.median, zip(*rounds, strict=True))
            crowded = _optuna_rate(study, dimension, 32)
            figures |= {
                f"{dimension}-D: Thalweg, pairs/s": our_rate,
                f"{dimension}-D: Optuna with 1 thread, pairs/s": alone,
                f"{dimension}-D: Optuna with 32 threads, pairs/s": crowded,
                f"{dimension}-D: ratio": our_rate / max(alone, crowded),
            }
        storage.engine.dispose()
    return figures


class _Crowd:
    """Half of the workers run trials and heartbeat; the rest long-poll for a budget that rises slowly."""

    def __init__(self, server: Any) -> None:
        self._port, self._process = server.port, psutil.Process(server.process.pid)
        self._chance = random.Random(1)
        self.counts: Counter[str] = Counter()
        self.observe_seconds: list[float] = []
        self.polling: list[int] = []
        self.peak_bytes = 0

    async def run(self) -> None:
        workers = [asyncio.create_task(self._work(number)) for number in range(_CROWD)]
        link, started = await Link.open(self._port), time.perf_counter()
        while time.perf_counter() < started + _CROWD_SECONDS:
            await asyncio.sleep(0.2)
            await link.send("/sessions/crowd", {"budget": _CROWD // 2 + len(self.observe_seconds)}, "PATCH")
            self.peak_bytes = max(self.peak_bytes, self._process.memory_info().rss)
            self.polling.append(self.counts["polling"])
        self.counts["errors"] = sum(worker.done() for worker in workers)
        for worker in workers:
            worker.cancel()
        await asyncio.gather(*workers, return_exceptions=True)

    async def _work(self, number: int) -> None:
        """Ends only by an error. All the workers start in the same instant."""
        link, me = await Link.open(self._port), {"session": "crowd", "worker": f"w{number}"}
        while True:
            self.counts["polling"] += 1
            reply = await link.send(
                "/suggest", me | {"request_id": uuid.uuid4().hex, "wait": 20, "lease_seconds": 60}
            )
            self.counts["polling"] -= 1
            for trial in reply["trials"]:
                left = self._chance.uniform(0, 2 * _RUN_SECONDS)
                while left > _HEARTBEAT_SECONDS:
                    await asyncio.sleep(_HEARTBEAT_SECONDS)
                    await link.send("/heartbeat", me | {"trial": trial["id"]})
                    self.counts["heartbeats"] += 1
                    left -= _HEARTBEAT_SECONDS
                await asyncio.sleep(left)
                started = time.perf_counter()
                await link.send("/observe", me | {"trial": trial["id"], "value": sphere(trial["parameters"])})
                self.observe_seconds.append(time.perf_counter() - started)


def crowd(backend: str) -> Figures:
    with empty_database(backend) as database, serving(database) as server:
        server.http.post("/sessions", json=definition("crowd", 10, _CROWD // 2)).raise_for_status()
        workers = _Crowd(server)
        # Or the client's own garbage collections would be counted as the server's delay.
        gc.freeze()
        asyncio.run(workers.run())
    percentiles = statistics.quantiles(workers.observe_seconds, n=100)
    return {
        "observes": len(workers.observe_seconds),
        "heartbeats": workers.counts["heartbeats"],
        "long polls open, median": statistics.median(workers.polling),
        "errors": workers.counts["errors"],
        "observe, median ms": 1000 * percentiles[49],
        "observe, p99 ms": 1000 * percentiles[98],
        "server's peak memory, MB": workers.peak_bytes / 1e6,
    }


def _import_random_runs(server: Any, session: str, dimension: int, count: int) -> None:
    chance = random.Random(1)
    points = ({f"x{place}": chance.uniform(-5, 5) for place in range(dimension)} for _ in range(count))
    rows = [{"parameters": point, "value": sphere(point)} for point in points]
    server.http.post(f"/sessions/{session}/trials", json=rows).raise_for_status()


async def _quick_beside_slow(port: int) -> Figures:
    async def quick_pairs(seconds: float) -> list[float]:
        times, stop_at = [], time.perf_counter() + seconds
        while (started := time.perf_counter()) < stop_at:
            await _pair(quick, "quick")
            times.append(1000 * (time.perf_counter() - started))
            await asyncio.sleep(0.02)
        return times

    quick, slow = await Link.open(port), await Link.open(port)
    alone, proposals = await quick_pairs(3), []
    beside = asyncio.create_task(quick_pairs(10))
    while not beside.done():
        proposals.append(await _pair(slow, "slow"))
    return {
        "slow session's suggest, mean ms": 1000 * statistics.mean(proposals),
        "quick session's pair alone, median ms": statistics.median(alone),
        "beside the slow one, median ms": statistics.median(beside.result()),
        "beside the slow one, longest ms": max(beside.result()),
    }


def neighbour(backend: str) -> Figures:
    """A `random` session beside one in which `amseeas` fits its surrogates to 1,000 trials without pause."""
    with empty_database(backend) as database, serving(database) as server:
        for body in (definition("quick", 10, 10**6), definition("slow", 30, 10**4, "amseeas")):
            server.http.post("/sessions", json=body).raise_for_status()
        _import_random_runs(server, "slow", 30, 1000)
        server.http.post("/suggest", json={"session": "slow"}).raise_for_status()
        return asyncio.run(_quick_beside_slow(server.port))


async def _alternate(port: int, sessions: list[str]) -> list[float]:
    link = await Link.open(port)
    rounds = [[await _pair(link, session) for session in sessions] for _ in range(300)]
    link.close()
    return [statistics.median(seconds[100:]) for seconds in zip(*rounds, strict=True)]


def growth(backend: str) -> Figures:
    """Two `dds` sessions are filled by import, then run in turns around trials 500 and 50,000."""
    sizes = {"short": 500, "long": 50_000}
    with empty_database(backend) as database, serving(database) as server:
        for name, size in sizes.items():
            server.http.post("/sessions", json=definition(name, 10, 1000, "dds")).raise_for_status()
            _import_random_runs(server, name, 10, size - 200)
        started = time.perf_counter()
        server.http.post("/suggest", json={"session": "long"}).raise_for_status()
        cold = time.perf_counter() - started
        short, long = asyncio.run(_alternate(server.port, list(sizes)))
    return {
        "suggest at trial 500, ms": 1000 * short,
        "suggest at trial 50,000, ms": 1000 * long,
        "ratio": long / short,
        "first suggest, which reads the 50,000, ms": 1000 * cold,
    }
