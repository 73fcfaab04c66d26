"""The servers that the load benchmark starts, and a client light enough not to be what it measures."""

import asyncio
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tests.support.databases import fresh_database
from tests.support.server import ServerProcess


@contextmanager
def empty_database(backend: str) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, fresh_database(backend, Path(folder)) as url:
        yield url


@contextmanager
def serving(database: str) -> Iterator[Any]:
    """One `thalweg serve` process with its default settings, on loopback."""
    with tempfile.TemporaryDirectory() as folder, ServerProcess(database, folder) as server:
        yield server.start()


def definition(name: str, dimension: int, budget: int, algorithm: str = "random") -> dict[str, Any]:
    parameters = [{"name": f"x{place}", "low": -5, "high": 5} for place in range(dimension)]
    return {"name": name, "budget": budget, "algorithm": algorithm, "seed": 1, "parameters": parameters}


def sphere(point: dict[str, float]) -> float:
    return sum((each - 1) ** 2 for each in point.values())


class Link:
    """One kept-alive connection. httpx spends more CPU on a request than the server does."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    @classmethod
    async def open(cls, port: int) -> "Link":
        return cls(*await asyncio.open_connection("127.0.0.1", port))

    async def send(self, path: str, body: dict[str, Any], method: str = "POST") -> Any:
        content = json.dumps(body)
        head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n\r\n"
        self._writer.write((head + content).encode())
        headers = await self._reader.readuntil(b"\r\n\r\n")
        length = int(headers.partition(b"content-length: ")[2].partition(b"\r")[0])
        reply = await self._reader.readexactly(length)
        if not headers.startswith(b"HTTP/1.1 2"):
            raise ConnectionError(f"{path}: {reply.decode()}")
        return json.loads(reply)

    def close(self) -> None:
        self._writer.close()
