"""Tables of what a run gave: its scores, its other metrics and its constraints."""

from collections.abc import Collection, Mapping

from app.cli.wording import number, table

Readings = Mapping[str, float | None]
Limits = Mapping[str, Mapping[str, float]]

_MAIN_SCORES = ("phi", "nse", "kge", "log_nse", "rmse", "pbias", "peak_error")
_PERIODS = {"calibration": "", "validation": "validation_"}


def tables(metrics: Readings, constraints: Readings, limits: Limits, aims: Collection[str] = ()) -> list[str]:
    """`aims` are metrics that the search goes by, which are shown whatever they are."""
    others = {name: each for name, each in metrics.items() if name not in map(_quantity, constraints)}
    blocks = []
    # Nobody reports these two by hand, so they mark the many scores of a series.
    if "kge2012" in metrics and "pbias" in metrics:
        scores, names = _scores(metrics, aims)
        blocks.append(scores)
        others = {name: each for name, each in others.items() if name not in names}
    if others:
        blocks.append(table([("metric", "value"), *others.items()], "  "))
    if constraints:
        blocks.append(_constraints(metrics, constraints, limits))
    return blocks


def _scores(metrics: Readings, aims: Collection[str]) -> tuple[str, set[str]]:
    """The main scores by period and gauge, and the names of all the metrics that the table stands for."""
    from thalweg.fit import PHI, SCORE_NAMES

    every = (PHI, *SCORE_NAMES)
    gauges = [name[5:] for name in metrics if name.startswith("rmse_") and f"nse_{name[5:]}" in metrics]
    places = {
        f"{period}{gauge and f', {gauge}'}": {s: f"{prefix}{s}{gauge and f'_{gauge}'}" for s in every}
        for gauge in ("", *gauges)
        for period, prefix in _PERIODS.items()
    }
    aimed = [score for names in places.values() for score, name in names.items() if name in aims]
    shown = [score for score in dict.fromkeys([*aimed, *_MAIN_SCORES]) if score in metrics]
    rows: list[list[object]] = [["period", *(_heading(score) for score in shown)]]
    for place, names in places.items():
        if any(name in metrics for name in names.values()):
            cells = (metrics.get(names[score]) for score in shown)
            rows.append([place, *(None if cell is None else f"{cell:.4g}" for cell in cells)])
    return table(rows, "  "), {name for names in places.values() for name in names.values()}


def _heading(score: str) -> str:
    return f"{score} (%)" if score in ("pbias", "peak_error") else score


def _quantity(constraint: str) -> str:
    return f"{constraint}_quantity"


def _constraints(metrics: Readings, constraints: Readings, limits: Limits) -> str:
    rows: list[list[object]] = [["constraint", "quantity", "limit", ""]]
    for name, margin in constraints.items():
        quantity, limit = metrics.get(_quantity(name)), limits.get(name)
        if quantity is None or not limit:  # The model's own, which holds at zero or below.
            quantity, limit = margin, {"max": 0}
        verdict = "" if margin is None else "holds" if margin <= 0 else f"broken by {number(margin)}"
        rows.append([name, quantity, _limit(limit), verdict])
    return table(rows, "  ")


def _limit(limit: Mapping[str, float]) -> str:
    low, high = limit.get("min"), limit.get("max")
    if low is not None and high is not None:
        return f"{number(low)} to {number(high)}"
    return f"at most {number(high)}" if low is None else f"at least {number(low)}"
