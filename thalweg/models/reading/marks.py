"""Numbers that stand for a gap or a dry cell, and must never be scored as measurements."""

from __future__ import annotations

import math
import struct
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

from thalweg.errors import FormatError
from thalweg.models.reading.record import Record
from thalweg.models.settings.section import Section

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from thalweg.scores import Vector

KEYS = ("missing", "real")

# MODFLOW's 1e30, NetCDF's 9.97e36, and the largest number of single precision.
_HUGE = 1e29
_RAVEN_BLANK = -1.2345
# By value, how many nines it has: 99, 999.9, 9.999 and so on.
_NINES = {
    float(f"{'9' * whole}.{'9' * decimals}"): whole + decimals
    for whole in range(1, 13)
    for decimals in range(7)
    if whole + decimals > 1
}
# The ends of the integers of 16 and 32 bits, and round fill values.
_LIMITS = (32767.0, 32768.0, 65535.0, 2.0**31 - 1, 2.0**31, *(10.0**power for power in range(6, 29)))


def is_huge(number: float) -> bool:
    return abs(number) >= _HUGE


def missing_codes(section: Section) -> list[float | str]:
    if not all(type(code) in (str, int, float) for code in section.items("missing")):
        raise section.error("missing", "must list numbers or texts", "Write missing = [-9999].")
    return section.items("missing")


class Marks:
    """The guard over one series. `missing = []` turns it off, and `real` lists values that it lets pass."""

    def __init__(self, section: Section) -> None:
        self._missing, self._real = missing_codes(section), section.items("real")
        if not all(type(number) in (int, float) for number in self._real):
            raise section.error("real", "must list numbers", "Write real = [-1].")
        self._is_off = "missing" in section and not self._missing

    def find(self, values: Sequence[float] | Vector) -> list[int]:
        return [] if self._is_off else find_marks(values, self._real)

    def unlisted(self, record: Record, positions: Iterable[int]) -> FormatError:
        """For observations, where a mark is a gap once it is listed."""
        positions = list(positions)
        number = _written(record.values[positions[0]])
        codes = ", ".join(dict.fromkeys(_written(record.values[position]) for position in positions))
        return FormatError(
            f"{record.where(positions[0])}: {number} looks like the code for a gap; state "
            f"{self.listing(codes)}, or real = [{number}] if it is a measurement"
        )

    def listing(self, codes: str) -> str:
        listed = [f'"{code}"' if isinstance(code, str) else _written(code) for code in self._missing]
        return f"missing = [{', '.join([*listed, codes])}]"


def in_output(record: Record, position: int) -> FormatError:
    number = _written(record.values[position])
    return FormatError(
        f"{record.where(position)}: {number} marks a dry cell or a missing value; "
        f"if it is a result, state real = [{number}]"
    )


def _written(number: float) -> str:
    return f"{number:.15g}"


def find_marks(values: Sequence[float] | Vector, real: Collection[float] = ()) -> list[int]:
    """The positions of the marks among values in the order of time. NaN is passed over."""
    if len(values) == 1:
        is_mark = is_huge(values[0]) or _NINES.get(-values[0], 0) > 3
        return [0] if is_mark and values[0] not in real else []
    import numpy as np

    everything = np.asarray(values, dtype=float)
    positions = np.flatnonzero(np.isfinite(everything))
    x = everything[positions]
    may_be_mark = ~_among(x, real)
    is_marked = may_be_mark & (np.abs(x) >= _HUGE)
    for rule in (_nines_and_limits, _negative_codes):
        rest = np.flatnonzero(~is_marked)
        is_marked[rest] = _among(x[rest], rule(x[rest])) & may_be_mark[rest]
    return positions[is_marked].tolist()


def _single(number: float) -> float:
    """As it comes out of single precision, through which many marks have been."""
    return struct.unpack("f", struct.pack("f", number))[0] if abs(number) < 3e38 else number


