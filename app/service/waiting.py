"""Long polls: requests that wait for a session to change, holding no thread and no connection.

A session's requests stand in line. Only the first watches for changes, so a result that frees one
trial wakes one request and not a thousand.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field


@dataclass
class Line:
    # The session's revision when it last had nothing to give.
    empty_at: int
    front: asyncio.Lock = field(default_factory=asyncio.Lock)
    worth_asking: asyncio.Event = field(default_factory=asyncio.Event)
    length: int = 0


class WaitingRoom:
    def __init__(self) -> None:
        self._lines: dict[str, Line] = {}
        self.is_closed = False

    def __len__(self) -> int:
        return sum(line.length for line in self._lines.values())

    @property
    def sessions(self) -> list[str]:
        return list(self._lines)

    def wake(self, name: str) -> None:
        if line := self._lines.get(name):
            line.worth_asking.set()

    def compare(self, names: list[str], revisions: Mapping[str, int]) -> None:
        """Take in what the database says, which is how another replica's changes arrive."""
        for name in names:
            if name in self._lines and revisions.get(name) != self._lines[name].empty_at:
                self.wake(name)

    def close(self) -> None:
        self.is_closed = True
        for name in self._lines:
            self.wake(name)

    @asynccontextmanager
    async def stand_in_line(self, name: str, empty_at: int, deadline: float) -> AsyncIterator[Line | None]:
        """Gives the line on reaching its front, or None if the deadline comes first."""
        line = self._lines.setdefault(name, Line(empty_at))
        line.length += 1
        is_first = False
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout_at(deadline):
                    is_first = await line.front.acquire()
            yield line if is_first else None
        finally:
            if is_first:
                line.front.release()
            line.length -= 1
            if not line.length:
                del self._lines[name]

    async def until_changed(self, line: Line, deadline: float) -> bool:
        """False if the deadline or the server's shutdown comes first."""
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                if not self.is_closed:
                    await line.worth_asking.wait()
                return not self.is_closed
        return False
