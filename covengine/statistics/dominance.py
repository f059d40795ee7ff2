"""Where a layer lacks a proper server: overshoot and pilot pollution, summed by cell.

Distances are in pixels. A cell's *ring* is the median distance to the six nearest other sites.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.jit import kernel
from covengine.layers.layer import Layer
from covengine.layers.maps.base import LayerMaps, from_db
from covengine.radio.carriers import overlap
from covengine.radio.cell import Cell
from covengine.scene.geometry import ground_pixel_m, to_lattice
from covengine.scene.grid import Grid

SERVED, POLLUTED, FAR_SERVED, FAR_INTERFERED = range(4)
"""The kinds of ground."""
KIND, CELL, OTHER, KM2, PEOPLE, SHARED_KM2, SHARED_PEOPLE, DISTANCE_KM2 = range(8)
"""The columns of the sums. Cells are indices into the layer, and `OTHER` is the one that is met
there. "Shared" amounts are divided by the number of layers that cover. Ground that a far cell
only interferes on counts by its `rivalry`."""

_NEIGHBOURS = 6
_SAME_SITE_M = 50.0
_SMALL_CELL_DB = 15.0
"""A site that is so much weaker than a cell is not one of its ring."""
_NEARER = 2.0
"""Ground is far from a cell only if another site is this many times nearer."""
_BATCH = 256


class Land(NamedTuple):
    """The region's part of each pixel of a tile, flattened."""

    km2: np.ndarray
    people: np.ndarray
    layers: np.ndarray
    """How many cover it."""


class Rivals(NamedTuple):
    """The strongest cells of one layer in each pixel of a tile, flattened."""

    covered: NDArray[np.bool_]
    best: NDArray[np.intp]
    second: NDArray[np.intp]
    """The best again, where there is no other."""
    rivalry: NDArray[np.float32]
    """How much the second disturbs the best: 1 within the window, falling with its power out to
    twice the window, and 0 beyond that or on another carrier."""
    is_crowded: NDArray[np.bool_]
    """Where four cells are within the window on one carrier."""

    @classmethod
    def of(cls, maps: LayerMaps, window_db: float) -> Rivals:
        """By the pilots, and not an array's traffic beams. `maps` needs the sums "runners_up"."""
        sums, covered = maps.sums, maps.covered
        second = np.where(maps.tile.has_second, maps.tile.second_cell, maps.cell)
        if maps.radio.technology.access == "tdma":  # GSM has no pilots.
            return cls(covered, maps.cell, second, np.zeros_like(sums.best_dbm), covered & False)
        below_db = sums.best_dbm - sums.second_dbm
        is_rival = below_db <= 2 * window_db
        is_crowded = sums.best_dbm - sums.fourth_dbm <= window_db
        if len(maps.layer.spectrum) > 1:
            is_rival &= _share_a_carrier(maps.layer, maps.cell, second)
            # The third and fourth have no names. On the carrier, they add so much interference.
            is_crowded &= maps.co_channel[0] >= 0.998 * 3 * 10 ** (-window_db / 10)
        rivalry = from_db(np.minimum(window_db - below_db, 0)) * is_rival
        return cls(covered, maps.cell, second, rivalry, is_crowded)


def _share_a_carrier(layer: Layer, cells: np.ndarray, others: np.ndarray) -> NDArray[np.bool_]:
    """Each cell is taken to be on its first carrier."""
    overlaps = np.array([[overlap(a, b) > 0 for b in layer.spectrum] for a in layer.spectrum])
    carrier = layer.carriers.items[layer.carriers.starts[:-1]]
    return overlaps[carrier[cells], carrier[others]]


class TileDominance(NamedTuple):
    sums: NDArray[np.float64]
    polluted: NDArray[np.intp]
    far: NDArray[np.intp]
    """Both are pixels. `far` leaves out rivals beyond the window."""


