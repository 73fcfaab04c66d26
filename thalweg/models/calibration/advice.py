"""Looks for the mistakes that no rule can refuse, for `thalweg check` to name."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator

import numpy as np

from thalweg import fit
from thalweg.errors import ModelError
from thalweg.models.calibration.sides import Simulated
from thalweg.models.calibration.timeline import DAY, Timeline
from thalweg.scores import Vector

_FEWEST_PAIRS = 6
# Clocks differ by up to this many hours.
_HOURS = 14
# By the factor from the first unit to the second.
_UNITS = {
    35.3147: ("m³/s", "cfs"),
    1000.0: ("m³/s (or metres)", "litres a second (or mm)"),
    28.3168: ("cfs", "litres a second"),
    86.4: ("m³/s", "megalitres a day"),
    3600.0: ("m³/s", "m³ an hour"),
    86400.0: ("m³/s", "m³ a day"),
    25.4: ("inches", "mm"),
    100.0: ("metres", "cm"),
    3.28084: ("metres", "feet"),
    1e6: ("million m³", "m³"),
}
# A model that is not yet calibrated misses the mean by less than this.
_PLAUSIBLE = 2.8
_LIKELIEST = (35.3147, 1000.0)


def on_units(one: fit.OneSeries, simulated: Simulated) -> Iterator[str]:
    pairs = fit.counted(one)
    if not len(pairs.steps) or pairs.simulated.mean() * pairs.observed.mean() <= 0:
        return
    ratio = float(pairs.observed.mean() / pairs.simulated.mean())
    if (size := max(ratio, 1 / ratio)) < _PLAUSIBLE:
        return
    opening = f"Warning: the observed mean is {ratio:.4g} times the simulated one."
    factor = min(_UNITS, key=lambda known: abs(math.log(size / known)) - 0.15 * (known in _LIKELIEST))
    key = f"{simulated.section.key}.factor"
    if abs(math.log(size / factor)) < (0.4 if factor > 10 else 0.1):
        own, other = _UNITS[factor][:: 1 if ratio > 1 else -1]
        fix = simulated.factor * (factor if ratio > 1 else 1 / factor)
        yield f"{opening} If the model gives {own} and the gauge {other}, state {key} = {fix:.6g}"
    else:
        yield (
            f"{opening} If their units differ, state {key}. From mm a day to m³/s it is the area in km² "
            f"over 86.4: that would fit {86.4 * ratio:.3g} km², or {86.4 / ratio:.3g} km² the other way."
        )


def _misfit(simulated: Vector, observed: Vector) -> float:
    """1 − r: blind to units and bias, which are another matter."""
    both = np.isfinite(simulated) & np.isfinite(observed)
    if both.sum() < _FEWEST_PAIRS or not (np.ptp(simulated[both]) and np.ptp(observed[both])):
        return math.nan
    return 1 - float(np.corrcoef(simulated[both], observed[both])[0, 1])


def on_timing(
    one: fit.OneSeries,
    own: Timeline,
    seen: Timeline,
    unit: str,
    moved: Callable[[float], tuple[Vector, Vector]],
) -> Iterator[str]:
    """`moved` gives the pairs with the simulation so much later."""
    key, as_is = own.timing.key, _misfit(*moved(0.0))
    hours = [3600.0 * hour for hour in range(1, _HOURS + 1)] if own.is_dated and own.step < 0.75 * DAY else []
    steps = [step for step in (own.step, seen.step) if step < 27 * DAY or not own.is_dated]
    shifts = [sign * size for size in sorted({*hours, *steps} - {math.inf}) for sign in (-1, 1)]
    misfits = {}
    for shift in shifts:
        with contextlib.suppress(ModelError):
            misfits[_shift(own, shift)] = _misfit(*moved(shift))
    if unit in ("month", "year") or own.pattern in ("month", "year"):
        values, observed = (
            one["values"],
            np.where(fit.period_mask(one, "calibration"), one["observed"], np.nan),
        )
        step = unit or own.pattern
        misfits[f"a {step} later", f'{seen.timing.key}.stamps = "end"'] = _misfit(values[:-1], observed[1:])
        misfits[f"a {step} earlier", f'{key}.stamps = "end"'] = _misfit(values[1:], observed[:-1])
    # Among few pairs, one of many shifts correlates by chance.
    least = min(0.75, max(0.5, 4 / math.sqrt(1 + len(fit.counted(one).steps))))
    misfits = {fix: misfit for fix, misfit in misfits.items() if misfit < min(1 - least, 0.6 * as_is - 1e-9)}
    if misfits:
        (when, fix), misfit = min(misfits.items(), key=lambda item: round(item[1], 9))
        yield (
            f"Warning: the fit is clearly better with the simulation {when} (correlation {1 - misfit:.3f} "
            f"against {1 - as_is:.3f}). Unless the model's own timing is off, state {fix}"
        )
    elif own.has_initial_row and not (own.is_stated or own.shift or seen.has_initial_row):
        yield f'Warning: Raven stamps a flow with the end of its step; for flows, state {key}.stamps = "end"'


def _shift(own: Timeline, by: float) -> tuple[str, str]:
    """A move in words, and the keys that would make it."""
    key, total = own.timing.key, own.shift + by
    when = "earlier" if by < 0 else "later"
    fix = f"{key}.shift = " + (f'"{_duration(total, "+")}"' if own.is_dated else f"{total:.10g}")
    if by == -own.step and not own.closes:
        fix = f'{key}.stamps = "end" if each of its stamps ends a step, or else {fix}'
    elif by == own.step:
        fix += ', or stamps = "end" under observed if each of the gauge\'s stamps ends a step'
    if own.is_dated and abs(by) < DAY and by % 3600 == 0:
        fix += ". If their clocks differ, give each side its time_zone instead"
    return f"{_duration(abs(by), '') if own.is_dated else f'{abs(by):g}'} {when}", fix


def _duration(seconds: float, sign: str) -> str:
    units = (DAY, "d"), (3600, "h"), (60, "min")
    size, unit = next((each for each in units if seconds % each[0] == 0), (1, "s"))
    return f"{seconds / size:{sign}g}{unit}"


def on_scores(name: str, one: fit.OneSeries) -> Iterator[str]:
    reasons: dict[str, list[str]] = {}
    for period, prefix in (("calibration", ""), ("validation", "validation_")):
        pairs = fit.counted(one, period)
        for score in fit.score_names(one) if len(pairs.steps) else ():
            try:
                fit.score(one, score, pairs)
            except ModelError as error:
                reasons.setdefault(str(error), []).append(prefix + score)
    for reason, scores in reasons.items():
        yield f"Note: at {name}, {' and '.join(scores)} cannot be computed: {reason}"
