"""The drill's network, on loopback: a relay from workers to replicas, and one from replicas to PostgreSQL."""

import asyncio
import json
import random
import re
import threading
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

from tests.support.server import PATIENCE

LOST_OBSERVE = "reply to an observe dropped"
LOST_SUGGEST = "reply to a suggest dropped"
LOST_CONTINUATION = "reply to a continuation dropped"
LOST_COMMIT = "PostgreSQL's reply to a commit dropped"


class Relay:
    """Passes each connection on to one of `ports()`, from a thread of its own."""

    def __init__(self, ports):
        self._ports, self._open = ports, set()
        # A reply that is to be dropped counts as a fault only once it has been.
        self._to_drop, self.dropped = Counter(), Counter()

    def __enter__(self):
        started = threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(started),), daemon=True)
        self._thread.start()
        assert started.wait(PATIENCE)
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(PATIENCE)

    def drop_next(self, kind):
        self._loop.call_soon_threadsafe(self._to_drop.update, [kind])

    def cut(self):
        """Break every open connection, whatever it is in the middle of."""
        self._loop.call_soon_threadsafe(lambda: [each.transport.abort() for each in list(self._open)])

    def _drops(self, kind):
        is_due = self.dropped[kind] < self._to_drop[kind]
        self.dropped[kind] += is_due
        return is_due

    async def _serve(self, started):
        self._loop, self._closing = asyncio.get_running_loop(), asyncio.Event()
        listener = await asyncio.start_server(self._connect, "127.0.0.1", 0, backlog=512)
        self.port = listener.sockets[0].getsockname()[1]
        started.set()
        await self._closing.wait()
        listener.close()

    async def _connect(self, from_client, to_client):
        ends = {to_client}
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            try:
                if ports := self._ports():
                    from_server, to_server = await asyncio.open_connection("127.0.0.1", random.choice(ports))
                    ends.add(to_server)
                    self._open |= ends
                    await self._carry(from_client, to_client, from_server, to_server)
            finally:
                self._open -= ends
                for end in ends:
                    end.close()


class Pipe(Relay):
    """Passes bytes on, until its `_watcher` says that the reply in hand is to be lost."""

    async def _carry(self, from_client, to_client, from_server, to_server):
        async def pass_requests():
            with suppress(OSError):
                while data := await from_client.read(2**16):
                    to_server.write(data)
            to_server.close()

        requests, loses = asyncio.create_task(pass_requests()), self._watcher()
        try:
            while (data := await from_server.read(2**16)) and not loses(data):
                to_client.write(data)
        finally:
            requests.cancel()


class ContinuationRelay(Pipe):
    def _watcher(self):
        return lambda data: data.startswith(b"HTTP/1.1 201") and self._drops(LOST_CONTINUATION)


class DatabaseRelay(Pipe):
    """A replica whose commit goes unanswered cannot know that it took place."""

    def _watcher(self):
        n_writes = 0

        def loses(data):
            nonlocal n_writes
            # These are the tags by which PostgreSQL says what it has done.
            n_writes += data.count(b"UPDATE ") + data.count(b"INSERT ")
            if b"COMMIT\0" not in data:
                return False
            # The clock's tick writes one row, and work on a trial at least two.
            is_work, n_writes = n_writes > 1, 0
            return is_work and self._drops(LOST_COMMIT)

        return loses


@dataclass
class Testimony:
    """What the replicas answered, whether or not the reply got through or its worker lived to read it."""

    # Each maps a key to all that was ever said of it.
    acknowledged: dict = field(default_factory=lambda: defaultdict(list))
    points: dict = field(default_factory=lambda: defaultdict(list))
    requests: dict = field(default_factory=lambda: defaultdict(list))
    statuses: Counter = field(default_factory=Counter)
    n_without_retry_after: int = 0


async def _read_message(reader):
    head = await reader.readuntil(b"\r\n\r\n")
    length = re.search(rb"(?i)\ncontent-length: *(\d+)", head)
    return head, await reader.readexactly(int(length[1]) if length else 0)


class Balancer(Relay):
    """Also paces the session by holding results back, so that it cannot end before the last fault."""

    def __init__(self, ports):
        super().__init__(ports)
        self.testimony = Testimony()
        self._admitted, self._n_allowed, self._more_allowed = set(), 0, asyncio.Event()
        self._mark = (0, threading.Event())

    def allow(self, n_trials, mark=0):
        """Let the results of so many trials through. The event is set as the `mark`th sets off."""
        reached = threading.Event()

        def widen():
            self._n_allowed, self._mark = n_trials, (mark, reached)
            self._more_allowed.set()
            self._more_allowed = asyncio.Event()

        self._loop.call_soon_threadsafe(widen)
        return reached

    async def _admit(self, trial):
        while trial not in self._admitted and len(self._admitted) >= self._n_allowed:
            await self._more_allowed.wait()
        self._admitted.add(trial)
        mark, reached = self._mark
        if len(self._admitted) >= mark:
            reached.set()

    async def _carry(self, from_client, to_client, from_server, to_server):
        while True:
            head, body = await _read_message(from_client)
            route, request = head.split()[1].decode(), json.loads(body or "{}")
            if route == "/observe":
                await self._admit(request["trial"])
            to_server.write(head + body)
            head, body = await _read_message(from_server)
            if self._drops(self._witness(route, request, head, body)):
                return
            to_client.write(head + body)

    def _witness(self, route, request, head, body):
        """Note the reply, and give the fault that losing it would be."""
        testimony, status = self.testimony, int(head.split()[1])
        testimony.statuses[status] += 1
        testimony.n_without_retry_after += status == 503 and b"\nretry-after:" not in head.lower()
        if status == 200 and route == "/observe":
            testimony.acknowledged[request["trial"]].append(request["value"])
            return LOST_OBSERVE
        if status == 200 and route == "/suggest" and (trials := json.loads(body)["trials"]):
            testimony.requests[request["request_id"]].append([trial["id"] for trial in trials])
            for trial in trials:
                testimony.points[trial["id"]].append(trial["parameters"])
            return LOST_SUGGEST
        return None
