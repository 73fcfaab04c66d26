"""Reads request bodies: within limits, as JSON whatever their label, with text that any database takes.

A large body waits in a temporary file, and only so many bytes are taken in at a time. The rest of the
clients wait with their bodies unsent.
"""

import asyncio
import io
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any

from fastapi import Request
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from app.api.json_reader import JsonReader, check_nesting
from app.service.errors import Malformed, Stalled, TooLarge
from app.service.limits import MAX_BODY_BYTES, MEBIBYTE
from app.service.validation import Model, validate

BYTES_IN_FLIGHT = 256 * MEBIBYTE
# A client that falls silent must not keep its share of those bytes.
_SILENT_SECONDS = 60


class Allowance:
    """Lets requests in, in their order, while their sizes add up to no more than `capacity`."""

    def __init__(self, capacity: int = BYTES_IN_FLIGHT) -> None:
        self._capacity = self._free = capacity
        self._waiting: deque[tuple[int, asyncio.Event]] = deque()

    @asynccontextmanager
    async def holding(self, size: int) -> AsyncIterator[None]:
        # However large one is, there is room for a second.
        place = size, turn = min(size, self._capacity // 2), asyncio.Event()
        self._waiting.append(place)
        try:
            self._admit()
            await turn.wait()
            yield
        finally:
            if turn.is_set():
                self._free += size
            else:
                self._waiting.remove(place)
            self._admit()

    def _admit(self) -> None:
        while self._waiting and self._waiting[0][0] <= self._free:
            size, turn = self._waiting.popleft()
            self._free -= size
            turn.set()


def is_small(request: Request) -> bool:
    """Whether the body is known to be so short that parsing it holds up nobody."""
    return (_declared(request) or MAX_BODY_BYTES + 1) <= MAX_BODY_BYTES


def _declared(request: Request) -> int | None:
    declared = request.headers.get("content-length", "")
    return int(declared) if declared.isdigit() else None


def _size(request: Request, max_bytes: int) -> int:
    """The most that the body can have."""
    if (size := _declared(request)) is not None and size > max_bytes:
        raise _too_many_bytes(max_bytes)
    return max_bytes if size is None else size


async def _chunks(request: Request, max_bytes: int) -> AsyncIterator[bytes]:
    """Stops at the first chunk that passes a limit."""
    _size(request, max_bytes)
    n_bytes = 0
    try:
        async for chunk in request.stream():
            if not n_bytes and looks_like_json(chunk):
                check_nesting(chunk[:MAX_BODY_BYTES])
            n_bytes += len(chunk)
            if n_bytes > max_bytes:
                raise _too_many_bytes(max_bytes)
            yield chunk
    except ClientDisconnect:
        raise Malformed("The connection closed before the body was complete.") from None


async def read_bytes(request: Request, max_bytes: int) -> bytes:
    return b"".join([chunk async for chunk in _chunks(request, max_bytes)])


@asynccontextmanager
async def spooled(
    request: Request, allowance: Allowance, max_bytes: int, watch: Callable[[bytes], None] = lambda _: None
) -> AsyncIterator[IO[bytes]]:
    """The body as a file. `watch` sees each chunk, and may refuse the rest."""
    size, chunks = _size(request, max_bytes), _chunks(request, max_bytes)
    async with AsyncExitStack() as stack:
        file, is_admitted = stack.enter_context(SpooledTemporaryFile(MAX_BODY_BYTES)), False  # noqa: SIM115
        while (chunk := await _next_in_time(chunks)) is not None:
            watch(chunk)
            # A body of unstated length may well be short, and then waits for nobody.
            if file.tell() + len(chunk) <= MAX_BODY_BYTES:
                file.write(chunk)
                continue
            if not is_admitted:
                await stack.enter_async_context(allowance.holding(size))
                is_admitted = True
            await asyncio.to_thread(file.write, chunk)
        file.seek(0)
        yield file


async def _next_in_time(chunks: AsyncIterator[bytes]) -> bytes | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(_SILENT_SECONDS):
            return await anext(chunks, None)
    raise Stalled(f"Nothing more of the body came for {_SILENT_SECONDS} seconds. Send it again.")


def _too_many_bytes(max_bytes: int) -> TooLarge:
    return TooLarge(
        f"The body is larger than this route's limit of {max_bytes:,} bytes. Send less at a time."
    )


def looks_like_json(data: bytes) -> bool:
    return data[:200].lstrip(b" \t\r\n\x00\xef\xbb\xbf\xfe\xff")[:1] in (b"{", b"[")


def parse_json(data: bytes, *, replace_stray_bytes: bool = False) -> Any:
    if len(data) <= MAX_BODY_BYTES and b"\\u0000" not in data:
        check_nesting(data)
        with suppress(ValueError):
            return from_json(data)
    return JsonReader(io.BytesIO(data), replace_stray_bytes=replace_stray_bytes).document()


async def read_model(request: Request, model: type[Model]) -> Model:
    return validate(model, parse_json(await read_bytes(request, MAX_BODY_BYTES)))
