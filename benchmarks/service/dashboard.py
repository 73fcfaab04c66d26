"""Measures the dashboard in Chromium, on loopback: python -m benchmarks.service.dashboard

How long a session of 50,000 trials in 30 dimensions takes to open, and what open dashboards cost its workers.
With --series, how long the Fit view and the report take for ten years of daily and of 15-minute values.
"""

import argparse
import shutil
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import httpx
import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright
from scipy.signal import lfilter

from app.service import sessions
from app.service.changes import changing
from app.service.reports import Outcome
from app.service.results import apply_outcome
from app.store import trials
from app.store.migrate import open_database
from app.store.records import TrialRecord
from benchmarks.service.load_client import definition, empty_database, serving

_NAME, _TRIALS, _DIMENSION = "large", 50_000, 30
_REPEATS = 3
_WORKERS, _RUN_SECONDS, _PHASE_SECONDS = 8, 0.2, 8
# By tab: what is there once it has been drawn.
_HYDROGRAPH = ".hydrograph canvas"
_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
_DRAWN = {
    "": "[aria-label=Progress] canvas",
    "/parameters": "[aria-label='Parallel coordinates'] canvas",
    "/workers": "[aria-label=Timeline] canvas",
    "/archive": "table.archive",
    "/archive?sort=parameter:x7": "table.archive",
}


def fill(database_url: str, name: str = _NAME, n_trials: int = _TRIALS) -> None:
    """A search that closes in on a minimum, stored as if 32 workers had run it and 2% of runs had failed."""
    rng = np.random.default_rng(1)
    spread = np.exp(-np.linspace(0, 3, n_trials) * rng.random(n_trials))[:, None]
    points = 1 + spread * rng.uniform(-6, 4, (n_trials, _DIMENSION))
    values = (points - 1) ** 2 @ 0.8 ** np.arange(_DIMENSION)
    with closing(open_database(database_url)) as database:
        sessions.create(database, sessions.NewSession(**definition(name, _DIMENSION, 2 * n_trials)))
        with changing(database, name) as change:
            records, now = [], change.moment.now
            for row, (point, value) in enumerate(zip(points.tolist(), values.tolist(), strict=True)):
                parameters = {f"x{place}": each for place, each in enumerate(point)}
                trial = TrialRecord(change.session.id, row + 1, "queued", "random", row, now, parameters, 1)
                change.count("queued", +1)
                apply_outcome(
                    change, trial, Outcome(error="diverged") if rng.random() < 0.02 else Outcome(value)
                )
                trial.worker, trial.finished_at = f"node{row % 32}", now - 2 * (n_trials - row)
                trial.started_at = trial.finished_at - rng.uniform(50, 63)
                records.append(trial)
            trials.add(change.connection, records)


def _open(browser: Browser, server: Any, tab: str, name: str = _NAME) -> tuple[Page, float]:
    """With nothing cached, and timed from the start of the navigation to the frame that shows the view."""
    page = browser.new_page(viewport={"width": 1360, "height": 860})
    page.wait_for_timeout(1000)  # a new window is busy drawing its own controls
    page.goto(f"{server.url}/#/sessions/{name}{tab}", wait_until="commit")
    drawn = _DRAWN.get(tab, _HYDROGRAPH)
    page.wait_for_function("selector => document.querySelector(selector)", arg=drawn, timeout=120_000)
    return page, page.evaluate(_PAINTED) / 1000


def _opening_seconds(
    browser: Browser, server: Any, tab: str, name: str = _NAME, *, restart: bool = False
) -> float:
    seconds = []
    for _ in range(_REPEATS):
        if restart:
            server.restart()
        page, took = _open(browser, server, tab, name)
        seconds.append(took)
        if tab == "/parameters":
            server.http.get(f"/sessions/{_NAME}/importance").raise_for_status()
        page.close()
    return statistics.median(seconds)


def _work(url: str, worker: int, seconds: float) -> list[float]:
    """How long the worker waited for the server in each round."""
    waits, stop_at = [], time.monotonic() + seconds
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        time.sleep(worker * _RUN_SECONDS / _WORKERS)
        while not waits or time.monotonic() < stop_at:
            started = time.perf_counter()
            trial = http.post("/suggest", json={"session": _NAME, "worker": f"node{worker}"}).json()[
                "trials"
            ][0]
            result = {
                "session": _NAME,
                "trial": trial["id"],
                "value": sum(x * x for x in trial["parameters"].values()),
            }
            suggested = time.perf_counter()
            time.sleep(_RUN_SECONDS)
            resumed = time.perf_counter()
            http.post("/observe", json=result).raise_for_status()
            waits.append(suggested - started + time.perf_counter() - resumed)
    return waits


def _phase(server: Any, fitted: str | None = None) -> list[float]:
    """Meanwhile the server estimates the importances of the session `fitted`, its heaviest view."""
    with ThreadPoolExecutor(_WORKERS + 1) as pool:
        if fitted:
            pool.submit(server.http.get, f"/sessions/{fitted}/importance")
        rounds = pool.map(lambda worker: _work(server.url, worker, _PHASE_SECONDS), range(_WORKERS))
        return [wait for waits in rounds for wait in waits]


