"""From the stored path-loss windows that touch a tile to what that tile receives."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from covengine.layers.kind import Sum
from covengine.layers.layer import Layer
from covengine.layers.radiation import SILENT_DBM, Strip, Viewpoint, new_strip
from covengine.layers.receivers import TileGround
from covengine.layers.reception import (
    FLAG_BIT,
    Overlap,
    Reception,
    Serving,
    add_arrays,
    add_donor,
    add_mast,
    interference,
    normal_probability,
)
from covengine.pathloss.masts import Placement
from covengine.pathloss.windows import StoredWindow, WindowStore
from covengine.propagation.window import OUT_OF_REACH
from covengine.radio.carriers import Lists, coupling
from covengine.scene.grid import Grid

_coupling = functools.lru_cache(maxsize=64)(coupling)
_OF_A_DONOR = ("loss", "loaded")


@dataclass(frozen=True)
class Source:
    """One mast's window, and the cells of one layer that radiate through it."""

    window: StoredWindow
    view: Viewpoint
    cells: NDArray[np.int64]
    """Indices into the layer's beams."""
    are_arrays: bool = False
    donor: int | None = None
    """If it is a donor or a repeater: the index of the cell that it is a part of."""

    @classmethod
    def of(
        cls,
        placement: Placement,
        window: StoredWindow,
        receiver_height_m: float,
        cells: list[int],
        are_arrays: bool = False,
        donor: int | None = None,
    ) -> Source:
        frame, mast = placement.frame, placement.mast
        drop_m = window.mast_ground_m + mast.height_m - receiver_height_m
        rim_m = max(1000 * mast.radius_km - math.hypot(frame.east[1], frame.north[1]), 0.0)
        view = Viewpoint(frame, placement.row, placement.col, drop_m, rim_m)
        return cls(window, view, np.array(cells, np.int64), are_arrays, donor)


Part = tuple[Source, NDArray[np.uint16], Overlap]


def _turn(source: Source) -> tuple[int, bool]:
    return -1 if source.donor is None else source.donor, source.are_arrays


class Sources:
    """A layer's sources, in the fixed order that makes its sums repeatable.

    Plain cells come first, then arrays, and then each donor together with its repeaters.
    """

    def __init__(self, sources: Sequence[Source], store: WindowStore) -> None:
        self._sources, self._store = sorted(sources, key=_turn), store
        grids = [source.window.grid for source in self._sources]
        corners = [(g.row0, g.col0, g.row0 + g.rows, g.col0 + g.cols) for g in grids]
        self._corners = np.array(corners, np.int64).reshape(-1, 4).T

    def over(self, tile: Grid) -> Iterator[Part]:
        """Each source that touches the tile, with the rows of its window that do."""
        top, left, bottom, right = self._corners
        touching = (top < tile.row0 + tile.rows) & (bottom > tile.row0)
        touching &= (left < tile.col0 + tile.cols) & (right > tile.col0)
        for source in (self._sources[index] for index in np.flatnonzero(touching)):
            window = source.window.grid
            if part := window.intersection(tile):
                in_tile = part.row0 - tile.row0, part.col0 - tile.col0
                where = Overlap(part.row0, part.col0, part.cols, part.col0 - window.col0, *in_tile)
                yield source, self._store.read_rows(source.window, part), where