@dataclass(frozen=True)
class Rings:
    """One layer's geometry. Arrays follow its cells."""

    position: NDArray[np.complex128]
    """Column + row × 1j on the lattice, in this and in `sites`."""
    ring: NDArray[np.float64]
    """Infinite for a cell with no neighbours."""
    sites: NDArray[np.complex128]
    """From west to east."""
    repeaters: dict[int, NDArray[np.complex128]]
    """Where they stand, by donor."""
    overshoot_rings: float

    @classmethod
    def of(cls, layer: Layer, grid: Grid, overshoot_rings: float) -> Rings:
        def placed(cells: Sequence[Cell]) -> NDArray[np.complex128]:
            row, col = to_lattice(grid, *np.array([(cell.lat, cell.lon) for cell in cells]).T)
            return col + 1j * row

        position, site = placed(layer.cells), layer.radio.sites
        sites = position[np.unique(site, return_index=True)[1]]
        eirp_dbm = np.full(len(sites), -np.inf)
        np.maximum.at(eirp_dbm, site, [cell.eirp_dbm for cell in layer.cells])
        ring = _rings(sites, eirp_dbm, _SAME_SITE_M / ground_pixel_m(grid))[site]
        fed: dict[str, list[Cell]] = defaultdict(list)
        for cell in layer.repeaters:
            assert cell.repeater
            fed[cell.repeater.donor].append(cell)
        repeaters = {
            i: placed(fed[c.cell_id]) for i, c in enumerate(layer.cells) if c.cell_id in fed
        }
        return cls(position, ring, np.sort(sites), repeaters, overshoot_rings)

    def on(self, tile: Grid, rivals: Rivals, land: Land) -> TileDominance:
        """Pollution counts only among the sites: from far outside, all cells look alike."""
        pixel = np.flatnonzero(rivals.covered & ((land.km2 > 0) | (land.people > 0)))
        best, second = rivals.best[pixel], rivals.second[pixel]
        place = np.add.outer(
            1j * (tile.row0 + np.arange(tile.rows)), tile.col0 + np.arange(tile.cols)
        )
        place = place.ravel()[pixel]
        crowded = np.flatnonzero(rivals.is_crowded[pixel])
        rivalled = np.flatnonzero(rivals.rivalry[pixel])
        polluted = crowded[self._nearest(place[crowded]) <= self.ring[best[crowded]]]
        served = self._far(best, place)
        interfered = rivalled[self._far(second[rivalled], place[rivalled])]

        km2, people = (np.bincount(best, own[pixel]) for own in land[:2])
        sums = np.zeros((np.count_nonzero(km2), DISTANCE_KM2 + 1))
        sums[:, CELL], sums[:, KM2] = np.flatnonzero(km2), km2[km2 > 0]
        sums[:, PEOPLE] = people[km2 > 0]
        for kind, own, cell, other, weight in (
            (POLLUTED, polluted, best, second, 1.0),
            (FAR_SERVED, served, best, second, 1.0),
            (FAR_INTERFERED, interfered, second, best, rivals.rivalry[pixel[interfered]]),
        ):
            at = pixel[own]
            ground = Land(weight * land.km2[at], weight * land.people[at], land.layers[at])
            pairs = self._by_pair(cell[own], other[own], place[own], ground)
            sums = np.vstack((sums, np.column_stack((np.full(len(pairs), kind), pairs))))
        strongly = interfered[rivals.rivalry[pixel[interfered]] >= 1]
        return TileDominance(sums, pixel[polluted], pixel[np.r_[served, strongly]])

    def _far(self, cell: np.ndarray, place: np.ndarray) -> np.ndarray:
        """Which of the places are far from their cell, and from all its repeaters."""
        distance = np.abs(place - self.position[cell])
        far = np.flatnonzero(distance > self.overshoot_rings * self.ring[cell])
        for donor in (
            self.repeaters.keys() & np.unique(cell[far]).tolist() if self.repeaters else ()
        ):
            own = far[cell[far] == donor]
            for repeater in self.repeaters[donor]:
                distance[own] = np.minimum(distance[own], np.abs(place[own] - repeater))
        far = far[distance[far] > self.overshoot_rings * self.ring[cell[far]]]
        return far[_NEARER * self._nearest(place[far]) < distance[far]]

    def _nearest(self, places: np.ndarray) -> np.ndarray:
        """The distance to the nearest site."""
        nearest = np.empty(len(places))
        if len(places):
            starts = np.searchsorted(self.sites.real, places.real)
            _nearest_site(places, self.sites, starts, nearest)
        return nearest

    def _by_pair(
        self, cell: np.ndarray, other: np.ndarray, place: np.ndarray, land: Land
    ) -> np.ndarray:
        count = len(self.ring)
        pairs, pair = np.unique(cell * count + other, return_inverse=True)
        amounts = [land.km2, land.people, land.km2 / land.layers, land.people / land.layers]
        amounts.append(land.km2 * np.abs(place - self.position[cell]))
        return np.column_stack([*np.divmod(pairs, count), *(np.bincount(pair, a) for a in amounts)])


@kernel
def _nearest_site(
    places: NDArray[np.complex128],
    sites: NDArray[np.complex128],
    starts: NDArray[np.intp],
    nearest: NDArray[np.float64],
) -> None:
    """`sites` run from west to east. The search goes both ways from each place's start."""
    for i in range(places.size):
        least = np.inf
        for way in (1, -1):
            site = starts[i] if way > 0 else starts[i] - 1
            while 0 <= site < sites.size:
                apart = sites[site] - places[i]
                if apart.real**2 >= least:
                    break
                least = min(least, apart.real**2 + apart.imag**2)
                site += way
        nearest[i] = math.sqrt(least)


def _rings(sites: np.ndarray, eirp_dbm: np.ndarray, same_site: float) -> np.ndarray:
    rings, count = np.empty(len(sites)), min(_NEIGHBOURS, len(sites))
    for start in range(0, len(sites), _BATCH):
        own = np.s_[start : start + _BATCH, np.newaxis]
        distance = np.abs(sites - sites[own])
        distance[(distance < same_site) | (eirp_dbm < eirp_dbm[own] - _SMALL_CELL_DB)] = np.inf
        nearest = np.sort(np.partition(distance, count - 1)[:, :count])
        found = np.isfinite(nearest).sum(axis=1, keepdims=True)
        middle = np.hstack((np.maximum(found - 1, 0) // 2, found // 2))
        rings[own[0]] = np.take_along_axis(nearest, middle, axis=1).mean(axis=1)
    return rings
