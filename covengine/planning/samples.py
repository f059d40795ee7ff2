"""The region thinned to a lattice of points, and each mast's stored paths to them.

A search that tries thousands of changes works on these. A full run then judges its outcome.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covengine.errors import InputError
from covengine.layers.layer import Layer
from covengine.layers.radiation import beam_losses_db, pattern_loss_db
from covengine.pathloss.masts import Placement
from covengine.pathloss.windows import StoredWindow, WindowStore
from covengine.pipeline.repeaters import donor_path
from covengine.pipeline.study import Study
from covengine.pipeline.windows import Windows
from covengine.planning.weights import amounts_on, quantities
from covengine.propagation.paths.frame import metres_of
from covengine.propagation.window import decode_db
from covengine.radio.antenna import Antenna
from covengine.radio.cell import Cell
from covengine.scene.grid import Grid

Singles = NDArray[np.float32]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Points:
    """The middle pixel of each square of `stride` pixels with land or people of the region."""

    grid: Grid
    stride: int
    index: NDArray[np.int32]
    """For each square, its point's number, or −1."""
    ground_m: Singles
    morphology: NDArray[np.uint8]
    clutter: NDArray[np.int32]
    """The land-cover class."""
    weights: dict[str, Floats]
    """What the square holds of each quantity in `covengine.planning.weights`."""

    def __len__(self) -> int:
        return len(self.ground_m)

    def weight(self, quantity: str) -> Floats:
        """Of a quantity that the region must have some of."""
        if not self.weights[quantity].sum() > 0:
            cause = f"the region has no {quantity} to cover"
            raise InputError.at("weight", cause, "Check the map's extent")
        return self.weights[quantity]


@dataclass(frozen=True)
class MastPaths:
    """From one mast to the points in its reach."""

    points: NDArray[np.int32]
    east_m: Singles
    north_m: Singles
    rise_m: Singles
    loss_db: Singles
    """With the loss into a car or building, less the receiver's gain."""

    def level_dbm(self, cell: Cell, antenna: Antenna | None = None) -> Singles:
        """The cell's level at each point, as the map has it, or with another antenna."""
        pattern_db = pattern_loss_db(
            antenna or cell.antenna, self.east_m, self.north_m, self.rise_m
        )
        return np.float32(cell.eirp_dbm) - pattern_db - self.loss_db

    def beams_dbm(self, cell: Cell, antenna: Antenna | None = None) -> Singles:
        """Three rows, as in `BeamLosses`: the level, the wanted signal and the interference."""
        losses_db = beam_losses_db(antenna or cell.antenna, self.east_m, self.north_m, self.rise_m)
        return np.float32(cell.eirp_dbm) - np.array(losses_db) - self.loss_db

    def only(self, kept: Mask | NDArray[np.intp]) -> MastPaths:
        return MastPaths(*(values[kept] for values in vars(self).values()))


def stride_for(mast_pixels: float, most_paths: float) -> int:
    """The finest stride that leaves at most about this many paths."""
    return max(math.ceil(math.sqrt(mast_pixels / most_paths)), 1)


