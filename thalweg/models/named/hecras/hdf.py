"""What all readers of HEC-RAS's HDF files share. They run in a host, as a damaged file can crash h5py."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError
from thalweg.tables.dates import parse_date

FLOW_AREAS = "Geometry/2D Flow Areas"
UNSTEADY_BLOCKS = "Results/Unsteady/Output/Output Blocks"


@contextlib.contextmanager
def opened(path: Path, mode: str = "r") -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, mode) as file:
            yield file
    except (OSError, KeyError, IndexError, ValueError, TypeError, RuntimeError) as error:
        raise FormatError(f"{path.name} is not laid out as HEC-RAS writes it: {error}") from None


def text(item: Any) -> str:
    if not isinstance(item, bytes):
        return str(item).strip()
    try:
        return item.decode().strip()
    except UnicodeDecodeError:
        return item.decode("cp1252", "replace").strip()


def attribute(file: Any, group: str, name: str) -> Any:
    return file[group].attrs.get(name) if group in file else None


def groups(file: Any, path: str) -> dict[str, Any]:
    return {name: item for name, item in file.get(path, {}).items() if hasattr(item, "keys")}


def time_series_blocks(file: Any) -> list[Any]:
    """The mapping interval's and the hydrograph interval's, the one with the most steps first."""
    blocks = [block.get("Unsteady Time Series") for block in groups(file, UNSTEADY_BLOCKS).values()]
    return sorted(filter(None, blocks), key=lambda block: -len(_stamps(block) or block.get("Time", ())))


def _stamps(block: Any) -> Any:
    return block.get("Time Date Stamp (ms)") or block.get("Time Date Stamp")


def moment(stamp: str) -> datetime | None:
    """Of `01JAN1999 24:00:00`, which may go on with `:500` for milliseconds."""
    date, milliseconds = parse_date(stamp[:18], "dmy"), stamp[19:]
    return date + timedelta(milliseconds=int(milliseconds)) if date and milliseconds.isdecimal() else date


def dates(block: Any) -> list[datetime]:
    stamps = _stamps(block)
    return [date for stamp in stamps[()] if (date := moment(text(stamp)))] if stamps else []


def times(block: Any) -> list[datetime] | list[float]:
    return dates(block) or [float(time) for time in block.get("Time", ())]
