"""What of a stored result the `posterior` algorithm learns from."""

from numpy.typing import ArrayLike

from optim_core.definition import Definition
from thalweg import fit


def evidence(
    definition: Definition, series: fit.SeriesByName, reported: ArrayLike | None
) -> tuple[dict[str, fit.Counted], ArrayLike | None]:
    """The calibration period of each gauge that counts, and the residuals.

    PEST's weights already say how its observations compare, so those go as residuals alone. With
    `residual_sd`, residuals that were not reported are simulated less observed, in the gauges' own unit.
    """
    has_sd = getattr(definition.algorithm, "residual_sd", None) is not None
    residuals = fit.residuals(series, fit.PHI if has_sd else None) if reported is None else reported
    if has_sd or any(one.get("score") == fit.PHI for one in series.values()):
        return {}, residuals
    pairs = {name: fit.counted(one) for name, one in series.items() if one.get("weight") != 0}
    return {name: each for name, each in pairs.items() if len(each.steps)}, residuals
