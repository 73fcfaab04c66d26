"""The step size that follows success and failure (Regis and Shoemaker 2013, steps 3.6 and 3.7)."""

from typing import NamedTuple

from optim_core.algorithms.base import State


class StepRule(NamedTuple):
    largest: float
    smallest: float
    successes_to_grow: int
    failures_to_shrink: int


class StepSize(State):
    value: float
    successes: int = 0
    failures: int = 0
    #: Trials up to this id were drawn with an earlier value, and say nothing about this one.
    set_after: int = 0
    #: It was due to shrink and could not: the centre is probably a local minimum.
    bottomed_out: bool = False

    def record(self, trial: int, improved: bool, rule: StepRule, newest_trial: int) -> None:
        if trial <= self.set_after:
            return
        self.successes, self.failures = (self.successes + 1, 0) if improved else (0, self.failures + 1)
        if self.successes >= rule.successes_to_grow:
            self._set(min(2 * self.value, rule.largest), newest_trial)
        elif self.failures >= rule.failures_to_shrink:
            self.bottomed_out = self.value <= rule.smallest
            self._set(max(self.value / 2, rule.smallest), newest_trial)

    def _set(self, value: float, newest_trial: int) -> None:
        if value != self.value:
            self.value, self.set_after = value, newest_trial
        self.successes = self.failures = 0
