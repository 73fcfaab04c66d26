"""From bytes to text: the one place that knows about encodings, line ends and size limits."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterable
from pathlib import Path

from thalweg.errors import FormatError, TooLargeError

MAX_BYTES = 64_000_000

# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257")
_WIDE_CODE_PAGES = ("gbk", "cp932", "cp949", "cp950")
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook of the old kind (.xls)",
    b"\x1f\x8b": "compressed",
    b"\x89HDF": "an HDF file",
}
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[A-Za-z]")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("thalweg-western", _as_western)


def read_bytes(path: Path, name: str, limit: int = MAX_BYTES) -> bytes:
    """A file's bytes. `name` is what messages call it."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FormatError(f"{name} is not a file")
        check_size(status.st_size, name, limit)
        return path.read_bytes()
    except FileNotFoundError:
        raise FormatError(f"{name} does not exist") from None
    except (OSError, ValueError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise FormatError(f"{name} cannot be read: {reason}") from None


def read_tail(path: Path, size: int) -> str:
    """The text in the last `size` bytes of a file, or nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            mark, encoding = marked_encoding(file.read(400))
            # A multiple of four keeps the characters of UTF-16 and UTF-32 whole.
            file.seek(max(len(mark), (file.seek(0, os.SEEK_END) - size) // 4 * 4))
            return decode(file.read(size + 4), path.name, encoding)
    except (OSError, FormatError):
        return ""


def check_size(size: int, name: str, limit: int) -> None:
    if size > limit:
        raise TooLargeError(f"{name} has {size:,} bytes, and the limit is {limit:,}")


def marked_encoding(data: bytes) -> tuple[bytes, str | None]:
    """The byte-order mark, if any, and the encoding that it, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return mark, encoding
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 40 and len(data) % 2 == 0:
        return b"", "utf-16-be" if even > odd else "utf-16-le"
    return b"", None


def decode(data: bytes, name: str, encoding: str | None = None, words: Iterable[str] = ()) -> str:
    """Text with `\\n` for every line end.

    A file that is neither marked nor UTF-8 is read in the code page that spells the `words` which the
    caller looks for, or else as Windows-1252. Numbers and dates are the same in all of them.
    """
    for start, what in _BINARY.items():
        if data.startswith(start):
            raise FormatError(f"{name} is {what}, not text; save it as CSV or plain text")
    mark, marked = marked_encoding(data)
    data, encoding = data[len(mark) :], marked or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise FormatError(f"{name}: no encoding is called {encoding!r}") from None
    except ValueError as error:
        if encoding and marked != "utf-8":
            raise FormatError(f"{name} is not valid {encoding}: {error}") from None
        text = _in_code_page(data, words)
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    # DOS programs end a file with Ctrl-Z, and fixed-width exports pad with NUL.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").replace("\0", " ")


def _in_code_page(data: bytes, words: Iterable[str]) -> str:
    text = data.decode("utf-8", "thalweg-western")
    telling = {word.casefold() for word in words if not word.isascii()}
    if not telling:
        return text

    def found(candidate: str) -> int:
        folded = candidate[:1_000_000].casefold()
        return sum(word in folded for word in telling)

    pages = (*_CODE_PAGES, *_WIDE_CODE_PAGES)
    best = max(pages, key=lambda page: found(data[:1_000_000].decode(page, "replace")))
    return max(text, data.decode(best, "replace"), key=found)


def split_lines(text: str) -> list[str]:
    """Unlike `str.splitlines`, this takes a form feed for an ordinary character, as Fortran listings need."""
    return text.removesuffix("\n").split("\n") if text else []


def quoted(text: str) -> str:
    """A piece of a user's file, short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
