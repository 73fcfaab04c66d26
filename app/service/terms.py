"""What gives a session's values their meaning, beyond its definition: how they were scored, and with what."""

import json
import math
from collections.abc import Mapping
from hashlib import blake2b
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, FiniteFloat, StrictBool, StrictInt
from sqlalchemy import Connection

from app.service.errors import Fault
from app.service.reports import Name
from app.store import sessions, trials
from app.store.records import SessionRecord
from optim_core.definition import MAX_PARAMETERS
from thalweg.result import MAX_METRICS
from thalweg.scores import SCORES

Texts = Annotated[dict[str, str], Field(max_length=10_000)]
Fixed = Annotated[
    dict[Name, StrictBool | StrictInt | FiniteFloat | str], Field(max_length=10 * MAX_PARAMETERS)
]
Limits = Annotated[dict[Name, dict[Literal["min", "max"], FiniteFloat]], Field(max_length=MAX_METRICS)]


class Terms(BaseModel):
    scoring: Texts | None = Field(
        None, description="Whatever gives a value its meaning, such as the score and the period, by name."
    )
    fixed: Fixed | None = Field(None, description="The values of the model's parameters that do not vary.")
    limits: Limits | None = Field(
        None, description="The session's constraints, each with the `min` and `max` of its quantity."
    )
    model: Texts | None = Field(
        None, description="Versions of the model's parts, by name. The latest posted is remembered."
    )
    continues: Name | None = Field(
        None, description="An earlier session. This one starts with those of its runs that still hold."
    )

    def terms(self) -> dict[str, Any]:
        return {name: given for name in Terms.model_fields if (given := getattr(self, name))}


def differences(field: str, posted: Any, stored: Any, holder: str = "the session") -> list[Fault]:
    """Between two pieces of JSON, each named by its path."""
    if isinstance(posted, dict) and isinstance(stored, dict):
        # Another algorithm has other options too, which would only distract.
        is_other_algorithm = field == "algorithm" and posted["name"] != stored["name"]
        return [
            fault
            for key in (["name"] if is_other_algorithm else {**posted, **stored})
            for fault in differences(f"{field}.{key}".lstrip("."), posted.get(key), stored.get(key), holder)
        ]
    if isinstance(posted, list) and isinstance(stored, list):
        if len(posted) != len(stored):
            return [Fault(field, f"{len(posted)} are given, but {holder} has {len(stored)}")]
        pairs = enumerate(zip(posted, stored, strict=True))
        return [
            fault
            for place, (new, old) in pairs
            for fault in differences(f"{field}[{place}]", new, old, holder)
        ]
    if is_same(posted, stored):
        return []
    given, held = ("none" if each is None else f"{each!r:.160}" for each in (posted, stored))
    value = None if isinstance(posted, dict | list) else posted
    return [Fault(field, f"{given} is given, but {holder} has {held}", value)]


def is_same(one: object, other: object) -> bool:
    return one == other and isinstance(one, bool) == isinstance(other, bool)


def scoring_differences(
    posted: Mapping[str, Any], stored: Mapping[str, Any], holder: str = "the session"
) -> list[Fault]:
    """Where both say how values are scored, and disagree. A study's scoring repeats its limits."""
    for name in ("scoring", "limits"):
        if posted.get(name) and stored.get(name) and posted[name] != stored[name]:
            return differences(name, posted[name], stored[name], holder)
    return []


def fixed_differences(
    posted: Mapping[str, Any], stored: Mapping[str, Any], holder: str = "the session"
) -> list[Fault]:
    """Among the values that both hold fixed."""
    ours, theirs = posted.get("fixed") or {}, stored.get("fixed") or {}
    return [
        fault
        for name in ours
        if name in theirs
        for fault in differences(f"fixed.{name}", ours[name], theirs[name], holder)
    ]


def scored_otherwise(
    connection: Connection, session: SessionRecord, posted: Mapping[str, Any], holder: str = "the session"
) -> list[Fault]:
    """How the session's results were scored otherwise than the posted terms say, as far as can be known."""
    stored = sessions.terms(connection, session.id)
    if "scoring" not in stored and (best := trials.find(connection, session.id, session.best_id or 0)):
        return other_score(posted, best.value, best.metrics) or scoring_differences(posted, stored, holder)
    return scoring_differences(posted, stored, holder)


def scoring_digest(terms: Mapping[str, Any]) -> str | None:
    """It starts with letters, so that no spreadsheet takes it for a number."""
    if not terms.get("scoring"):
        return None
    return "sc" + blake2b(json.dumps(terms["scoring"], sort_keys=True).encode(), digest_size=5).hexdigest()


def other_score(
    terms: Mapping[str, Any], value: float | None, metrics: Mapping[str, float | None] | None
) -> list[Fault]:
    """A result that does not say how it was scored may show it: its value is also one of its metrics."""
    if value is None or not metrics or not terms.get("scoring"):
        return []
    # A spreadsheet may have rounded both.
    alike = [name for name in SCORES if (x := metrics.get(name)) is not None and math.isclose(x, value)]
    return [
        Fault(f"scoring.{key}", f"{score!r} is given, but the runs' values are {alike[0]!r}", score)
        for key, score in terms["scoring"].items()
        if key.rpartition(".")[2] == "score" and score in SCORES and alike and score not in alike
    ]