class LayerTile:
    """What one tile receives from a layer, flattened: all that the rasters' formulas start from."""

    def __init__(
        self,
        layer: Layer,
        ground: TileGround,
        wanted: set[Sum],
        sources: Sources,
        line_of_sight_sources: Sources | None = None,
    ) -> None:
        self.layer, self._ground, self._line_of_sight_sources = layer, ground, line_of_sight_sources
        self.penetration_db = ground.receivers.penetration_db(layer.frequency_mhz)[ground.clutter]
        self.receiver_gain_dbi = ground.receivers.gain_dbi
        if layer.radio.technology.access == "cdma" and layer.options.soft_handover:
            wanted = wanted | {"loaded", "runners_up"}
        if np.ptp(layer.load) == 0:  # One load for all is a factor on the unloaded sums.
            wanted = wanted - {"loaded"}
        self.sums = sums = Reception.empty(ground.grid.size, len(layer.spectrum), wanted)
        if "count" in wanted:  # Less half a step of signal_level's rounding.
            sums.usable_dbm[:] = layer.threshold_dbm + self.penetration_db - 0.5 / 256
        is_plain = not (layer.repeaters or layer.radio.is_array.any())
        self.serving = Serving.empty(0 if is_plain else ground.grid.size)
        self._noise_mw: NDArray[np.float64] | None = None
        strip = new_strip()
        for donor, parts in groupby(sources.over(ground.grid), lambda part: part[0].donor):
            if donor is None:
                self._add(parts, layer.carriers, strip, sums)
            else:
                self._add_donor(donor, parts, strip)
        self._unpack()

    def _add(self, parts: Iterable[Part], carriers: Lists, strip: Strip, sums: Reception) -> None:
        shared = self.layer.beams, carriers, self._ground.height_m, strip, sums
        for source, codes, where in parts:
            if source.are_arrays:
                add_arrays(source.view, codes, where, source.cells, *shared, self.serving)
            else:
                add_mast(source.view, codes, where, source.cells, *shared)

    def _add_donor(self, cell: int, parts: Iterable[Part], strip: Strip) -> None:
        """The donor and its repeaters are summed apart, with their noise in the loaded plane."""
        carriers, own = self.layer.carriers, Reception.empty(self.sums.best.size, 1, _OF_A_DONOR)
        self._add(parts, self.layer.radio.repeated_noise, strip, own)
        add_donor(cell, own, carriers, strip, self.sums, self.serving)
        if self._noise_mw is None:
            self._noise_mw = np.zeros(self.sums.power_mw.shape)
        for plane in carriers.items[carriers.starts[cell] : carriers.starts[cell + 1]]:
            self._noise_mw[plane] += own.loaded_mw[0]

    def _unpack(self) -> None:
        """A cell is its index in the layer, and 0 where there is none."""
        sums, index_bits = self.sums, np.uint32(FLAG_BIT - 1)
        self.reached, self.has_second = sums.best_dbm > SILENT_DBM, sums.second_dbm > SILENT_DBM
        self.best_cell = (sums.best & index_bits).astype(np.intp)
        self.second_cell, self.out_of_range = sums.second & index_bits, sums.best >= FLAG_BIT

    def interference(
        self, shared: float = 1.0, adjacent: float = 0.0, loaded: bool = False
    ) -> NDArray[np.float32]:
        """Other cells' power over the server's, on its worst carrier and on its best.

        The weights are those of `carriers.coupling`.
        """
        layer, sums = self.layer, self.sums
        uneven = loaded and sums.loaded_mw.size
        planes_mw = sums.loaded_mw if uneven else sums.power_mw
        own = layer.load if uneven else np.ones(len(layer.cells))
        ratios = self._over_the_server(planes_mw, shared * own, shared, adjacent)
        return ratios * np.float32(layer.load[0]) if loaded and not uneven else ratios

    def repeater_noise(self) -> NDArray[np.float32] | None:
        """The noise that repeaters radiate, over the server's power, on its worst carrier."""
        if self._noise_mw is None:
            return None
        return self._over_the_server(self._noise_mw, np.zeros(len(self.layer.cells)), 1.0, 0.0)[0]

    def _over_the_server(
        self, planes_mw: NDArray[np.float64], own: NDArray[np.float64], *weights: float
    ) -> NDArray[np.float32]:
        layer, ratios = self.layer, np.empty((2, self.sums.best.size), np.float32)
        heard, heard_mw = _coupling(layer.spectrum, *weights), self.serving.heard_mw
        interference(self.sums, planes_mw, layer.carriers, heard, own, heard_mw, ratios)
        return ratios

    def location_probability(self, margin_db: NDArray[np.float32]) -> NDArray[np.float32]:
        """The share of locations where log-normal shadowing takes less than the margin."""
        by_class_db = self._ground.receivers.sigma_db(self.layer)
        probability = np.empty_like(margin_db)
        sigma_db = np.array(by_class_db, np.float32)[self._ground.clutter]
        normal_probability(margin_db / sigma_db, probability)
        return probability

    def line_of_sight(self) -> NDArray[np.uint8]:
        """1 where the best server is seen, 2 only another mast, 3 none."""
        assert self._line_of_sight_sources is not None
        grid = self._ground.grid
        seen, best = np.full(grid.shape, 3, np.uint8), self.best_cell.reshape(grid.shape)
        for source, codes, where in self._line_of_sight_sources.over(grid):
            part = np.s_[
                where.tile_row : where.tile_row + len(codes),
                where.tile_col : where.tile_col + where.cols,
            ]
            clear = codes[:, where.window_col : where.window_col + where.cols] < OUT_OF_REACH
            cells = source.cells if source.donor is None else [source.donor]
            rank = np.where(np.isin(best[part], cells), np.uint8(1), np.uint8(2))
            np.minimum(seen[part], rank, out=seen[part], where=clear)
        return seen.ravel()


class BlankPixel(LayerTile):
    """One pixel that no cell reaches. Every formula runs on it, and no kernel is compiled."""

    def __init__(self, layer: Layer) -> None:
        self.layer, self.sums = layer, Reception.empty(1, 0, get_args(Sum))
        self.penetration_db, self.receiver_gain_dbi = np.zeros(1, np.float32), 0.0
        self.serving, self._noise_mw = Serving.empty(1), None
        self._unpack()

    def interference(self, *weights: float, **named: float) -> NDArray[np.float32]:
        return np.zeros((2, 1), np.float32)

    def location_probability(self, margin_db: NDArray[np.float32]) -> NDArray[np.float32]:
        return margin_db

    def line_of_sight(self) -> NDArray[np.uint8]:
        return np.zeros(1, np.uint8)
