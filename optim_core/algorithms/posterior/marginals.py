"""A posterior's samples, read a parameter or a pair at a time."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from optim_core.arrays import Floats
from optim_core.search import Search

_LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
_LOOSE = 0.6  # of the prior's interval: with more left, the data have not pinned the parameter down
_NEAR_BOUND = 0.1  # of the interval's width
_PRIOR_DRAWS, _PRIOR_BINS = 2000, 16
_STRONG_CORRELATION = 0.5
_MOST_PAIRS = 8


class Marginal(TypedDict):
    name: str
    low: Annotated[float, Field(description="With `high`, the 90% interval.")]
    median: float
    high: float
    quantiles: Annotated[dict[str, float], Field(description="By level, from 0.025 to 0.975.")]
    share_of_prior: Annotated[float, Field(description="The interval's width over that of the prior's.")]
    pinned_down: bool
    at_bound: Annotated[Literal["low", "high"] | None, Field(description="A bound that it presses against.")]
    prior: Annotated[list[float], Field(description="Its density in equal bins of the parameter's scale.")]


class TradeOff(TypedDict):
    parameters: list[str]
    correlation: Annotated[float, Field(description="Spearman's.")]


def marginals(search: Search, samples: Floats) -> list[Marginal]:
    space, prior = search.space, _prior_draws(search)
    quantiles = np.quantile(space.to_numbers(samples), _LEVELS, axis=0, method="inverted_cdf")
    lows, highs = np.quantile(samples, [0.05, 0.95], axis=0)
    shares = (highs - lows) / np.maximum(np.ptp(np.quantile(prior, [0.05, 0.95], axis=0), axis=0), 1e-12)
    found: list[Marginal] = []
    for place, name in enumerate(space.names):
        by_level = dict(zip(map(str, _LEVELS), quantiles[:, place].tolist(), strict=True))
        is_pinned, margin = bool(shares[place] < _LOOSE), _NEAR_BOUND * (highs[place] - lows[place])
        side: Literal["low", "high"] | None = (
            "low" if lows[place] < margin else "high" if highs[place] > 1 - margin else None
        )
        found.append(
            {
                "name": name,
                "low": by_level["0.05"],
                "median": by_level["0.5"],
                "high": by_level["0.95"],
                "quantiles": by_level,
                "share_of_prior": min(shares.item(place), 1.0),
                "pinned_down": is_pinned,
                "at_bound": side if is_pinned else None,
                "prior": np.histogram(prior[:, place], _PRIOR_BINS, (0, 1), density=True)[0].tolist(),
            }
        )
    return found


def _prior_draws(search: Search) -> Floats:
    if search.region is None:
        return np.tile((np.arange(_PRIOR_DRAWS)[:, None] + 0.5) / _PRIOR_DRAWS, search.space.dimension)
    rng = np.random.default_rng(0)
    draws = rng.random((10 * _PRIOR_DRAWS, search.space.dimension))
    if len(draws := draws[search.allows(draws)]) >= _PRIOR_DRAWS / 10:
        return draws
    return search.space.to_points(np.array([search.region.sample(rng) for _ in range(_PRIOR_DRAWS // 10)]))


def trade_offs(names: Sequence[str], samples: Floats) -> list[TradeOff]:
    """The pairs in which one can make up for the other, the strongest first."""
    from scipy.stats import rankdata  # slow to import

    ranks = rankdata(samples, axis=0)
    ranks -= ranks.mean(axis=0)
    ranks /= np.linalg.norm(ranks, axis=0) + 1e-12
    correlations = np.triu(ranks.T @ ranks, 1)
    pairs = sorted(
        np.argwhere(np.abs(correlations) >= _STRONG_CORRELATION).tolist(),
        key=lambda pair: -abs(correlations.item(*pair)),
    )
    return [
        {"parameters": [names[first], names[second]], "correlation": correlations.item(first, second)}
        for first, second in pairs[:_MOST_PAIRS]
    ]
