"""Coverage holes: found on each tile, and joined across the tiles' edges.

A piece is a hole's part of one tile. Only pieces on a tile's edge, and the largest of the others,
are held in memory. The pixels wait in scratch files until the holes to draw are known.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.jit import kernel, step
from covengine.scene.grid import Grid

NEARLY_DB = 3.0
"""So much can be had from a tilt or the power."""

FIGURES = (
    "pixels", "edges", "km2", "people", "nearly_km2", "nearly_people",
    "row_km2", "col_km2", "row_people", "col_people",
)  # fmt: skip
"""The sums of a piece or a hole. "nearly" is within `NEARLY_DB`; rows and columns are moments."""
PIXELS, EDGES, KM2, PEOPLE = range(4)
_FIRST, _TILE, _LABEL = range(3)
"""Where a piece is: its first pixel in the grid's order, its tile, and its label there."""


class TileHoles(NamedTuple):
    labels: NDArray[np.int32]
    """From 1, in the order of each piece's first pixel; 0 outside the holes."""
    people: NDArray[np.float32]
    km2: NDArray[np.float32]
    """Both for each pixel in a hole, row by row."""
    sums: NDArray[np.float64]
    """`FIGURES` for each label from 1."""


class Holes(NamedTuple):
    sums: NDArray[np.float64]
    """`FIGURES` for each listed hole, in the order of rank."""
    pieces: NDArray[np.int64]
    """Rows of tile, label and hole."""
    unlisted: int
    unlisted_sums: NDArray[np.float64]


