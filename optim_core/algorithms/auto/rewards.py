"""How well each proposer has done lately, which sets its share of the runs."""

import math
import statistics

from pydantic import BaseModel, ConfigDict

#: The weight of the latest run in a proposer's reward.
_SMOOTHING = 0.12
#: The latest gains, whose median a new one is measured against.
_GAINS_KEPT = 10


class Rewards(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    #: By proposer, from 0 to 1.
    recent: dict[str, float]
    gains: list[float] = []

    def record(self, proposer: str, gain: float, worthwhile: float) -> None:
        """A gain counts against the latest ones, as all gains shrink near an optimum. Infinity earns 1."""
        reward = 1.0 if gain > 0 else 0.0
        if 0 < gain < math.inf:
            self.gains = [*self.gains[1 - _GAINS_KEPT :], gain]
            reward = min(1.0, math.sqrt(gain / statistics.median_low(self.gains)))
            reward *= gain / max(gain, worthwhile)
        self.recent[proposer] += _SMOOTHING * (reward - self.recent[proposer])
