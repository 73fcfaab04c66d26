"""Finds the cell of a 2D flow area that holds a point."""

from __future__ import annotations

from typing import Any

import numpy as np


class Mesh:
    """The nearest centre will not do: it is wrong along break lines, and finds a cell for any point."""

    def __init__(self, area: Any) -> None:
        corners, ends = area["FacePoints Coordinate"][()], area["Faces FacePoint Indexes"][()]
        starts, stops, faces = [corners[ends[:, 0]]], [corners[ends[:, 1]]], [np.arange(len(ends))]
        # A face on the perimeter may bend. With its chord, its bends close a ring that is added or cut off.
        if "Faces Perimeter Values" in area:
            bends, spans = area["Faces Perimeter Values"][()], area["Faces Perimeter Info"][()]
            for face in np.flatnonzero(spans[:, 1]):
                first, count = spans[face]
                line = np.vstack(
                    [corners[ends[face, 0]], bends[first : first + count], corners[ends[face, 1]]]
                )
                starts.append(line)
                stops.append(np.roll(line, -1, axis=0))
                faces.append(np.full(len(line), face))
        self._starts, self._stops, self._faces = map(np.concatenate, (starts, stops, faces))
        self._face_count = len(ends)
        firsts, counts = area["Cells Face and Orientation Info"][()].T
        # Beyond each outer face lies a ghost cell, which has that face alone.
        counts = np.where(counts > 1, counts, 0)
        self._cells = np.repeat(np.arange(len(counts)), counts)
        rows = np.arange(len(self._cells)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        self._cell_faces = area["Cells Face and Orientation Values"][()][rows, 0]

    def cell_at(self, x: float, y: float) -> int | None:
        """The one whose outline a ray to the east crosses an odd number of times."""
        level = np.flatnonzero((self._starts[:, 1] > y) != (self._stops[:, 1] > y))
        (x0, y0), (x1, y1) = self._starts[level].T, self._stops[level].T
        crossed = self._faces[level[x0 + (y - y0) * (x1 - x0) / (y1 - y0) > x]]
        crossings = np.bincount(crossed, minlength=self._face_count)[self._cell_faces]
        inside = np.flatnonzero(np.bincount(self._cells, crossings) % 2)
        return int(inside[0]) if len(inside) else None
