"""Reads request bodies: within limits, as JSON whatever their label, with text that any database takes."""

import json
import re
from itertools import accumulate
from typing import Any

from fastapi import Request
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from app.service.errors import Malformed, TooLarge
from app.service.limits import MAX_BODY_BYTES, MAX_NESTING
from app.service.validation import Model, validate

_STRING = re.compile(rb'"[^"\\]*+(?:\\.?[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DEPTH_STEP = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}
# PostgreSQL stores no NUL, and UTF-8 no lone surrogate.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_EXAMPLE = 'Send a JSON object, such as {"session": "fulda"}.'


async def read_bytes(request: Request, max_bytes: int, max_items: int | None = None) -> bytes:
    """Stops at the first chunk that passes a limit. Items are counted by their commas."""
    declared = request.headers.get("content-length", "")
    if declared.isdigit() and int(declared) > max_bytes:
        raise _too_many_bytes(max_bytes)
    chunks: list[bytes] = []
    n_bytes = n_items = 0
    try:
        async for chunk in request.stream():
            if not chunks and looks_like_json(chunk):
                _check_nesting(chunk)
            chunks.append(chunk)
            n_bytes += len(chunk)
            if n_bytes > max_bytes:
                raise _too_many_bytes(max_bytes)
            if max_items and (n_items := n_items + chunk.count(b",")) > max_items:
                raise TooLarge(f"The body has more than {max_items:,} items. Thin its residuals or metrics.")
    except ClientDisconnect:
        raise Malformed("The connection closed before the body was complete.") from None
    return b"".join(chunks)


def _too_many_bytes(max_bytes: int) -> TooLarge:
    return TooLarge(
        f"The body is larger than this route's limit of {max_bytes:,} bytes. Send less at a time."
    )


def looks_like_json(data: bytes) -> bool:
    return data[:200].lstrip(b" \t\r\n\x00\xef\xbb\xbf\xfe\xff")[:1] in (b"{", b"[")


def _check_nesting(data: bytes) -> None:
    if data.count(b"[") + data.count(b"{") <= MAX_NESTING:
        return
    brackets = _STRING.sub(b"", data).translate(None, _NOT_BRACKETS)
    if any(depth > MAX_NESTING for depth in accumulate(map(_DEPTH_STEP.__getitem__, brackets))):
        raise Malformed(f"The body is nested more than {MAX_NESTING} levels deep. Flatten it.")


def parse_json(data: bytes, *, replace_stray_bytes: bool = False) -> Any:
    _check_nesting(data)
    if b"\\u0000" not in data:
        try:
            return from_json(data)
        except ValueError:
            pass
    return _storable(_parse_leniently(data, replace_stray_bytes))


def _parse_leniently(data: bytes, replace_stray_bytes: bool) -> Any:
    """Also takes what shells send: a byte-order mark, UTF-16, and raw newlines in text."""
    try:
        text = data.decode(json.detect_encoding(data), "replace" if replace_stray_bytes else "strict")
    except UnicodeDecodeError as error:
        near = data[max(error.start - 10, 0) : error.start + 10].decode("ascii", "backslashreplace")
        raise Malformed(f"The body is not UTF-8, near {near!r}. Save or send it as UTF-8.") from None
    if not text.strip():
        raise Malformed(f"The body is empty. {_EXAMPLE}")
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        near = _storable(text[error.pos : error.pos + 30])
        place = f"line {error.lineno}, column {error.colno}" + (f", at {near!r}" if near else "")
        raise Malformed(
            f"The body is not JSON: {error.msg.removesuffix(' at')} ({place}). {_EXAMPLE}"
        ) from None
    except (ValueError, RecursionError):
        raise Malformed("The body has a number with thousands of digits, or is nested too deeply.") from None


def _storable(content: Any, depth: int = 0) -> Any:
    if isinstance(content, str):
        return _UNSTORABLE.sub("\ufffd", content)
    if depth > MAX_NESTING:
        raise Malformed(f"The body is nested more than {MAX_NESTING} levels deep. Flatten it.")
    if isinstance(content, list):
        return [_storable(item, depth + 1) for item in content]
    if isinstance(content, dict):
        return {_storable(key): _storable(item, depth + 1) for key, item in content.items()}
    return content


async def read_model(request: Request, model: type[Model]) -> Model:
    return validate(model, parse_json(await read_bytes(request, MAX_BODY_BYTES)))
