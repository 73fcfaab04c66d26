"""Reads JSON from a file a little at a time, so that a large body neither fills memory nor holds the GIL.

It also takes what shells send: a byte-order mark, UTF-16, NaN, and raw newlines in text.
"""

import codecs
import json
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import IO, Any

import numpy as np
from pydantic_core import from_json

from app.service.errors import Malformed, TooLarge
from app.service.limits import MAX_NESTING, MEBIBYTE
from thalweg.series import LongTexts

# Whatever ends within this many characters is parsed in one call, which takes under a millisecond.
_WINDOW = 32_768
# Long lists under these keys become arrays or LongTexts, which take a quarter of the memory.
_LONG_PARTS = ("residuals", "series")
# An estimate of what one value may take once parsed: millions of `{}` would fit in a body.
_MOST_BYTES = 256 * MEBIBYTE
_BYTES_AN_OBJECT = 64

_DECODER = json.JSONDecoder(strict=False)
_BLANKS = re.compile(r"[ \t\r\n]*")
_STRING = re.compile(rb'"[^"\\]*+(?:\\.?[^"\\]*+)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DEPTH_STEP = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}
# PostgreSQL stores no NUL, and UTF-8 no lone surrogate.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_EXAMPLE = 'Send a JSON object, such as {"session": "fulda"}.'
_TOO_DEEP = f"The body is nested more than {MAX_NESTING} levels deep. Flatten it."


class JsonReader:
    """`value` reads the next value whole. `members` and `items` step through one; you read each part."""

    def __init__(self, file: IO[bytes], *, replace_stray_bytes: bool = False) -> None:
        file.seek(0)
        encoding = json.detect_encoding(file.read(4))
        file.seek(0)
        self._file = file
        self._decode = codecs.getincrementaldecoder(encoding)(
            "replace" if replace_stray_bytes else "strict"
        ).decode
        self._text, self._at, self._has_ended = "", 0, False
        # Where `_text` starts, for messages.
        self._line, self._column = 1, 1
        self._depth = self._n_bytes = 0
        if not self.peek():
            raise Malformed(f"The body is empty. {_EXAMPLE}")

    def document(self) -> Any:
        content = self.value()
        self.end()
        return content

    def end(self) -> None:
        if self.peek():
            raise self._fault("Extra data", self._at)

    def peek(self) -> str:
        """The next character that is not blank, or nothing at the end."""
        while True:
            self._fill(_WINDOW)
            blanks = _BLANKS.match(self._text, self._at)
            if not blanks or blanks.end() == self._at:
                return self._text[self._at : self._at + 1]
            self._at = blanks.end()

    def value(self, key: str = "") -> Any:
        """`key` is the member's that it belongs to."""
        self._n_bytes = 0
        return self._value(key in _LONG_PARTS)

    def members(self) -> Iterator[str]:
        for _ in self._parts("{", "}"):
            if self.peek() != '"':
                raise self._fault("Expecting property name enclosed in double quotes", self._at)
            key = self._value(False)
            self._expect(":")
            yield key

    def items(self) -> Iterator[None]:
        return self._parts("[", "]")

    def _parts(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise Malformed(_TOO_DEEP)
        if self.peek() != closing:
            yield
            while self.peek() != closing:
                self._expect(",")
                yield
        self._at += 1
        self._depth -= 1

    def _expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._fault(f"Expecting {mark!r} delimiter", self._at)
        self._at += 1

    def _value(self, as_arrays: bool) -> Any:
        first = self.peek()
        while True:
            try:
                content, end = _DECODER.raw_decode(self._text, self._at)
                break
            except json.JSONDecodeError as error:
                if self._has_ended or first not in '{["':
                    raise self._fault(error.msg, error.pos) from None
                if first == '"' and error.pos > self._at and error.pos < len(self._text) - 12:
                    raise self._fault(error.msg, error.pos) from None
            except RecursionError:
                raise Malformed(_TOO_DEEP) from None
            except ValueError:
                raise Malformed("The body has a number with thousands of digits. Shorten it.") from None
            if first == "{":
                return {key: self._value(as_arrays or key in _LONG_PARTS) for key in self.members()}
            if first == "[":
                return self._long_list(as_arrays)
            self._fill(2 * (len(self._text) - self._at))
        piece, self._at = self._text[self._at : end], end
        n_containers = 0 if first == '"' else piece.count("[") + piece.count("{")
        if n_containers > MAX_NESTING - self._depth:
            check_nesting(piece.encode(errors="replace"), self._depth)
        self._spend(
            len(piece) + _BYTES_AN_OBJECT * (1 + 3 * n_containers + (n_containers and piece.count(",")))
        )
        return _storable(content) if "\\u" in piece or "\0" in piece else content

    def _long_list(self, as_arrays: bool) -> Any:
        runs: list[Any] = []
        singles = 0
        for _ in self.items():
            if not singles and self.peek() not in "{[" and (run := self._run(as_arrays)) is not None:
                runs.append(run)
                continue
            # A run that failed once would fail for its next items too.
            singles = (singles or 1000) - 1
            if not runs or not isinstance(runs[-1], list):
                runs.append([])
            runs[-1].append(self._value(as_arrays))
        if runs and all(isinstance(run, np.ndarray) for run in runs):
            return np.concatenate(runs)
        if runs and all(isinstance(run, str) for run in runs):
            return LongTexts(runs)
        items: list[Any] = []
        for run in runs:
            if not isinstance(run, list):
                run = run.split("\0") if isinstance(run, str) else run.tolist()
                self._spend(_BYTES_AN_OBJECT * len(run) // 2)
            items += run
        return items

    def _run(self, as_array: bool) -> Any:
        """A list's items up to its end or the window's last comma. None if that is not plain and whole."""
        end = self._text.find("]", self._at)
        end = self._text.rfind(",", self._at) if end < 0 else end
        piece = self._text[self._at : max(end, self._at)]
        if not piece or "\\u" in piece or "[" in piece or "{" in piece:
            return None
        try:
            run = from_json(f"[{piece}]", cache_strings=False)
        except ValueError:
            return None
        self._at = end
        # Only text, `true` and `false` have these characters.
        if as_array and not any(mark in piece for mark in '"rs'):
            try:
                self._spend(8 * len(run))
                return np.array(run, dtype=float)
            except OverflowError:
                pass
        if as_array and set(map(type, run)) == {str}:
            self._spend(len(piece))
            return "\0".join(run)
        self._spend(len(piece) + _BYTES_AN_OBJECT * len(run))
        return run

    def _spend(self, n_bytes: int) -> None:
        self._n_bytes += n_bytes
        if self._n_bytes > _MOST_BYTES:
            raise TooLarge("The body has too many items in one result or row. Thin its series or residuals.")

    def _fill(self, n_characters: int) -> None:
        while len(self._text) - self._at < n_characters and not self._has_ended:
            data = self._file.read(n_characters)
            self._has_ended = len(data) < n_characters
            try:
                more = self._decode(data, self._has_ended)
            except UnicodeDecodeError as error:
                near = error.object[max(error.start - 10, 0) : error.start + 10].decode(
                    "ascii", "backslashreplace"
                )
                raise Malformed(f"The body is not UTF-8, near {near!r}. Save or send it as UTF-8.") from None
            self._line, self._column = self._place(self._at)
            self._text, self._at = self._text[self._at :] + more, 0

    def _place(self, position: int) -> tuple[int, int]:
        last_break = self._text.rfind("\n", 0, position)
        if last_break < 0:
            return self._line, self._column + position
        return self._line + self._text.count("\n", 0, position), position - last_break

    def _fault(self, problem: str, position: int) -> Malformed:
        line, column = self._place(position)
        near = _storable(self._text[position : position + 30])
        place = f"line {line}, column {column}" + (f", at {near!r}" if near else "")
        return Malformed(f"The body is not JSON: {problem.removesuffix(' at')} ({place}). {_EXAMPLE}")


def check_nesting(data: bytes, depth: int = 0) -> None:
    if data.count(b"[") + data.count(b"{") <= MAX_NESTING - depth:
        return
    brackets = _STRING.sub(b"", data).translate(None, _NOT_BRACKETS)
    if max(accumulate(map(_DEPTH_STEP.__getitem__, brackets), initial=depth)) > MAX_NESTING:
        raise Malformed(_TOO_DEEP)


def _storable(content: Any) -> Any:
    if isinstance(content, str):
        return _UNSTORABLE.sub("\ufffd", content)
    if isinstance(content, list):
        return [_storable(item) for item in content]
    if isinstance(content, dict):
        return {_storable(key): _storable(item) for key, item in content.items()}
    return content
