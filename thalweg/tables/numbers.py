"""Numbers as programs, Fortran among them, and spreadsheets write them."""

from __future__ import annotations

import math
import re
import unicodedata

from thalweg.errors import FormatError
from thalweg.tables.text import quoted

GAPS = frozenset({"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "–", "—"})

_MANTISSA = r"[+-]?(?:\d++\.?+\d*+|\.\d++)"
_PLAIN = re.compile(rf"({_MANTISSA})(?:[edq]([+-]?\d++))?", re.ASCII | re.IGNORECASE)
# Fortran drops the letter from a three-digit exponent, and only from that.
_LETTERLESS = re.compile(r"([+-]?\d*+\.\d++)([+-]\d{3})", re.ASCII)
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’])\d{3}(?:\1\d{3})*+(?:\.\d*+)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’])\d{3}(?:\1\d{3})*+(?:,\d*+)?", re.ASCII),
}


def _normal(text: str) -> str:
    if text.isascii():
        return text
    # Only digits and spaces: a full normalization would turn 10² into 102.
    wide = (unicodedata.normalize("NFKC", c) if c >= "！" or c.isspace() else c for c in text)
    return "".join(wide).replace("−", "-")


def plain_number(text: str) -> float | None:
    """The number that a program wrote, or None."""
    match = _PLAIN.fullmatch(text) or _LETTERLESS.fullmatch(text)
    return float(f"{match[1]}e{match[2] or 0}") if match else None


def finite_number(text: str, where: str) -> float:
    """The finite number in a model's output. Raises FormatError, which starts with `where`."""
    number = plain_number(_normal(text).strip())
    if number is None or not math.isfinite(number):
        raise FormatError(f"{where}: {not_a_number(text.strip())}")
    return number


def not_a_number(text: str) -> str:
    if not text:
        return "there is no number"
    if "**" in text or text == "*":
        return f"{quoted(text)} is not a number: the value overflowed its field"
    is_special = text.lower().lstrip("+-") in ("inf", "infinity", "nan") or plain_number(text) is not None
    return f"{quoted(text)} is not a {'finite ' if is_special else ''}number"


def cell_number(text: str, decimal: str) -> float | None:
    """The number in a table's cell, given the decimal mark, or None."""
    text = _normal(text)
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    elif _INFINITE.fullmatch(text):
        return float(text)
    if decimal == ",":
        return None if "." in text else plain_number(text.replace(",", "."))
    return plain_number(text)


def decimal_mark(text: str) -> str | None:
    """The mark that a cell proves: "." for 1.5, "," for 1,5 and for 1.234,5, None for 12 and for 1,234."""
    if "," not in text and "." not in text:
        return None
    fits = [mark for mark in ".," if cell_number(text, mark) is not None]
    return fits[0] if len(fits) == 1 else None
