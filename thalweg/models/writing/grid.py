"""The values of a parameter that its fields hold exactly, so that the search can propose only those."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from thalweg.models.writing.fields import Field, fitted

# With so many significant digits, rounding is no more than a float's own.
_ALL_DIGITS = 15
# A range that includes zero has no smallest number. Those below this share of the largest are not looked at.
_SMALLEST_SHARE = 1e-9
# A step that only stands in for significant digits may be so many times coarser than they are.
_MOST_LOST = 100


class Span(NamedTuple):
    """A parameter's bounds, a value that it may well take, and what is written: value × scale + offset."""

    low: float
    high: float
    typical: float
    scale: float = 1.0
    offset: float = 0.0

    def written(self, value: float) -> float:
        return value * self.scale + self.offset


def grid(fields: frozenset[Field], span: Span) -> dict[str, float]:
    """`step` or `digits`, with `low` and `high` where they must move inward. Empty if there is neither.

    A format such as `.3f` has a step and `.3g` has digits. A field of so many characters has something
    between the two, and gets the one that keeps more of the typical value.
    """
    held = {place: _digits_held(fields, *place) for place in _decades(span)}
    if not any(held.values()) or min(held.values()) >= _ALL_DIGITS:
        return {}
    digits = min(held.values())
    exponent = max(decade + 1 - count for (_, decade), count in held.items() if count)
    typical = _decade(span.written(span.typical) or max(map(abs, map(span.written, span[:2]))))
    has_digits = (
        digits > 0 and span.offset == 0 and _exact(abs(span.scale)) == Fraction(10) ** _decade(span.scale)
    )
    if has_digits and (len(set(held.values())) == 1 or typical + 1 - digits < exponent):
        return _in_digits(digits, span)
    at_typical = max((count for (_, decade), count in held.items() if decade == typical), default=0)
    if at_typical and 10.0 ** (exponent - (typical + 1 - at_typical)) > _MOST_LOST:
        return {}
    return _in_steps(Fraction(10) ** exponent, span)


def holds(fields: frozenset[Field], span: Span, step: float) -> bool:
    """Whether the study's own steps are written as they are, to within a thousandth of one."""
    last = math.floor((span.high - span.low) / step + 1e-9)
    for count in {0, min(1, last), last // 2, max(last - 1, 0), last}:
        wanted = span.written(span.low + count * step)
        written = fitted(wanted, fields)
        if not isinstance(written, float) or abs(written - wanted) > 1e-3 * abs(step * span.scale):
            return False
    return True


def _exact(number: float) -> Fraction:
    """The decimal number that was typed, without the noise of arithmetic."""
    return Fraction(f"{number:.{_ALL_DIGITS}g}")


def _decade(number: float) -> int:
    return Decimal(f"{number:.{_ALL_DIGITS}g}").adjusted()


def _decades(span: Span) -> Iterator[tuple[int, int]]:
    """Each sign and power of ten that the written values pass through."""
    ends = span.written(span.low), span.written(span.high)
    for sign in (1, -1):
        smallest, largest = sorted(sign * end for end in ends)
        if largest > 0:
            first = _decade(smallest if smallest > 0 else largest * _SMALLEST_SHARE)
            # A range that ends at 100 has no other number of that size.
            yield from ((sign, decade) for decade in range(first, _decade(largest * (1 - 1e-13)) + 1))


@functools.lru_cache(4096)
def _digits_held(fields: frozenset[Field], sign: int, decade: int) -> int:
    for count in range(_ALL_DIGITS, 0, -1):
        number = sign * float(f"1.{'1' * (count - 1)}e{decade}")
        if all(field.text(number) is not None for field in fields):
            return count
    return 0


def _in_digits(digits: int, span: Span) -> dict[str, float]:
    def inward(bound: float, direction: int) -> Fraction:
        step = Fraction(10) ** (_decade(bound) + 1 - digits)
        return direction * math.ceil(direction * _exact(bound) / step) * step

    return _with_bounds({"digits": digits}, inward(span.low, 1), inward(span.high, -1), span)


def _in_steps(written_step: Fraction, span: Span) -> dict[str, float]:
    step = written_step / abs(_exact(span.scale))
    origin = -_exact(span.offset) / _exact(span.scale)
    low = origin + math.ceil((_exact(span.low) - origin) / step) * step
    high = origin + math.floor((_exact(span.high) - origin) / step) * step
    return _with_bounds({"step": float(step)}, low, high, span)


def _with_bounds(found: dict[str, float], low: Fraction, high: Fraction, span: Span) -> dict[str, float]:
    if low >= high:
        return {}
    bounds = {"low": (low, span.low), "high": (high, span.high)}
    return found | {key: float(new) for key, (new, old) in bounds.items() if new != _exact(old)}
