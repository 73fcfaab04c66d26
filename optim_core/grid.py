"""The values of a parameter with a `step` or `digits`, each the float that its decimal reads as."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction

import numpy as np

from optim_core.arrays import Floats

# Whole numbers and powers of ten are exact floats up to these, so their quotient is rounded only once.
_EXACT_WHOLE, _EXACT_POWER = 2**53, 22
_SMALLEST = 1e-290
_ZERO = 1e-14  # of the range: anything less is what rounding has left of zero


class Grid(ABC):
    """`first` and `last` are the outermost values within the bounds; `count` may be infinite."""

    first: float
    last: float
    count: float

    @abstractmethod
    def nearest(self, numbers: Floats) -> Floats: ...

    @abstractmethod
    def values(self) -> Floats: ...

    @abstractmethod
    def spacing(self, number: float) -> float:
        """From this value to the next one away from zero."""

    @abstractmethod
    def ladder(self, number: float, coarser: int = 0) -> tuple[float, float, float, float]:
        """Evenly spaced values near the number: one of them, their spacing, and the bounds that they keep.

        Where the spacing varies, a ladder that is `coarser` powers of ten reaches further.
        """


class Steps(Grid):
    """low + k × step."""

    def __init__(self, low: float, high: float, step: float) -> None:
        start, end, stride = (Fraction(repr(float(each))) for each in (low, high, step))
        # The allowance lets a step such as 1/6, which no decimal gives exactly, reach the bound.
        self.count = float(math.floor((end - start) / stride + Fraction(1, 10**9)) + 1)
        self._low, self._high, self._step = low, high, step
        scale = math.lcm(start.denominator, stride.denominator)
        is_exact = scale <= 10**_EXACT_POWER and 2 * max(abs(start), abs(end)) * scale < _EXACT_WHOLE
        self._terms = (int(start * scale), int(stride * scale), scale) if is_exact else (low, step, 1)
        self.first, self.last = low, float(self._at(np.array(self.count - 1)))

    def _at(self, places: Floats) -> Floats:
        start, stride, scale = map(float, self._terms)
        return np.minimum((start + stride * places) / scale, self._high)

    def nearest(self, numbers: Floats) -> Floats:
        return self._at(
            np.minimum(np.maximum(np.rint((numbers - self._low) / self._step), 0), self.count - 1)
        )

    def values(self) -> Floats:
        return self._at(np.arange(self.count))

    def spacing(self, number: float) -> float:
        return self._step

    def ladder(self, number: float, coarser: int = 0) -> tuple[float, float, float, float]:
        return float(self.nearest(np.array(number))), self._step, self.first, self.last


class Digits(Grid):
    """The numbers with so many significant digits, as the format `.3g` writes them."""

    def __init__(self, low: float, high: float, digits: int) -> None:
        self._digits = digits
        self.first, self.last = self._at_least(low), -self._at_least(-high) + 0.0
        if self.first > self.last:
            self.count = 0.0
        elif self.first <= 0.0 <= self.last:
            self.count = math.inf if self.first < self.last else 1.0
        else:
            self.count = abs(self._place(self.last) - self._place(self.first)) + 1.0

    def _parts(self, number: float) -> tuple[int, int]:
        """The whole number and the power of ten whose product is the nearest value."""
        mantissa, exponent = f"{number:.{self._digits - 1}e}".split("e")
        return int(mantissa.replace(".", "")), int(exponent) - self._digits + 1

    def _place(self, number: float) -> int:
        """Counts up by one from each positive value to the next."""
        whole, power = self._parts(abs(number))
        return 9 * 10 ** (self._digits - 1) * power + whole

    def _at(self, place: int) -> float:
        least = 10 ** (self._digits - 1)
        power, rest = divmod(place - least, 9 * least)
        return float(f"{least + rest}e{power}")

    def _at_least(self, bound: float) -> float:
        nearest = float(f"{bound:.{self._digits}g}")
        if nearest >= bound:
            return nearest
        return math.copysign(self._at(self._place(bound) + (1 if bound > 0 else -1)), bound)

    def nearest(self, numbers: Floats) -> Floats:
        flat = np.clip(numbers, self.first, self.last).ravel()
        if self.first <= 0.0 <= self.last:
            flat = np.where(np.abs(flat) < _ZERO * (self.last - self.first), 0.0, flat)
        powers = np.floor(np.log10(np.where(flat == 0.0, 1.0, np.abs(flat)))) - self._digits + 1
        scales = 10.0 ** np.minimum(np.abs(powers), _EXACT_POWER)
        up, down = np.where(powers < 0, scales, 1.0), np.where(powers < 0, 1.0, scales)
        rounded = np.rint(flat * up / down) * down / up
        for place in np.flatnonzero(np.abs(powers) > _EXACT_POWER):
            rounded[place] = float(f"{flat[place]:.{self._digits}g}")
        return rounded.reshape(np.shape(numbers))

    def values(self) -> Floats:
        if self.count == 1:
            return np.array([self.first])
        start, end = sorted((self._place(self.first), self._place(self.last)))
        return np.sort(np.copysign([self._at(place) for place in range(start, end + 1)], self.first))

    def spacing(self, number: float) -> float:
        # Values crowd without end around zero, so there the range sets the scale.
        magnitude = abs(number) or 0.01 * (self.last - self.first)
        return 10.0 ** self._parts(max(magnitude, _SMALLEST))[1]

    def ladder(self, number: float, coarser: int = 0) -> tuple[float, float, float, float]:
        widest = self.spacing(max(-self.first, self.last) * (1.0 - 10.0**-self._digits))
        spacing = min(self.spacing(number) * 10.0**coarser, widest)
        reach = spacing * 10**self._digits
        return round(number / spacing) * spacing, spacing, max(self.first, -reach), min(self.last, reach)
