"""Pareto archived dynamically dimensioned search (Asadzadeh and Tolson 2013): DDS, from the whole front."""

from typing import Literal

import numpy as np
from pydantic import Field

from optim_core import pareto
from optim_core.algorithms.base import Diagnostics
from optim_core.algorithms.candidate_search.dds import DDS, DDSState
from optim_core.algorithms.candidate_search.options import DDSOptions
from optim_core.arrays import Floats, Ids
from optim_core.search import Search

_RAYS = 2048


class PADDSOptions(DDSOptions):
    """Pareto archived dynamically dimensioned search."""

    name: Literal["pa-dds"] = "pa-dds"  # type: ignore[assignment]
    selection: Literal["hypervolume", "crowding", "random"] = Field(
        "hypervolume",
        description="What makes a trial of the front likelier to be perturbed: the volume that it alone "
        "beats, the distance between its neighbours, or nothing.",
    )


class PADDS(DDS):
    options_model = PADDSOptions
    options: PADDSOptions
    summary = "PA-DDS: DDS for several objectives; for thousands of quick runs."

    def __init__(self, options: PADDSOptions, search: Search, state: DDSState | None = None) -> None:
        super().__init__(options, search, state)
        self._wheel: tuple[Ids, Floats] = np.zeros(0, dtype=np.intp), np.zeros(0)

    def centre(self) -> int | None:
        """The latest result if it has joined the front, and otherwise one of the front by roulette."""
        front = self.archive.front
        if not len(front):
            return self.state.centre
        if (latest := self.archive.finished[-1]) in front:
            return int(latest)
        if not np.array_equal(front, self._wheel[0]):
            self._wheel = (
                front,
                np.cumsum(selection_weights(self.archive.costs[front], self.options.selection)),
            )
        edges = self._wheel[1]
        return int(front[np.searchsorted(edges, self.rng.random() * edges[-1])])

    def diagnostics(self) -> Diagnostics:
        return {**super().diagnostics(), "trials on the front": len(self.archive.front)}


def selection_weights(costs: Floats, selection: str) -> Floats:
    """For the rows of a front. Its ends have no neighbour beyond them, and weigh as much as any row does."""
    distinct, groups, counts = np.unique(costs, axis=0, return_inverse=True, return_counts=True)
    scaled, weights = pareto.scaled(distinct, distinct), np.zeros(len(distinct))
    if selection != "random" and len(distinct) > 2:
        weights = _crowding_distances(scaled) if selection == "crowding" else _sole_volumes(scaled)
        weights[scaled.argmin(axis=0)] = weights.max()
    return ((weights if weights.any() else weights + 1.0) / counts)[groups.ravel()]


def _crowding_distances(scaled: Floats) -> Floats:
    distances = np.zeros(len(scaled))
    for column in scaled.T:
        order = np.argsort(column, kind="stable")
        distances[order[1:-1]] += column[order[2:]] - column[order[:-2]]
    return distances


def _sole_volumes(scaled: Floats) -> Floats:
    """Exact for two objectives, whose rows come sorted. For more the paper samples points, and we rays."""
    n_objectives = scaled.shape[1]
    if n_objectives == 2:
        return np.diff(scaled[:, 0], append=1.0) * -np.diff(scaled[:, 1], prepend=1.0)
    lengths = pareto.ray_lengths(1.0 - scaled, pareto.directions(n_objectives, _RAYS))
    second, longest = np.partition(lengths, -2, axis=0)[-2:] ** n_objectives
    return np.bincount(lengths.argmax(axis=0), longest - second, len(scaled)).astype(float)