def sample_points(study: Study, stride: int) -> Points:
    grid, names = study.scene.grid, quantities(study)
    rows, cols = _middles(grid, stride)
    planes = {
        name: np.zeros((rows.size, cols.size))
        for name in ("ground", "morphology", "clutter", *names)
    }
    for tile in grid.tiles(stride * max(256 // stride, 1)):
        ground = study.receivers.on(tile)
        top, left = (tile.row0 - grid.row0) // stride, (tile.col0 - grid.col0) // stride
        starts = [np.arange(0, side, stride) for side in tile.shape]
        squares = np.s_[top : top + starts[0].size, left : left + starts[1].size]
        middles = np.ix_(rows[squares[0]] - tile.row0, cols[squares[1]] - tile.col0)
        for name, amount in amounts_on(study, ground).items():
            by_rows = np.add.reduceat(amount, starts[0])
            planes[name][squares] = np.add.reduceat(by_rows, starts[1], axis=1)
        planes["ground"][squares] = ground.height_m[middles]
        planes["morphology"][squares] = ground.morphology[middles]
        planes["clutter"][squares] = ground.clutter.reshape(tile.shape)[middles]
    kept = ~np.isnan(planes["ground"]) & np.any([planes[name] > 0 for name in names], axis=0)
    return Points(
        grid=grid,
        stride=stride,
        index=np.where(kept, np.cumsum(kept).reshape(kept.shape) - 1, -1).astype(np.int32),
        ground_m=planes["ground"][kept].astype(np.float32),
        morphology=planes["morphology"][kept].astype(np.uint8),
        clutter=planes["clutter"][kept].astype(np.int32),
        weights={name: planes[name][kept] for name in names},
    )


def sample_paths(
    study: Study, points: Points, placement: Placement, window: StoredWindow, store: WindowStore
) -> MastPaths:
    area, receiver = window.grid, study.project.settings.receiver
    rows, cols = _middles(points.grid, points.stride)
    down = np.flatnonzero((rows >= area.row0) & (rows < area.row0 + area.rows))
    across = np.flatnonzero((cols >= area.col0) & (cols < area.col0 + area.cols))
    codes = store.read_rows(window, area)[np.ix_(rows[down] - area.row0, cols[across] - area.col0)]
    loss_db, index = decode_db(codes), points.index[np.ix_(down, across)]
    i, j = np.nonzero((index >= 0) & ~np.isnan(loss_db))
    offsets, own = (rows[down[i]] - placement.row, cols[across[j]] - placement.col), index[i, j]
    east_m, north_m = (metres_of(axis, *offsets).astype(np.float32) for axis in placement.frame)
    antenna_m = window.mast_ground_m + placement.mast.height_m
    entry_db = study.receivers.penetration_db(placement.mast.frequency_mhz)
    return MastPaths(
        points=own,
        east_m=east_m,
        north_m=north_m,
        rise_m=points.ground_m[own] + np.float32(receiver.height_m - antenna_m),
        loss_db=loss_db[i, j] + entry_db[points.clutter[own]] - np.float32(receiver.gain_dbi),
    )


def layer_paths(
    study: Study, windows: Windows, layer: Layer, points: Points
) -> Iterator[tuple[int, MastPaths]]:
    """Each cell's place in the layer and its paths, mast by mast.

    A donor comes last, and once. Its paths lead through its repeaters where that is stronger.
    """
    donors = {layer.cells[i].cell_id: i for i in layer.radio.donors}
    index = {cell.server_id: i for i, cell in enumerate(layer.cells) if cell.cell_id not in donors}
    parts: dict[str, list[tuple[Cell, Placement, StoredWindow]]] = {}
    for placement, window in windows.stored:
        if cells := [cell for cell in study.masts[placement.mast] if cell.server_id in index]:
            paths = sample_paths(study, points, placement, window, windows.store)
            yield from ((index[cell.server_id], paths) for cell in cells)
        for cell in study.masts[placement.mast] if donors else ():
            if (name := cell.repeater.donor if cell.repeater else cell.cell_id) in donors:
                parts.setdefault(name, []).append((cell, placement, window))
    for name, own in parts.items():
        each = [
            (cell, sample_paths(study, points, at, window, windows.store))
            for cell, at, window in own
        ]
        yield donors[name], _strongest_paths(study, layer.cells[donors[name]], each)


def _strongest_paths(study: Study, donor: Cell, each: list[tuple[Cell, MastPaths]]) -> MastPaths:
    """A path through a repeater leaves the donor toward it, and its loss is net of the gain."""
    parts = []
    for cell, paths in each:
        if cell.repeater:
            path = donor_path(study.path_loss, donor, cell)
            offsets_m = (np.full_like(paths.loss_db, own) for own in path.offsets_m)
            loss_db = np.float32(donor.eirp_dbm - path.pattern_db) - paths.level_dbm(cell)
            parts.append((paths.points, *offsets_m, loss_db))
        else:
            parts.append(tuple(vars(paths).values()))
    joined = MastPaths(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((-joined.level_dbm(donor), joined.points))
    return joined.only(order[np.unique(joined.points[order], return_index=True)[1]])


def _middles(grid: Grid, stride: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    rows, cols = (
        start + np.minimum(np.arange(0, side, stride) + stride // 2, side - 1)
        for start, side in ((grid.row0, grid.rows), (grid.col0, grid.cols))
    )
    return rows, cols
