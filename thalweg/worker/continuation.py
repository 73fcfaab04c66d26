"""Starts a session from the runs of the one that it `continues`, scored anew where that has changed."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from thalweg.client import Client
from thalweg.errors import ModelError, StudyError
from thalweg.models import Model
from thalweg.replies import Session
from thalweg.result import Result
from thalweg.worker.definition import changed_keys

_SCORE_KEYS = ("model.calibration.score", "model.score")


def score_name(scoring: Mapping[str, str] | None) -> str:
    """Such as "kge". It is also the name of a metric, unless the value is the model's own."""
    return next((scoring[key] for key in _SCORE_KEYS if scoring and key in scoring), "")


def scoring_of(client: Client, session: Session, present: Mapping[str, str]) -> dict[str, str]:
    """How a session was scored, as far as that is known.

    One from format version 1 did not record it. Its score is then the metric that equals its values,
    and the rest is taken to be as at present.
    """
    if session.scoring:
        return session.scoring
    from thalweg.scores import SCORES  # Brings NumPy, which a worker need not load to start.

    trial = session.best or next(client.trials(session.name, state="completed"), None)
    if trial is not None and trial.value is not None and score_name(present) in SCORES:
        for score in (score_name(present), *SCORES):
            if (metric := trial.metrics.get(score)) is not None and math.isclose(trial.value, metric):
                return {key: score if key in _SCORE_KEYS else text for key, text in present.items()}
    return dict(present)


class Rescoring:
    """Each earlier trial's id with its result under the model's present scoring, or None if it has none."""

    def __init__(self, client: Client, earlier: Session, scoring: Mapping[str, str], model: Model) -> None:
        self._client = client
        self._earlier = earlier
        self._scoring = scoring
        self._model = model
        self._present = model.scoring()
        self.changed = changed_keys(scoring, self._present)
        self.n_scored = 0
        self.obstacles: Counter[str] = Counter()

    def results(self, parameters: list[dict[str, Any]]) -> Iterator[tuple[int, Result | None]]:
        assumed = {each["name"]: each["initial"] for each in parameters if "initial" in each}
        assumed |= self._earlier.fixed
        for trial in self._client.trials(self._earlier.name, state="completed"):
            point = assumed | trial.parameters
            searched = {each["name"]: point[each["name"]] for each in parameters if each["name"] in point}
            try:
                result = self._rescore(searched, self._client.result(self._earlier.name, trial.id))
            except ModelError as error:
                self.obstacles[str(error)] += 1
                yield trial.id, None
            else:
                self.n_scored += 1
                yield trial.id, result
        if self.obstacles and not self.n_scored:
            # Raised inside the request, so that no session is made.
            raise StudyError(
                "continues",
                f"no run of {self._earlier.name!r} can be scored anew: {self.obstacles.most_common(1)[0][0]}",
                f"Undo the change to {', '.join(self.changed)}, or remove continues to start afresh.",
            )

    def _rescore(self, parameters: Mapping[str, Any], stored: Result) -> Result:
        score = score_name(self._present)
        if not stored.series and set(self.changed) <= set(_SCORE_KEYS) and score in stored.metrics:
            # Its residuals were those of the other score.
            return replace(stored, value=stored.metrics[score], residuals=None)
        return self._model.rescore(parameters, stored, self._scoring)
