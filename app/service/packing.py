"""Series as they are stored. Released databases hold this format, so it can only be added to.

A trial's series are two blobs: its values, and the *frame*, which is all the rest. Trials with the same
frame share it. A blob is zlib around parts, each led by its length in four bytes. The first part is JSON,
with an entry [series, is in source, key, kind, content] for each thing held; those of kind "json" hold their
content, and each of the others takes the next part.
"""

import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from hashlib import blake2b
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thalweg.series import LongTexts, Series

# Up to this many values a trial, each keeps every digit. Longer series are kept in single precision.
MOST_EXACT_VALUES = 10_000

# So many items are written out at a time, which takes a few milliseconds.
PIECE = 10_000

_SINGLE = np.finfo(np.float32)
_Entry = tuple[str, bool, str, Any]


@dataclass(frozen=True, slots=True)
class Packed:
    values: bytes
    frame: bytes
    frame_key: str
    # Of both blobs' content, whatever a version of zlib makes of it.
    digest: bytes
    names: tuple[str, ...]
    has_observations: bool


def pack(series: Series) -> Packed:
    entries = list(_entries(series))
    own = [entry for entry in entries if entry[2] == "values"]
    is_long = sum(len(one["values"]) for one in series.values()) > MOST_EXACT_VALUES
    own = [
        (name, in_source, key, _single(item) if is_long or len(item) > MOST_EXACT_VALUES else item)
        for name, in_source, key, item in own
    ]
    values, values_digest = _blob(own)
    frame, frame_digest = _blob([entry for entry in entries if entry[2] != "values"])
    return Packed(
        values=values,
        frame=frame,
        frame_key=frame_digest.hex(),
        digest=values_digest + frame_digest,
        names=tuple(series),
        has_observations=any(np.isfinite(one.get("observed", np.nan)).any() for one in series.values()),
    )


def unpack(compressed: bytes, *, source: bool) -> Series:
    """One blob's share of the series. Its arrays cannot be written to, since callers share them."""
    header, *parts = _parts(memoryview(zlib.decompress(compressed)))
    remaining, series = iter(parts), Series()
    for name, in_source, key, kind, content in json.loads(bytes(header)):
        part = None if kind == "json" else next(remaining)
        if source or not in_source:
            one = series.setdefault(name, {})
            holder = one.setdefault("source", {}) if in_source else one
            holder[key] = content if part is None else _content(kind, part, is_compact=in_source)
    return series


def joined(values: Mapping[str, Any], frame: Mapping[str, Any]) -> Series:
    series = {name: {**frame.get(name, {}), **one} for name, one in values.items()}
    for name, one in series.items():
        if "source" in values[name]:
            one["source"] = {**frame.get(name, {}).get("source", {}), **one["source"]}
    return series


def _entries(series: Series) -> Iterator[_Entry]:
    for name, one in series.items():
        yield from ((name, False, key, item) for key, item in one.items() if key != "source")
        yield from ((name, True, key, item) for key, item in sorted(one.get("source", {}).items()))


def _single(values: NDArray[np.float64]) -> NDArray[Any]:
    """In single precision, unless their size is beyond it."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
    return values.astype(np.float32) if not largest or 1e8 * _SINGLE.tiny < largest < _SINGLE.max else values


def _blob(entries: list[_Entry]) -> tuple[bytes, bytes]:
    """The blob, and a digest of its content. Only one part at a time is in memory uncompressed."""
    kinds = [_kind(entry) for entry in entries]
    header = [
        [*entry[:3], kind, entry[3] if kind == "json" else None]
        for entry, kind in zip(entries, kinds, strict=True)
    ]
    parts = (_pieces(entry[3], kind) for entry, kind in zip(entries, kinds, strict=True) if kind != "json")
    compressor, digest, blob = zlib.compressobj(1), blake2b(digest_size=16), []
    for pieces in chain([[json.dumps(header).encode()]], parts):
        for piece in (sum(map(len, pieces)).to_bytes(4, "little"), *pieces):
            digest.update(piece)
            blob.append(compressor.compress(piece))
    return b"".join([*blob, compressor.flush()]), digest.digest()


def _kind(entry: _Entry) -> str:
    _, in_source, key, item = entry
    if isinstance(item, np.ndarray):
        return f"<f{item.itemsize}"
    return "texts" if item and (key == "times" or (key == "labels" and not in_source)) else "json"


def _pieces(item: Any, kind: str) -> list[bytes]:
    if kind == "texts":
        starts = range(0, len(item), PIECE)
        runs = (
            item.runs if isinstance(item, LongTexts) else ("\0".join(item[at : at + PIECE]) for at in starts)
        )
        return [piece for run in runs for piece in (b"\0", run.encode())][1:]
    # First every number's first byte, and so on: signs and exponents then compress well.
    by_place = np.ascontiguousarray(item, kind).view(np.uint8).reshape(-1, item.itemsize).T
    return [place.tobytes() for place in by_place]


def _parts(blob: memoryview) -> Iterator[memoryview]:
    while blob:
        end = 4 + int.from_bytes(blob[:4], "little")
        yield blob[4:end]
        blob = blob[end:]


def _content(kind: str, part: memoryview, *, is_compact: bool) -> list[str] | LongTexts | NDArray[Any]:
    if kind == "texts":
        texts = LongTexts(list(_runs(bytes(part))))
        return texts if is_compact else list(texts)
    width = np.dtype(kind).itemsize
    array = np.frombuffer(part, np.uint8).reshape(width, -1).T.copy().view(kind).ravel()
    array.flags.writeable = False
    return array


def _runs(joined_texts: bytes) -> Iterator[str]:
    start = 0
    while (end := joined_texts.find(b"\0", start + 10 * PIECE)) >= 0:
        yield joined_texts[start:end].decode()
        start = end + 1
    yield joined_texts[start:].decode()


def listed(items: Any) -> Any:
    """An array as a list of the numbers that were reported: 0.1, and not 0.10000000149011612."""
    if not isinstance(items, np.ndarray):
        return items
    numbers = items.astype(float)
    if items.dtype == np.float32:
        todo = np.flatnonzero(np.isfinite(items) & (items != 0))
        for digits in range(6, 10):
            places = digits - 1 - np.floor(np.log10(np.abs(numbers[todo])))
            up, down = 10 ** np.maximum(places, 0), 10 ** np.maximum(-places, 0)
            rounded = np.rint(numbers[todo] * up / down) / up * down
            with np.errstate(over="ignore"):
                is_enough = rounded.astype(np.float32) == items[todo]
            numbers[todo[is_enough]] = rounded[is_enough]
            todo = todo[~is_enough]
    return numbers.tolist()
