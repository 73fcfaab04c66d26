"""The options of `posterior`."""

from typing import Literal

from pydantic import Field

from optim_core.algorithms.base import Options


class PosteriorOptions(Options):
    """Samples the parameter values that agree with the observations."""

    name: Literal["posterior"] = "posterior"
    residual_sd: float | None = Field(
        default=None,
        ge=1e-100,
        le=1e100,
        description="The standard deviation of each residual as reported, if you know it and the errors are "
        "independent. By default their size and autocorrelation are estimated from the best run.",
    )
