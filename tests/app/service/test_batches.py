import asyncio

from app.service.batches import Batcher
from app.service.errors import Conflict


def submit_all(serve, requests, **options):
    async def run():
        batcher = Batcher(serve)
        calls = (batcher.submit("s", request, **options) for request in requests)
        return await asyncio.gather(*calls, return_exceptions=True)

    return asyncio.run(run())


def test_requests_are_served_together_in_order_and_the_rest_are_offered_again():
    offered = []

    async def serve(session, requests):
        offered.append(requests)
        return [10 * request for request in requests[:2]]

    assert submit_all(serve, [1, 2, 3], is_patient=True) == [10, 20, 30]
    assert offered == [[1, 2, 3], [3]]


def test_a_refusal_or_a_fault_reaches_only_the_request_that_caused_it():
    async def serve(session, requests):
        return [Conflict("no") if request == 2 else 6 // request for request in requests]

    answers = submit_all(serve, [1, 0, 2, 3])
    assert [type(answer) for answer in answers] == [int, ZeroDivisionError, Conflict, int]


def test_an_urgent_request_overtakes_a_wave_of_patient_ones():
    batches = []

    async def serve(key, requests):
        batches.append(requests)
        return requests

    async def main():
        batcher = Batcher(serve)
        wave = [batcher.submit("s", number, is_patient=True) for number in range(100)]
        return await asyncio.gather(*wave, batcher.submit("s", "result"))

    assert asyncio.run(main()) == [*range(100), "result"]
    assert batches[0] == ["result", *range(8)] and len(batches) == 4
