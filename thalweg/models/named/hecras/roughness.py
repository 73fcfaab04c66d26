"""Makes HEC-RAS take up new 2D roughness, and checks in the results that it did.

The solver reads n from tables of each cell and face, which are kept in the geometry's HDF file. That file
cannot just be left out, as it also links the geometry to its terrain and its land-cover layer.
"""

from __future__ import annotations

import math
import shutil
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from thalweg.errors import ModelError
from thalweg.models.named.edits import folded, replaced
from thalweg.models.named.hecras import hdf
from thalweg.models.named.hecras.geometry import BASE, Geometry
from thalweg.models.running.workspace import find_path, is_file
from thalweg.models.writing.templates import Source

_CALIBRATION_TABLE = "Geometry/Land Cover (Manning's n)/Calibration Table"
_COMPUTED = "Property Tables Last Computed"
# HEC-RAS rebuilds the tables of an area that lacks this digest of the land cover's n.
_DIGEST = "Property Tables LC Hash"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Roughness(NamedTuple):
    """What a run should compute with, by folded names."""

    defaults: dict[str, float]
    covers: dict[tuple[str, str], float]
    """By region and class."""
    outdated: dict[str, str]
    """When each area's old tables were made."""


def layer_classes(geometry_hdf: Path) -> dict[str, float | None] | None:
    """The n of each class in the geometry's land-cover layer, or None if it has no layer."""
    with hdf.opened(geometry_hdf) as file:
        holders = [file.get("Geometry", file), *hdf.groups(file, hdf.FLOW_AREAS).values()]
        names = [name for it in holders if (name := hdf.text(it.attrs.get("Land Cover Filename", "")))]
    if not names:
        return None
    # HEC-RAS 5 names the raster, beside which the table lies.
    path = find_path(geometry_hdf.parent, f"{names[0].rpartition('.')[0]}.hdf")
    if not is_file(path):
        return {}
    with hdf.opened(path) as file:
        table, column = (file["Variables"][()], "Name") if "Variables" in file else (file, "Names")
        pairs = zip(table[column][()], table["ManningsN"][()], strict=True)
        return {hdf.text(name): float(f"{n:.6g}") if 0 < n < 1e30 else None for name, n in pairs}


def take_up(path: Path) -> Roughness:
    """Mark the tables of the geometry that was written to this path as out of date."""
    geometry, now = Geometry(Source.decode(path.read_bytes(), path.name)), datetime.now()
    tables = geometry.cover_tables()
    regions = [folded(region) for region, _ in tables]
    roughness = Roughness(
        {folded(area): n for area, place in geometry.flow_areas.items() if (n := geometry.roughness(place))},
        {
            (region, folded(cover)): n
            for region, (_, table) in zip(regions, tables, strict=True)
            for cover, place in table.rows.items()
            if (n := geometry.roughness(place)) and regions.count(region) == 1
        },
        {},
    )
    if is_file(tables_path := find_path(path.parent, path.name + ".hdf")):
        _make_our_own(tables_path)
        with hdf.opened(tables_path, "r+") as file:
            _outdate(file, roughness)
    # Last, as HEC-RAS reads the text again only if it is the newer of the two.
    stamp = f"{_MONTHS[now.month - 1]}/{now:%d/%Y %H:%M:%S}"
    source = replaced(geometry.source, [(place.start, place.end, stamp) for place in geometry.stamps])
    path.write_bytes(source.mark + source.text.encode(source.encoding))
    return roughness


def _make_our_own(path: Path) -> None:
    """Writing through a link would change the user's original."""
    if path.is_symlink() or path.stat().st_nlink > 1:
        Path(shutil.copyfile(path, path.with_name(path.name + ".copy"))).replace(path)


def _outdate(file: Any, roughness: Roughness) -> None:
    for name, area in hdf.groups(file, hdf.FLOW_AREAS).items():
        if _DIGEST in area.attrs:
            del area.attrs[_DIGEST]
            if _COMPUTED in area.attrs and hdf.text(area.attrs.get("Land Cover Filename", "")):
                roughness.outdated[folded(name)] = hdf.text(area.attrs[_COMPUTED])
    # An area's own "Manning's n" stays: HEC-RAS rebuilds its tables when that differs from this list's.
    areas = file.get(f"{hdf.FLOW_AREAS}/Attributes")
    if areas and "Mann" in (areas.dtype.names or ()):
        pairs = zip(areas["Name"], areas["Mann"], strict=True)
        areas["Mann"] = [roughness.defaults.get(folded(hdf.text(name)), n) for name, n in pairs]


def check_taken_up(file: Any, roughness: Roughness) -> None:
    """The results hold a copy of the geometry as it was computed."""
    used = []
    for name, area in hdf.groups(file, hdf.FLOW_AREAS).items():
        if hdf.text(area.attrs.get(_COMPUTED)) == roughness.outdated.get(folded(name)):
            raise _not_taken_up(f"it kept the tables that {name} had on {hdf.text(area.attrs[_COMPUTED])}")
        used.append((name, area.attrs.get("Manning's n"), roughness.defaults.get(folded(name))))
    if table := file.get(_CALIBRATION_TABLE):
        names, *columns = table.dtype.names
        for row in table[()]:
            for region, column in zip([BASE, *columns[1:]], columns, strict=False):
                cover = hdf.text(row[names])
                used.append((cover, row[column], roughness.covers.get((folded(region), folded(cover)))))
    for name, n, written in used:
        if n is not None and written and not math.isclose(n, written, rel_tol=1e-3):
            raise _not_taken_up(f"it used n = {n:.6g} for {name}, where {written:g} was written")


def _not_taken_up(reason: str) -> ModelError:
    return ModelError(
        f"HEC-RAS did not take up the new 2D roughness: {reason}. It needs the terrain and the land-cover "
        "layer in the run's folder for that"
    )