def _cost_to_workers(browser: Browser, server: Any) -> dict[str, float]:
    """Phases with and without dashboards alternate, so that both meet the same machine."""
    _work(server.url, 0, 0)
    waits: dict[str, list[float]] = {"no dashboard": [], "four dashboards": []}
    for repeat in range(_REPEATS):
        waits["no dashboard"] += _phase(server)
        pages = [_open(browser, server, tab)[0] for tab in list(_DRAWN)[:4]]
        waits["four dashboards"] += _phase(server, f"small-{repeat}")
        for page in pages:
            page.close()
    figures = {}
    for label, seconds in waits.items():
        figures[f"runs a second, {label}"] = len(seconds) / (_REPEATS * _PHASE_SECONDS)
        for percentile in (50, 99):
            figures[f"suggest and observe, p{percentile}, {label}, ms"] = 1000 * np.percentile(
                seconds, percentile
            )
    return figures


def measure(backend: str) -> dict[str, float]:
    with empty_database(backend) as database, sync_playwright() as playwright:
        fill(database)
        for repeat in range(_REPEATS):
            fill(database, f"small-{repeat}", 2_000)
        with (
            serving(database) as server,
            playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
        ):
            figures = {
                "open the session on a server just started, s": _opening_seconds(
                    browser, server, "", restart=True
                )
            }
            figures |= {
                f"open {tab or 'the session'}, s": _opening_seconds(browser, server, tab) for tab in _DRAWN
            }
            return figures | _cost_to_workers(browser, server)


def _ten_years(minutes: int) -> dict[str, Any]:
    """Floods that recede, and a gauge with noise."""
    rng = np.random.default_rng(1)
    times = np.arange("2010-01-01", "2020-01-01", minutes, dtype="datetime64[m]")
    size, day = len(times), 1440 // minutes
    rain = rng.pareto(2, size) * (rng.random(size) < 0.1 / day)
    flow = 0.2 + lfilter([1], [1, -np.exp(-0.2 / day)], rain)
    return {
        "times": np.datetime_as_string(times).tolist(),
        "values": flow.tolist(),
        "observed": (flow * rng.lognormal(0, 0.1, size)).tolist(),
        "periods": {"calibration": [[0, 7 * size // 10]], "validation": [[7 * size // 10, size]]},
    }


def _zoom_seconds(page: Page) -> float:
    started = time.perf_counter()
    with page.expect_response(lambda reply: "/hydrograph" in reply.url) as reply:
        page.evaluate("document.querySelector('[aria-label=\"Zoom in\"]').click()")
    reply.value.finished()
    page.evaluate(_PAINTED)
    return time.perf_counter() - started


def _series_figures(browser: Browser, server: Any, name: str, minutes: int) -> dict[str, float]:
    series = _ten_years(minutes)
    server.http.post("/sessions", json=definition(name, 1, 1)).raise_for_status()
    row = {"parameters": {"x0": 0}, "value": 1, "series": {"outlet": series}}
    server.http.post(f"/sessions/{name}/trials", json=[row]).raise_for_status()
    figures = {
        "steps": len(series["values"]),
        "open the Fit view on a server just started, s": _opening_seconds(
            browser, server, "/fit", name, restart=True
        ),
        "open it again, s": _opening_seconds(browser, server, "/fit", name),
    }
    page, _ = _open(browser, server, "/fit", name)
    figures["zoom in, s"] = statistics.median(_zoom_seconds(page) for _ in range(_REPEATS))
    page.close()
    drawn = server.http.get(f"/sessions/{name}/trials/1/hydrograph").json()
    figures["highest value drawn, over the highest observed"] = max(drawn["observed"]) / max(
        series["observed"]
    )
    report = server.http.get(f"/sessions/{name}/report").raise_for_status()
    return figures | {
        "write the report, s": report.elapsed.total_seconds(),
        "its size, MB": len(report.content) / 1e6,
    }


def measure_series(backend: str) -> dict[str, dict[str, float]]:
    with (
        empty_database(backend) as database,
        serving(database) as server,
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        steps = {"daily": 1440, "15-minute": 15}
        return {name: _series_figures(browser, server, name, minutes) for name, minutes in steps.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["sqlite", "postgres"], help="by default both")
    parser.add_argument("--series", action="store_true", help="measure long series, by default on SQLite")
    options = parser.parse_args()
    backends = [options.database] if options.database else ["sqlite", "postgres"]
    columns = measure_series(backends[0]) if options.series else {each: measure(each) for each in backends}
    print(f"| | {' | '.join(columns)} |\n|---|{'---:|' * len(columns)}")
    for label in next(iter(columns.values())):
        print(f"| {label} | {' | '.join(f'{each[label]:.3g}' for each in columns.values())} |")


if __name__ == "__main__":
    main()
