"""Keeps trials' series within a session's limit, and reads them back."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.service import packing
from app.service.cache import Cache
from app.service.errors import NoSeries
from app.service.packing import Packed
from app.store import series, trials
from app.store.records import SessionRecord, TrialRecord
from thalweg import fit
from thalweg.series import MAX_SERIES, LongTexts, Series

RESIDUAL_TYPE = np.dtype("<f4")

_MEGABYTE = 1_000_000
# Room is made for many trials at once, so that ranking them is rare.
_SHARE_KEPT = 0.9
_BYTES_A_TEXT = 80


@dataclass(frozen=True, slots=True)
class StoredSeries:
    # Equal for trials whose series differ only in their values.
    frame_key: str
    # As thalweg.series makes them, but that long `values` are in single precision. Do not change them.
    by_name: Series
    # The share of `by_name` that is this trial's own.
    values: Series


def load(
    connection: Connection, cache: Cache, session_id: int, trial_id: int, *, source: bool = False
) -> StoredSeries | None:
    """None if the trial has no series, or no longer. Without `source`, that part is left out."""
    if (found := series.find(connection, session_id, trial_id)) is None:
        return None
    key, values = found
    if (frame := cache.get(("frame", key, source))) is None:
        if (data := series.find_frame(connection, session_id, key)) is None:
            return None
        frame = packing.unpack(data, source=source)
        cache.put(("frame", key, source), frame, _n_bytes(frame))
    own = packing.unpack(values, source=source)
    return StoredSeries(key, packing.joined(own, frame), own)


def require(
    connection: Connection, cache: Cache, session: SessionRecord, trial: TrialRecord, *, source: bool = False
) -> StoredSeries:
    if stored := load(connection, cache, session.id, trial.id, source=source):
        return stored
    why = "None came with its result" if trial.result_order else "It has no result yet"
    if trial.result_order and session.n_series_dropped:
        why += f", or they were dropped at the session's limit of {session.max_series_megabytes:,} MB"
    raise NoSeries(f"Trial {trial.id} of session {session.name!r} has no series. {why}.")


def _n_bytes(content: Any) -> int:
    if isinstance(content, dict):
        return sum(map(_n_bytes, content.values()))
    if isinstance(content, LongTexts):
        return sum(map(len, content.runs))
    return _BYTES_A_TEXT * len(content) if isinstance(content, list) else getattr(content, "nbytes", 0)


def stored_residuals(connection: Connection, trial: TrialRecord) -> NDArray[np.float32] | None:
    packed = trial.n_residuals and trials.find_residuals(connection, trial.session_id, trial.id)
    return np.frombuffer(packed, RESIDUAL_TYPE) if packed else None


def derived_residuals(by_name: Series, metric: str | None = None) -> NDArray[np.float32] | None:
    with np.errstate(all="ignore"):
        residuals = fit.residuals(by_name, metric)
        return None if residuals is None else residuals.astype(RESIDUAL_TYPE)


def residuals_of(connection: Connection, cache: Cache, trial: TrialRecord) -> NDArray[np.float32] | None:
    """Those reported, or else those of its series."""
    if (residuals := stored_residuals(connection, trial)) is not None or not trial.n_residuals:
        return residuals
    stored = load(connection, cache, trial.session_id, trial.id)
    return derived_residuals(stored.by_name) if stored else None


def keep(connection: Connection, session: SessionRecord, trial_id: int, packed: Packed) -> None:
    session.series_bytes += series.add(
        connection, session.id, trial_id, packed.values, packed.frame_key, packed.frame
    )
    session.series_names = list(dict.fromkeys([*session.series_names, *packed.names]))[:MAX_SERIES]
    session.has_observations |= packed.has_observations


def is_over_limit(session: SessionRecord) -> bool:
    return session.series_bytes > session.max_series_megabytes * _MEGABYTE


def make_room(connection: Connection, session: SessionRecord, spared: Collection[int | None]) -> None:
    """Drop the worst trials' series. Their values, metrics and all else stay."""
    held = series.worst_first(connection, session.id, maximize=session.direction == "maximize")
    frame_sizes, users = series.frame_sizes(connection, session.id), Counter(key for _, key, _ in held)
    excess = session.series_bytes - _SHARE_KEPT * session.max_series_megabytes * _MEGABYTE
    dropped = []
    for trial_id, key, n_bytes in held:
        if excess > 0 and trial_id not in spared:
            dropped.append(trial_id)
            users[key] -= 1
            excess -= n_bytes + (0 if users[key] else frame_sizes[key])
    if dropped:
        session.series_bytes = int(series.remove(connection, session.id, dropped))
        session.n_series_dropped += len(dropped)