@step
def _root(parent: NDArray[np.int32], item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@step
def _join(parent: NDArray[np.int32], one: int, other: int) -> None:
    one, other = _root(parent, one), _root(parent, other)
    parent[max(one, other)] = min(one, other)


@kernel
def _label(inside: NDArray[np.bool_], parent: NDArray[np.int32], labels: NDArray[np.int32]) -> None:
    """Pixels that share a side get one label. Importing SciPy's would add 0.3 s to a run."""
    rows, cols = inside.shape
    for row in range(rows):
        for col in range(cols):
            if inside[row, col]:
                pixel = row * cols + col
                parent[pixel] = parent[pixel - 1] if col and inside[row, col - 1] else pixel
                if row and inside[row - 1, col]:
                    _join(parent, pixel, pixel - cols)
    count = 0
    for pixel in range(rows * cols):
        if inside[pixel // cols, pixel % cols]:
            root = _root(parent, pixel)
            count += root == pixel
            labels[pixel] = count if root == pixel else labels[root]


def holes_on(
    tile: Grid, uncovered: np.ndarray, km2: np.ndarray, people: np.ndarray, margin_db: np.ndarray
) -> TileHoles:
    """From flat arrays, with the region's land and people in each pixel."""
    inside = (uncovered & ((km2 > 0) | (people > 0))).reshape(tile.shape)
    labels = np.zeros(tile.size, np.int32)
    _label(inside, np.empty_like(labels), labels)
    edges = np.full(tile.shape, 4, np.int8)
    edges[1:] -= 2 * inside[:-1].view(np.int8)
    edges[:, 1:] -= 2 * inside[:, :-1].view(np.int8)
    pixel = np.flatnonzero(inside)
    label, km2, people = labels[pixel].astype(np.intp) - 1, km2[pixel], people[pixel]
    row, col = np.divmod(pixel, tile.cols)
    row, col, nearly = row + tile.row0, col + tile.col0, margin_db[pixel] >= -NEARLY_DB
    amounts = [None, edges.ravel()[pixel], km2, people, km2 * nearly, people * nearly]
    amounts += [row * km2, col * km2, row * people, col * people]
    sums = np.column_stack([np.bincount(label, own) for own in amounts]).astype(float)
    return TileHoles(
        labels.reshape(tile.shape), people.astype(np.float32), km2.astype(np.float32), sums
    )


class HoleFinder:
    """Give it every tile of `grid.tiles`, in that order."""

    def __init__(self, grid: Grid, scratch: Path, smallest_pixels: int, most: int) -> None:
        self._grid, self._scratch = grid, scratch
        self._smallest_pixels, self._most = smallest_pixels, most
        self._tiles: list[Grid] = []
        self._whole = np.empty((0, 3), np.int64), np.empty((0, len(FIGURES)))
        """The places and sums of the largest holes that touch no tile's edge."""
        self._cut, self._cut_count = [self._whole], 0
        self._links: list[np.ndarray] = [np.empty((0, 2), np.int64)]
        self._above, self._left = np.full(grid.cols, -1), np.empty(0, np.int64)
        self._unlisted, self._unlisted_sums = 0, np.zeros(len(FIGURES))

    def add(self, tile: Grid, holes: TileHoles) -> None:
        labels, count, grid = holes.labels, len(holes.sums), self._grid
        if count:
            np.savez(
                self._file(len(self._tiles)), labels.astype(np.uint16), holes.people, holes.km2
            )
        numbers = np.arange(1, count + 1)
        firsts = np.searchsorted(np.maximum.accumulate(labels.ravel()), numbers)
        row, col = np.divmod(firsts, tile.cols)
        first = (row + tile.row0 - grid.row0) * grid.cols + col + tile.col0 - grid.col0
        places = np.column_stack((first, np.full(count, len(self._tiles)), numbers))
        self._tiles.append(tile)

        is_cut = np.isin(numbers, np.r_[labels[0], labels[-1], labels[:, 0], labels[:, -1]])
        piece = np.r_[-1, np.cumsum(is_cut) - 1 + self._cut_count]
        self._cut.append((places[is_cut], holes.sums[is_cut]))
        self._cut_count += int(is_cut.sum())
        span = grid.slices(tile)[1]
        self._link(self._above[span], piece[labels[0]])
        if span.start:
            self._link(self._left, piece[labels[:, 0]])
        self._above[span], self._left = piece[labels[-1]], piece[labels[:, -1]]

        places = np.vstack((self._whole[0], places[~is_cut]))
        sums = np.vstack((self._whole[1], holes.sums[~is_cut]))
        kept = self._largest(places[:, _FIRST], sums)
        self._whole = places[kept], sums[kept]

    def finish(self) -> Holes:
        places, sums = (np.vstack(own) for own in zip(*self._cut, self._whole, strict=True))
        links = np.vstack(self._links)
        roots, hole = np.unique(_components(len(places), links), return_inverse=True)
        totals, first = np.zeros((len(roots), len(FIGURES))), places[roots, _FIRST]
        np.add.at(totals, hole, sums)
        np.minimum.at(first, hole, places[:, _FIRST])
        kept, rank = self._largest(first, totals), np.full(len(roots), -1)
        rank[kept] = np.arange(len(kept))
        pieces = np.column_stack((places[:, _TILE], places[:, _LABEL], rank[hole]))
        return Holes(totals[kept], pieces[rank[hole] >= 0], self._unlisted, self._unlisted_sums)

    def pixels_of(self, holes: Holes) -> Iterator[tuple[Grid, np.ndarray, np.ndarray, np.ndarray]]:
        """Each tile that holds some of them: its pixels' ranks (0 for none), people and km²."""
        for number in np.unique(holes.pieces[:, 0]).tolist():
            with np.load(self._file(number)) as stored:
                labels, *amounts = stored.values()
            _, label, hole = holes.pieces[holes.pieces[:, 0] == number].T
            ranks = np.zeros(int(labels.max()) + 1, np.int32)
            ranks[label] = hole + 1
            people, km2 = np.zeros((2, *labels.shape), np.float32)
            people[labels > 0], km2[labels > 0] = amounts
            yield self._tiles[number], ranks[labels], people, km2

    def _file(self, tile: int) -> Path:
        return self._scratch / f"holes-{tile}.npz"

    def _link(self, one: np.ndarray, other: np.ndarray) -> None:
        """Pieces on the two sides of an edge, pixel by pixel."""
        pairs = np.column_stack((one, other))
        is_new = np.r_[True, (pairs[1:] != pairs[:-1]).any(axis=1)]
        self._links.append(pairs[is_new & (pairs >= 0).all(axis=1)])

    def _largest(self, first: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """Those to keep, by rank. The others are counted as unlisted."""
        order = np.lexsort((first, -sums[:, KM2].round(6), -sums[:, PEOPLE].round(3)))
        kept = order[sums[order, PIXELS] >= self._smallest_pixels][: self._most]
        self._unlisted += len(sums) - len(kept)
        self._unlisted_sums += np.delete(sums, kept, axis=0).sum(axis=0)
        return kept


def _components(count: int, links: np.ndarray) -> np.ndarray:
    """For each item, the lowest that links join it to."""
    root = np.arange(count)
    while len(links := root[links][root[links[:, 0]] != root[links[:, 1]]]):
        np.minimum.at(root, links.max(axis=1), links.min(axis=1))
        while (root != (higher := root[root])).any():
            root = higher
    return root
