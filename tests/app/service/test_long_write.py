import asyncio

from app.service import sessions
from app.service.service import Service
from app.service.steps import Claim
from app.service.suggestions import Order, suggest
from app.store.migrate import open_database
from tests.support.plain_http import definition


def test_a_heartbeat_is_answered_during_a_long_write_and_stored_after_it(sqlite_url):
    database = open_database(sqlite_url)
    service, claim = Service(database, 10**6), Claim("a", 1)
    sessions.create(database, sessions.NewSession(**definition(name="a")))
    suggest(database, service.engines, "a", [Order(lease_seconds=60)])

    async def main():
        async with service.long_write():
            with database.write():
                answered = await service.heartbeat(claim, 5000)
        return answered, await service.heartbeat(claim, None)

    answered, later = asyncio.run(main())
    service.close()
    assert later.trial.lease_seconds == 5000
    assert 4900 < answered.trial.lease_deadline - answered.trial.created_at + answered.downtime < 5100
