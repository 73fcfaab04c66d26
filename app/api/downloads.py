"""Replies that can be long. They are written in pieces, off the event loop, and wait in a temporary file."""

from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from urllib.parse import quote

import numpy as np
from fastapi import Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json
from starlette.concurrency import run_in_threadpool

from app.service.packing import PIECE, listed
from thalweg.series import LongTexts

_CHUNK_BYTES = 256 * 1024
_OBJECTS_AT_A_TIME = 200


def json_pieces(content: Any) -> Iterator[bytes]:
    """As JsonReply would write it, with NumPy arrays as lists."""
    if isinstance(content, dict) and content:
        for place, (key, item) in enumerate(content.items()):
            yield (b"," if place else b"{") + to_json(key) + b":"
            yield from json_pieces(item)
        yield b"}"
    elif isinstance(content, LongTexts):
        for place, run in enumerate(content.runs):
            yield (b"," if place else b"[") + to_json(run.split("\0"))[1:-1]
        yield b"]"
    elif isinstance(content, list | np.ndarray) and len(content):
        step = _OBJECTS_AT_A_TIME if isinstance(content[0], dict) else PIECE
        for start in range(0, len(content), step):
            piece = to_json(listed(content[start : start + step]), inf_nan_mode="null")
            yield (b"," if start else b"[") + piece[1:-1]
        yield b"]"
    else:
        yield to_json(listed(content), inf_nan_mode="null")


def download(
    pieces: Iterable[bytes], media_type: str = "application/json", headers: Mapping[str, str] | None = None
) -> Response:
    """Call it in a thread. However slowly the client reads, the reply takes little memory."""
    file = SpooledTemporaryFile(_CHUNK_BYTES)  # noqa: SIM115
    try:
        for piece in pieces:
            file.write(piece)
    except BaseException:
        file.close()
        raise
    size = file.tell()
    file.seek(0)
    if size > _CHUNK_BYTES:
        return StreamingResponse(
            _chunks(file), 200, {**(headers or {}), "Content-Length": str(size)}, media_type
        )
    with file:
        return Response(file.read(), 200, headers, media_type)


async def _chunks(file: IO[bytes]) -> AsyncIterator[bytes]:
    with file:
        while chunk := await run_in_threadpool(file.read, _CHUNK_BYTES):
            yield chunk


def attachment(filename: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(filename, safe='')}"}
