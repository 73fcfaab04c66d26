"""SQL for trials' series, and the frames that they share. app.service.packing says what the bytes hold."""

from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select, update

from app.store.tables import frames, series, trials

_IDS_AT_A_TIME = 500

_is_frame = (frames.c.session_id == bindparam("session")) & (frames.c.key == bindparam("frame"))
_HAS_FRAME = select(frames.c.n_bytes).where(_is_frame)
_FRAME = select(frames.c.data).where(_is_frame)
_FIND = select(series.c.frame, series.c.data).where(
    series.c.session_id == bindparam("session"), series.c.trial_id == bindparam("trial")
)
_INSERT = insert(series)


def add(
    connection: Connection,
    session_id: int,
    trial_id: int,
    values: bytes,
    frame_key: str,
    frame: bytes,
) -> int:
    """The number of bytes that this added. The frame is stored only if the session lacks it."""
    n_bytes = len(values)
    row = {"session_id": session_id, "trial_id": trial_id, "frame": frame_key}
    connection.execute(_INSERT, row | {"n_bytes": n_bytes, "data": values})
    if connection.scalar(_HAS_FRAME, {"session": session_id, "frame": frame_key}) is None:
        connection.execute(
            insert(frames), {"session_id": session_id, "key": frame_key, "n_bytes": len(frame), "data": frame}
        )
        n_bytes += len(frame)
    return n_bytes


def find(connection: Connection, session_id: int, trial_id: int) -> tuple[str, bytes] | None:
    """The frame's key, and the values."""
    row = connection.execute(_FIND, {"session": session_id, "trial": trial_id}).first()
    return None if row is None else (row.frame, row.data)


def find_frame(connection: Connection, session_id: int, key: str) -> bytes | None:
    return connection.scalar(_FRAME, {"session": session_id, "frame": key})


def worst_first(connection: Connection, session_id: int, *, maximize: bool) -> list[tuple[int, str, int]]:
    """Trial id, frame key and size of each series: failed runs, then the infeasible, then by value."""
    value = trials.c.value if maximize else -trials.c.value
    query = (
        select(series.c.trial_id, series.c.frame, series.c.n_bytes)
        .join_from(series, trials)
        .where(series.c.session_id == session_id)
        .order_by(trials.c.feasible.asc().nulls_first(), value.asc().nulls_first(), trials.c.id)
    )
    return [(row.trial_id, row.frame, row.n_bytes) for row in connection.execute(query)]


def frame_sizes(connection: Connection, session_id: int) -> dict[str, int]:
    query = select(frames.c.key, frames.c.n_bytes).where(frames.c.session_id == session_id)
    return {row.key: row.n_bytes for row in connection.execute(query)}


def remove(connection: Connection, session_id: int, trial_ids: Sequence[int]) -> int:
    """Also the frames that are then unused. Gives the number of bytes that the session still has."""
    for start in range(0, len(trial_ids), _IDS_AT_A_TIME):
        ids = trial_ids[start : start + _IDS_AT_A_TIME]
        connection.execute(
            delete(series).where(series.c.session_id == session_id, series.c.trial_id.in_(ids))
        )
        connection.execute(
            update(trials).where(trials.c.session_id == session_id, trials.c.id.in_(ids)),
            {"has_series": False},
        )
    is_used = exists().where(series.c.session_id == session_id, series.c.frame == frames.c.key)
    connection.execute(delete(frames).where(frames.c.session_id == session_id, ~is_used))
    return sum(
        connection.scalar(select(func.sum(table.c.n_bytes)).where(table.c.session_id == session_id)) or 0
        for table in (series, frames)
    )
