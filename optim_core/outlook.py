"""Whether more runs are likely to help, judged from how the best value has moved so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

Verdict = Literal["unknown", "improving", "levelled"]

#: Runs for each parameter, and more in all, before a pause means anything.
_FEW_PER_PARAMETER, _FEW = 3, 20
#: The same, before a search has had time to look in other valleys.
_ENOUGH_PER_PARAMETER, _ENOUGH = 6, 80
#: The share of a session's own runs that counts as recent, and the fewest runs that can show a pause.
_RECENT, _SHORTEST_PAUSE = 1 / 3, 10
#: A recent gain is a trifle below this share of the best value, and of all gained since the opening runs.
_TRIFLE = 0.02
#: Below this share of all gained it is one anyway, or a value that nears zero would never level off.
_NOTHING = 1e-7
#: The opening runs, or n + 1 if that is fewer. They are mostly too poor to measure a gain against.
_OPENING = 8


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
    n_earlier: int = 0,
) -> Outlook:
    """`values` has one entry for each result, in the order stored: None if it failed or is not feasible.

    `n_earlier` of them were imported or taken over from another session. docs/benchmarks.md compares the
    verdicts with what longer searches then found.
    """
    sign = -1.0 if direction == "maximize" else 1.0
    # Halves, so that a difference cannot overflow.
    halves = [0.5 * sign * each if each is not None and math.isfinite(each) else math.inf for each in values]
    bests, count = np.minimum.accumulate(halves), len(values)
    if not count or bests[-1] == math.inf:
        return Outlook("unknown", "No run has given a feasible result yet.")
    if noisy:
        return Outlook("unknown", "With noise, the best value does not show whether more runs would help.")
    if count < _FEW_PER_PARAMETER * n_parameters + _FEW:
        return Outlook("improving", "These are few runs for so many parameters. More are likely to help.")
    recent = max(int(_RECENT * (count - n_earlier or count)), _SHORTEST_PAUSE)
    best, before = float(bests[-1]), float(bests[-1 - recent])
    if before == math.inf:
        return Outlook("improving", "The first feasible result is recent. More runs are likely to help.")
    gain = before - best
    total = float(bests[max(min(n_parameters + 1, _OPENING), int(np.isinf(bests).sum()))]) - best
    moved = f"improved by {2 * gain:.2g}" if gain else "did not improve"
    evidence = f"The best value {moved} in the last {recent} runs."
    if gain > max(_TRIFLE * min(total, abs(best)), _NOTHING * total):
        return Outlook("improving", f"{evidence} More runs are likely to help.")
    if count < _ENOUGH_PER_PARAMETER * n_parameters + _ENOUGH or 0 < count - n_earlier < 2 * _SHORTEST_PAUSE:
        return Outlook("unknown", f"{evidence} More runs will help only if a better valley lies elsewhere.")
    return Outlook("levelled", f"{evidence} More runs are unlikely to help much.")