def _among(x: Vector, numbers: Collection[float]) -> NDArray[np.bool_]:
    import numpy as np

    return np.isin(x, [*numbers, *map(_single, numbers)])


def _smallest_jump(x: Vector, code: float) -> float:
    """The least change into or out of a stretch of this value. A measurement lies near a neighbour."""
    import numpy as np

    changes = np.abs(np.diff(x))[np.diff(x == code)]
    return float(changes.min(initial=np.inf))


def _chance(others: Vector, code: float, count: int) -> float:
    """Roughly how likely the series is to hit this value so often by itself, at the digits that it has."""
    import numpy as np

    near = others[np.abs(others - code) < 0.3 * abs(code)]
    last_digit = 10.0 ** -len(f"{code:.6g}".partition(".")[2])
    while last_digit > 1e-7 * abs(code) and not np.allclose(
        near / last_digit, np.rint(near / last_digit), 2e-7
    ):
        last_digit /= 10
    expected = (len(near) + 1) * last_digit / (0.6 * abs(code))
    return math.exp(min(count * math.log(expected) - math.lgamma(count + 1), 0.0))


def _nines_and_limits(x: Vector) -> list[float]:
    """A river can carry 999 cfs, so it takes more than the digits: the value must also be out of place."""
    import numpy as np

    nines_of = {_single(number): nines for number, nines in _NINES.items() if nines < 7} | _NINES
    is_suspect = np.isin(np.abs(x), list(nines_of)) | _among(np.abs(x), _LIMITS)
    suspects, counts = np.unique(x[is_suspect], return_counts=True)
    others = x[~is_suspect]
    if not len(others):
        return [code for code in suspects.tolist() if nines_of.get(-code, 0) > 2]
    scale = max(np.ptp(others), 0.1 * np.abs(others).max())
    codes = []
    for code, count in zip(suspects.tolist(), counts.tolist(), strict=True):
        nines, jump = nines_of.get(abs(code), 0), _smallest_jump(x, code) / abs(code)
        # A flood or a pump that is switched on may be a round number, but not so far from all else.
        distance = 1 if nines > 2 else 3 if nines or abs(code) < 1e5 else 30
        beyond = max(code - others.max(), others.min() - code)
        is_apart = abs(code) > 98 and beyond > distance * scale and (nines or scale)
        is_stray = nines > 2 and jump > 0.1 and abs(code) > 10 and _chance(others, code, count) < 1e-3
        if is_apart or is_stray or (code < 0 and nines > 2 and jump > 0.5 and abs(code) > 10):
            codes.append(code)
    return codes


def _negative_codes(x: Vector) -> list[float]:
    """One or two negative values in a series that is otherwise never negative."""
    import numpy as np

    is_negative = x < 0
    suspects, counts = np.unique(x[is_negative], return_counts=True)
    is_varied = len(suspects) > 2 or (is_negative[1:] & is_negative[:-1] & (np.diff(x) != 0)).any()
    if is_varied or np.count_nonzero(~is_negative) < 2:
        return [_RAVEN_BLANK] if (x == _RAVEN_BLANK).sum() > 1 else []
    spread = np.ptp(x[~is_negative])
    codes = []
    for code, count in zip(suspects.tolist(), counts.tolist(), strict=True):
        digits = f"{-code:.6g}".replace(".", "").lstrip("0")
        is_made_up = (
            code % 1 == 0 or digits == "12345" or (len(digits) > 2 and len(set(digits)) == 1 and code < -0.9)
        )
        jump = _smallest_jump(x, code)
        # Rounding noise below zero repeats too, but it lies beside its neighbours.
        is_out_of_place = (count > 1 and jump > 0.1 * spread and -code > 1e-4 * spread) or (
            jump > spread and len(x) > 9 and len(digits) < 5
        )
        codes += [code] * bool(is_made_up or is_out_of_place)
    return codes
