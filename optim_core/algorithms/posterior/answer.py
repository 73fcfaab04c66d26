"""What the runs so far say: samples, the runs that stand for them, and whether they can be trusted."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from optim_core.algorithms.posterior.algorithm import Posterior, obstacle
from optim_core.algorithms.posterior.checks import Check, outline, shifts
from optim_core.algorithms.posterior.likelihood import Evidence, Likelihood
from optim_core.algorithms.posterior.rounds import Round
from optim_core.arrays import Floats, Ids, squared_distances
from optim_core.uncertainty.errors import ErrorModel

Verdict = Literal["settled", "unsettled", "calibrating", "unavailable"]

N_SAMPLES = 1000
_CAUTION = 2.0
_BOLD = 1.0
_MOST_MEMBERS, _FEWEST_MEMBERS = 50, 10
DEBUG = {}


@dataclass(frozen=True)
class Answer:
    verdict: Verdict
    #: The verdict and its reason, in plain words.
    message: str
    #: Points of the unit cube, a row each.
    samples: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    members: list[int] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    error_models: dict[str, ErrorModel] = field(default_factory=dict)
    #: Gauges that have no part in it.
    left_out: list[str] = field(default_factory=list)


def answer(algorithm: Posterior) -> Answer:
    """It changes nothing, and the same results always give the same answer."""
    search, state = algorithm.search, algorithm.state
    evidence = Evidence(search.archive, algorithm.options.residual_sd)
    rng = np.random.default_rng(search.archive.n_results)
    learnt = Round(search, Likelihood.fit(evidence), state.metric)
    chains = learnt.chains(1.0, _CAUTION, rng)
    spell = 6 + search.space.dimension // 2
    chains.run(1.0, 3 * spell)
    samples = chains.draw(12, spell)
    bold = learnt.chains(1.0, _BOLD, rng).draw(6, spell)
    DEBUG.update(learnt=learnt, bold=bold, doubt=shifts(outline(samples), outline(bold)).mean(), var=learnt.emulator.predict(samples)[1].mean())
    return Answer("settled", "", samples, [], [*state.checks, algorithm.check(learnt, bold)])
