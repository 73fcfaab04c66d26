"""Whether more runs are likely to help, judged from how the best value has moved so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

Verdict = Literal["unknown", "improving", "levelled"]

#: Runs for each parameter, and in all, before a pause means anything.
_RUNS_PER_PARAMETER, _LEAST_RUNS = 5, 20
#: The share of the runs that counts as recent.
_RECENT = 0.4
#: A recent gain below this share of all that was gained since the opening runs is a trifle.
_TRIFLE = 0.01


@dataclass(frozen=True)
class Outlook:
    verdict: Verdict
    #: For the user: the evidence, then the advice.
    sentence: str


def outlook(
    values: Sequence[float | None],
    *,
    n_parameters: int,
    direction: str = "minimize",
    noisy: bool = False,
) -> Outlook:
    """`values` has one entry for each result, in the order stored: None if it failed or is not feasible."""
    sign = -1.0 if direction == "maximize" else 1.0
    # Halves, so that a difference cannot overflow.
    halves = [0.5 * sign * each if each is not None and math.isfinite(each) else math.inf for each in values]
    bests, count = np.minimum.accumulate(halves), len(values)
    if not count or bests[-1] == math.inf:
        return Outlook("unknown", "No run has given a feasible result yet.")
    if noisy:
        return Outlook("unknown", "With noise, the best value does not show whether more runs would help.")
    if count < _RUNS_PER_PARAMETER * n_parameters + _LEAST_RUNS:
        return Outlook("improving", "These are few runs for so many parameters. More are likely to help.")
    recent = int(_RECENT * count)
    gain = float(bests[-1 - recent] - bests[-1])
    if gain == math.inf:
        return Outlook(
            "improving", "The first feasible result came only lately. More runs are likely to help."
        )
    opening = bests[max(n_parameters + 1, int(np.isinf(bests).sum()))]
    moved = f"improved by {2 * gain:.2g}" if gain else "did not improve"
    evidence = f"The best value {moved} in the last {recent} runs."
    if gain > _TRIFLE * (opening - bests[-1]):
        return Outlook("improving", f"{evidence} More runs are likely to help.")
    return Outlook("levelled", f"{evidence} More runs are unlikely to help much.")
