from contextlib import closing
from functools import partial

import pytest

from app.service import results, sessions, suggestions
from app.service.engines import EngineCache
from app.service.reports import Report
from app.service.steps import Claim, take_steps
from app.service.suggestions import Order
from app.store.migrate import open_database
from tests.support.plain_http import bowl, definition


@pytest.fixture
def database(sqlite_url):
    with closing(open_database(sqlite_url)) as database:
        yield database


def create(database, **changes):
    new = sessions.NewSession.model_validate(definition(**changes))
    sessions.create(database, new)
    return new.name


def test_the_cache_stays_within_its_size(database):
    cache = EngineCache(max_bytes=1_000_000)
    for _ in range(20):
        suggestions.suggest(database, cache, create(database), [Order()])
    assert 1 < len(cache) < 20
    assert cache.n_bytes <= 1_000_000


@pytest.mark.parametrize("algorithm", ["seeas", "auto"])
def test_an_engine_read_afresh_gives_the_points_of_one_that_was_kept(database, algorithm):
    """With results out of order, rounded parameters, constraints, residuals and failures."""

    def run(cache_for_next):
        name, points = create(database, algorithm=algorithm, budget=24), []
        while given := suggestions.suggest(database, cache_for_next(), name, [Order(count=3)])[0].trials:
            for trial in reversed(given):
                points.append(trial.parameters)
                x, y = (round(each, 3) for each in trial.parameters.values())
                result = {
                    "value": bowl({"x": x, "y": y}),
                    "constraints": {"c": y - 0.7},
                    "residuals": [x - 0.3, y - 0.8],
                }
                report = Report.model_validate({"error": "crash"} if x > 0.8 else result)
                act = partial(
                    results.observe, report=report.sifted(), parameters={"x": x, "y": y}, worker=None
                )
                take_steps(database, name, [(Claim(name, trial.id), act)])
        return points

    kept = EngineCache(10**9)
    points = run(lambda: kept)
    assert len(points) == 24
    assert run(lambda: EngineCache(0)) == points
