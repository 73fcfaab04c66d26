"""`thalweg check --each`: moves one parameter at a time, to see which of them reach the model."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from app.cli import wording
from app.cli.terminal import one_line, say
from thalweg.errors import ModelError, ThalwegError
from thalweg.models import Model
from thalweg.result import Result

Point = Mapping[str, Any]

_NO_EFFECT = "no effect"


def show_effects(
    model: Model, point: Point, first: Result, moves: Mapping[str, Sequence[Any]], aims: Sequence[str]
) -> None:
    """`moves` has the values to try for each parameter, until one changes the result."""
    say(f"\nMoving each parameter in turn: {wording.count(len(moves), 'more run')}, at least.\n")
    width = max(len(one_line(name)) for name in moves)
    idle = []
    for name, values in moves.items():
        tried, outcome = [], _NO_EFFECT
        for value in values:
            tried.append(wording.number(value))
            if (outcome := _outcome(model, {**point, name: value}, first, aims)) != _NO_EFFECT:
                break
        else:
            idle.append(name)
        shown = " or ".join(tried) if name in idle else tried[-1]
        say(f"  {one_line(name):{width}}  from {wording.number(point[name])} to {shown}: {outcome}")
    if len(idle) == len(moves):
        raise ThalwegError(
            "No parameter has any effect. Does the model read the very files that are written above, and "
            "does it write its output anew? If so, the value is level around this point: try another with "
            "--set."
        )
    if idle:
        say(
            f"\nNo effect: {', '.join(idle)}. Look at where each is written above. If that is right, it does "
            "not matter at this point; if it matters nowhere, fix it and save the runs."
        )
    else:
        say("\nEvery parameter has an effect.")


def _outcome(model: Model, point: Point, first: Result, aims: Sequence[str]) -> str:
    try:
        result = model.run(point, trial=0, stop=threading.Event())
    except ModelError as error:
        return "the run failed: " + str(error).partition("\n")[0][:200]
    before, after = _searched(first, aims), _searched(result, aims)
    changes = [
        f"{name} {wording.number(now)} ({now - before[name]:+.3g})"
        for name, now in after.items()
        if now is not None and before.get(name) not in (None, now)
    ]
    if changes:
        return ", ".join(changes)
    if others := [name for name, now in result.metrics.items() if first.metrics.get(name) != now]:
        return f"the value stays; only {', '.join(others[:3])}{', ...' if others[3:] else ''} changed"
    return _NO_EFFECT


def _searched(result: Result, aims: Sequence[str]) -> dict[str, Any]:
    values = {name: result.metrics.get(name) for name in aims} or {"value": result.value}
    return values | {f"constraint {name}": margin for name, margin in result.constraints.items()}
