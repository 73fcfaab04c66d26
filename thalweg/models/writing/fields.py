"""The places that hold a value, and the rounding that lets one value stand in all of its places."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Protocol

from thalweg.errors import FormatError

Value = bool | int | float | str

_FLOAT_DIGITS = 17
_ANY_DECIMALS = 400
# Ours alone, so that a caller's decimal settings change nothing.
_CONTEXT = Context(prec=40)
_FORMAT = re.compile(r"(?:.?[<>^])?[-+ ]?#?(?P<width>\d{0,3})(?:\.(?P<digits>\d\d?))?(?P<type>[eEfFgGds]?)")
FORTRAN_FORMAT = re.compile(r"([FED])([1-9]\d?)\.(\d\d?)|I([1-9]\d?)")


class Field(Protocol):
    @property
    def width(self) -> int:
        """In characters, or 0 for any."""

    @property
    def decimals(self) -> int:
        """The most digits that it can hold after the point."""

    def text(self, value: Value) -> str | None:
        """The value written without any loss, or None if the field cannot do that."""


def plain(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class FormatField:
    """A Python format such as `8.3f`. Unlike in Python, the width is a limit too."""

    spec: str = ""
    width: int = 0
    decimals: int = _ANY_DECIMALS

    @classmethod
    def parse(cls, spec: str) -> FormatField:
        match = _FORMAT.fullmatch(spec)
        if not match or (match["type"] == "d" and match["digits"]):
            raise FormatError(f"{spec!r} is not a format; write one like .3f, 10.4e, 8g or d")
        decimals = {"d": 0, "f": int(match["digits"] or 6)}.get(match["type"].lower(), _ANY_DECIMALS)
        return cls(spec, int(match["width"] or 0), decimals)

    def text(self, value: Value) -> str | None:
        if not self.spec:
            return plain(value)
        try:
            if isinstance(value, str | bool) or self.spec.endswith("s"):
                text = format(plain(value), self.spec)
                is_exact = plain(value) in text
            else:
                text = format(int(value) if self.spec.endswith("d") else value, self.spec)
                is_exact = float(text.strip(self._fill)) == value
        except (ValueError, OverflowError):
            return None
        return text if is_exact and len(text) <= (self.width or len(text)) else None

    @property
    def _fill(self) -> str:
        return self.spec[0] if self.spec[1:2] in ("<", ">", "^") and not self.spec[0].isdigit() else " "

    def __str__(self) -> str:
        return f"the format {self.spec}"


@dataclass(frozen=True)
class FixedField:
    """So many characters, right-aligned, with as many digits as fit.

    A float keeps its point, without which a Fortran F format would put in one of its own.
    """

    width: int
    exponents: bool = True
    point: bool = True

    @property
    def decimals(self) -> int:
        return _ANY_DECIMALS if self.exponents else self.width - 1

    def text(self, value: Value) -> str | None:
        forms = self._forms(value) if isinstance(value, float) else [plain(value)]
        return next((form.rjust(self.width) for form in forms if len(form) <= self.width), None)

    def _forms(self, value: float) -> Iterator[str]:
        """From the usual to the tight."""
        number = Decimal(repr(abs(value))).normalize(_CONTEXT)
        sign, digits = "-" if value < 0 else "", "".join(map(str, number.as_tuple().digits))
        whole, _, fraction = f"{number:f}".partition(".")
        if not fraction and not self.point:
            yield sign + whole
        if not self.exponents or -7 < number.adjusted() < 16:
            yield f"{sign}{whole}.{fraction or 0}"
        if self.exponents:
            yield f"{sign}{digits[0]}.{digits[1:] or 0}e{number.adjusted()}"
        yield f"{sign}{whole.lstrip('0') if fraction else whole}.{fraction}"
        if self.exponents:
            for split in (1, 0, len(digits)):
                yield f"{sign}{digits[:split]}.{digits[split:]}e{number.adjusted() + 1 - split}"
            if not self.point:
                yield f"{sign}{digits}e{number.adjusted() + 1 - len(digits)}"

    def __str__(self) -> str:
        return f"{self.width} characters"


@dataclass(frozen=True)
class CutField:
    """OSTRICH's `F8.3`, which gives up decimals where the number would be too wide."""

    width: int
    decimals: int

    def text(self, value: Value) -> str | None:
        if isinstance(value, str | bool):
            return None
        text = f"{value:{self.width}.{self.decimals}f}"[: self.width]
        return text if text != "-" and float(text) == value else None

    def __str__(self) -> str:
        return f"the format F{self.width}.{self.decimals}"


def parse_format(spec: str) -> Field:
    """As in a placeholder, or in Fortran's style."""
    if not (match := FORTRAN_FORMAT.fullmatch(spec)):
        return FormatField.parse(spec)
    kind, width, decimals, whole = match.groups()
    if kind == "F":
        return CutField(int(width), int(decimals))
    return FormatField.parse(f"{whole}d" if whole else f"{width}.{decimals}E")


def fitted(
    value: Value, fields: Collection[Field], low: float = -math.inf, high: float = math.inf
) -> Value | None:
    """The nearest value within the bounds that every field holds exactly, or None. Only floats round."""

    def fits(candidate: Value) -> bool:
        return all(field.text(candidate) is not None for field in fields)

    if fits(value):
        return value
    if not isinstance(value, float):
        return None
    exact = Decimal(repr(value))
    digits = min(_FLOAT_DIGITS, *(field.width or _FLOAT_DIGITS for field in fields))
    finest = max(exact.adjusted() - digits + 1, *(-field.decimals for field in fields))
    # Never coarser than one significant digit, unless a field's own decimals are.
    for exponent in range(finest, max(finest, exact.adjusted()) + 1):
        step = Decimal(f"1e{exponent}")
        rounded = float(exact.quantize(step, context=_CONTEXT))
        if not low <= rounded <= high:
            rounded = float(exact.quantize(step, ROUND_CEILING if rounded < low else ROUND_FLOOR, _CONTEXT))
        if low <= rounded <= high and math.isfinite(rounded) and fits(rounded + 0.0):
            return rounded + 0.0  # Without the sign of −0.
    return None
