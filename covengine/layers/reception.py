"""What a tile receives from the cells of a layer, gathered one mast at a time."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.jit import kernel, step
from covengine.jit.elementary import exp, larger, milliwatts, smaller
from covengine.jit.intrinsics import each, polynomial, unchecked
from covengine.layers.radiation import (
    SILENT_DBM,
    STRIP,
    Beams,
    Strip,
    Viewpoint,
    aim,
    radiate,
    radiate_array,
)
from covengine.propagation.window import OUT_OF_REACH
from covengine.radio.carriers import Lists

FLAG_BIT = 1 << 31
# Abramowitz and Stegun 26.2.17, good to 1e-7.
_NORMAL_TAIL = (0.0, 0.319381530, -0.356563782, 1.781477937, -1.821255978, 1.330274429)


class Reception(NamedTuple):
    """Running figures for each pixel of a tile, flattened. Those not wanted are empty."""

    best_dbm: NDArray[np.float32]
    best: NDArray[np.uint32]
    """The strongest cell's index in the layer, plus `FLAG_BIT` if its path is out of range."""
    rim_dbm: NDArray[np.float32]
    """The strongest of the cells whose reach ends at this pixel."""
    power_mw: NDArray[np.float64]
    """A plane for each carrier. Double precision, because the server's power is taken out again."""
    loaded_mw: NDArray[np.float64]
    """The same, with each cell at its load."""
    best_loss_db: NDArray[np.float32]
    second_dbm: NDArray[np.float32]
    second: NDArray[np.uint32]
    third_dbm: NDArray[np.float32]
    fourth_dbm: NDArray[np.float32]
    usable_dbm: NDArray[np.float32]
    usable: NDArray[np.uint32]
    """How many cells reach `usable_dbm`, which the caller fills."""

    @classmethod
    def empty(cls, pixels: int, carriers: int, wanted: Collection[str] = ()) -> Reception:
        """`wanted` names the optional parts, as `RasterKind.sums` does."""
        losses, runners_up, counts = (
            pixels if part in wanted else 0 for part in ("loss", "runners_up", "count")
        )
        return cls(
            best_dbm=np.full(pixels, SILENT_DBM, np.float32),
            best=np.zeros(pixels, np.uint32),
            rim_dbm=np.full(pixels, SILENT_DBM, np.float32),
            power_mw=np.zeros((carriers, pixels)),
            loaded_mw=np.zeros((carriers if "loaded" in wanted else 0, pixels)),
            best_loss_db=np.zeros(losses, np.float32),
            second_dbm=np.full(runners_up, SILENT_DBM, np.float32),
            second=np.zeros(runners_up, np.uint32),
            third_dbm=np.full(runners_up, SILENT_DBM, np.float32),
            fourth_dbm=np.full(runners_up, SILENT_DBM, np.float32),
            usable_dbm=np.zeros(counts, np.float32),
            usable=np.zeros(counts, np.uint32),
        )


class Serving(NamedTuple):
    """Where the best server is an array or has repeaters. Elsewhere it holds zeros.

    Such cells are added after the plain ones, which therefore need not write here.
    """

    traffic_gain_db: NDArray[np.float32]
    """The server's traffic beam over its broadcast beam."""
    heard_mw: NDArray[np.float32]
    """What the server has added to `Reception.power_mw`."""

    @classmethod
    def empty(cls, pixels: int) -> Serving:
        return cls(np.zeros(pixels, np.float32), np.zeros(pixels, np.float32))


class Overlap(NamedTuple):
    """Where a window meets a tile."""

    row0: int
    col0: int
    """On the lattice."""
    cols: int
    window_col: int
    tile_row: int
    tile_col: int


@step
def reached_span(codes: Any, count: int) -> tuple[int, int]:
    first = 0
    while first < count and codes[first] == OUT_OF_REACH:
        first += 1
    while count > first and codes[count - 1] == OUT_OF_REACH:
        count -= 1
    return first, count


@step
def _rank_runners_up(cell: int, at: int, count: int, strip: Strip, sums: Reception) -> None:
    best_dbm, best = unchecked(sums.best_dbm[at:]), unchecked(sums.best[at:])
    second_dbm, second = unchecked(sums.second_dbm[at:]), unchecked(sums.second[at:])
    third_dbm, fourth_dbm = unchecked(sums.third_dbm[at:]), unchecked(sums.fourth_dbm[at:])
    for i in each(0, count):
        level_dbm, leader, was_dbm, was = strip.level_dbm[i], best[i], second_dbm[i], second[i]
        loser_dbm = smaller(level_dbm, best_dbm[i])
        loser = leader if level_dbm > best_dbm[i] else np.uint32(cell)
        next_dbm, was_third_dbm = smaller(loser_dbm, was_dbm), third_dbm[i]
        fourth_dbm[i] = larger(smaller(next_dbm, was_third_dbm), fourth_dbm[i])
        third_dbm[i] = larger(next_dbm, was_third_dbm)
        second[i] = loser if loser_dbm > was_dbm else was
        second_dbm[i] = larger(loser_dbm, was_dbm)


@step
def _receive_extras(cell: int, at: int, count: int, strip: Strip, sums: Reception) -> None:
    """Before `_receive`, while the best server so far is still the old one."""
    if sums.second.size:
        _rank_runners_up(cell, at, count, strip, sums)
    if sums.best_loss_db.size:
        best_dbm, loss_db = unchecked(sums.best_dbm[at:]), unchecked(sums.best_loss_db[at:])
        for i in each(0, count):
            mine_db, was_db = strip.loss_db[i], loss_db[i]
            loss_db[i] = mine_db if strip.level_dbm[i] > best_dbm[i] else was_db
    if sums.usable.size:
        usable_dbm, usable = unchecked(sums.usable_dbm[at:]), unchecked(sums.usable[at:])
        for i in each(0, count):
            usable[i] += strip.level_dbm[i] >= usable_dbm[i]


@step
def _receive(cell: int, at: int, count: int, strip: Strip, sums: Reception) -> None:
    best_dbm, best = unchecked(sums.best_dbm[at:]), unchecked(sums.best[at:])
    rim_dbm = unchecked(sums.rim_dbm[at:])
    for i in each(0, count):
        level_dbm, was_dbm, was = strip.level_dbm[i], best_dbm[i], best[i]
        mine = np.uint32(strip.flagged[i] | cell)
        best[i] = mine if level_dbm > was_dbm else was
        best_dbm[i] = larger(level_dbm, was_dbm)
        rim_dbm[i] = larger(level_dbm + strip.rim_db[i], rim_dbm[i])
        strip.power_mw[i] = milliwatts(level_dbm)


@step
def _add_power(
    cell: int, carriers: Lists, at: int, count: int, strip: Strip, sums: Reception
) -> None:
    for entry in range(carriers.starts[cell], carriers.starts[cell + 1]):
        power_mw = unchecked(sums.power_mw[carriers.items[entry], at:])
        for i in each(0, count):
            power_mw[i] += strip.power_mw[i]
        if sums.loaded_mw.size:
            loaded_mw = unchecked(sums.loaded_mw[carriers.items[entry], at:])
            load = carriers.weights[entry]
            for i in each(0, count):
                loaded_mw[i] += load * strip.power_mw[i]


@step
def _receive_unequal(
    cell: int, carriers: Lists, at: int, count: int, strip: Strip, sums: Reception, own: Serving
) -> None:
    """For a cell that competes by `level_dbm`, serves by `traffic_dbm`, and adds `heard_mw`."""
    best_dbm = unchecked(sums.best_dbm[at:])
    gain_db, heard_mw = unchecked(own.traffic_gain_db[at:]), unchecked(own.heard_mw[at:])
    for i in each(0, count):
        wins, was_db, was_mw = strip.level_dbm[i] > best_dbm[i], gain_db[i], heard_mw[i]
        mine_db, mine_mw = strip.traffic_dbm[i] - strip.level_dbm[i], strip.heard_mw[i]
        gain_db[i] = mine_db if wins else was_db
        heard_mw[i] = mine_mw if wins else was_mw
    _receive_extras(cell, at, count, strip, sums)
    _receive(cell, at, count, strip, sums)
    for i in each(0, count):
        strip.power_mw[i] = strip.heard_mw[i]
    _add_power(cell, carriers, at, count, strip, sums)


@kernel
def add_mast(
    view: Viewpoint,
    codes: NDArray[np.uint16],
    where: Overlap,
    cells: NDArray[np.int64],
    beams: Beams,
    carriers: Lists,
    ground_m: NDArray[np.float32],
    strip: Strip,
    sums: Reception,
) -> None:
    """Add these cells of one mast, given the rows of its window that meet the tile.

    The weights of `carriers` are the cells' loads.
    """
    for row in range(codes.shape[0]):
        first, stop = reached_span(unchecked(codes[row, where.window_col :]), where.cols)
        tile_row = where.tile_row + row
        while first < stop:
            count, tile_col = min(stop - first, STRIP), where.tile_col + first
            row_codes = unchecked(codes[row, where.window_col + first :])
            row_ground_m = unchecked(ground_m[tile_row, tile_col:])
            aim(view, where.row0 + row, where.col0 + first, count, row_codes, row_ground_m, strip)
            for cell in cells:
                radiate(beams.beams[cell], unchecked(beams.cuts_db), count, strip)
                at = tile_row * ground_m.shape[1] + tile_col
                _receive_extras(cell, at, count, strip, sums)
                _receive(cell, at, count, strip, sums)
                _add_power(cell, carriers, at, count, strip, sums)
            first += count


@kernel
def add_arrays(
    view: Viewpoint,
    codes: NDArray[np.uint16],
    where: Overlap,
    cells: NDArray[np.int64],
    beams: Beams,
    carriers: Lists,
    ground_m: NDArray[np.float32],
    strip: Strip,
    sums: Reception,
    serving: Serving,
) -> None:
    """As `add_mast`, for arrays. It stands apart so that other projects never compile it."""
    for row in range(codes.shape[0]):
        first, stop = reached_span(unchecked(codes[row, where.window_col :]), where.cols)
        tile_row = where.tile_row + row
        while first < stop:
            count, tile_col = min(stop - first, STRIP), where.tile_col + first
            row_codes = unchecked(codes[row, where.window_col + first :])
            row_ground_m = unchecked(ground_m[tile_row, tile_col:])
            aim(view, where.row0 + row, where.col0 + first, count, row_codes, row_ground_m, strip)
            for cell in cells:
                radiate_array(beams.beams[cell], unchecked(beams.cuts_db), count, strip)
                for i in each(0, count):
                    strip.heard_mw[i] = milliwatts(strip.average_dbm[i])
                at = tile_row * ground_m.shape[1] + tile_col
                _receive_unequal(cell, carriers, at, count, strip, sums, serving)
            first += count


@kernel
def add_donor(
    cell: int, own: Reception, carriers: Lists, strip: Strip, sums: Reception, serving: Serving
) -> None:
    """Add a donor and its repeaters as one cell. `own` holds them alone, in one plane.

    The strongest of them gives the cell's level, and all of them interfere with other cells.
    """
    for at in range(0, own.best.size, STRIP):
        count = min(STRIP, own.best.size - at)
        for i in range(count):
            level_dbm = own.best_dbm[at + i]
            strip.level_dbm[i] = strip.traffic_dbm[i] = level_dbm
            strip.rim_db[i] = 2 * SILENT_DBM
            sums.rim_dbm[at + i] = larger(own.rim_dbm[at + i], sums.rim_dbm[at + i])
            strip.loss_db[i] = own.best_loss_db[at + i]
            strip.flagged[i] = own.best[at + i] & FLAG_BIT
            strip.heard_mw[i] = own.power_mw[0, at + i]
        _receive_unequal(cell, carriers, at, count, strip, sums, serving)


@kernel
def interference(
    sums: Reception,
    planes_mw: NDArray[np.float64],
    carriers: Lists,
    coupling: Lists,
    own_share: NDArray[np.float64],
    heard_mw: NDArray[np.float32],
    ratios: NDArray[np.float32],
) -> None:
    """The power of others over the best server's: on its worst carrier, and on its best.

    `own_share` is how much of each cell's own power the planes and the coupling hold.
    `heard_mw` is that of `Serving`, or empty.
    """
    own, heard = unchecked(carriers), unchecked(coupling)
    for pixel in range(sums.best.size):
        if sums.best_dbm[pixel] == SILENT_DBM:
            ratios[0, pixel] = ratios[1, pixel] = np.nan
            continue
        cell, most_mw, least_mw = np.int64(sums.best[pixel]) & (FLAG_BIT - 1), 0.0, 1e300
        for entry in range(own.starts[cell], own.starts[cell + 1]):
            carrier, total_mw = own.items[entry], 0.0
            for other in range(heard.starts[carrier], heard.starts[carrier + 1]):
                total_mw += heard.weights[other] * planes_mw[heard.items[other], pixel]
            most_mw, least_mw = larger(total_mw, most_mw), smaller(total_mw, least_mw)
        scale = 1.0 / larger(np.float64(milliwatts(sums.best_dbm[pixel])), 1e-300)
        itself = own_share[cell]
        if heard_mw.size and heard_mw[pixel] > 0:
            itself *= heard_mw[pixel] * scale
        ratios[0, pixel] = larger(most_mw * scale - itself, 0.0)
        ratios[1, pixel] = larger(least_mw * scale - itself, 0.0)


@kernel
def normal_probability(scores: NDArray[np.float32], probability: NDArray[np.float32]) -> None:
    """Φ of each score; NaN stays NaN."""
    for i in range(scores.size):
        z = np.float64(scores[i])
        density = exp(-0.5 * z * z) * (1 / math.sqrt(2 * math.pi))
        tail = density * polynomial(1 / (1 + 0.2316419 * abs(z)), _NORMAL_TAIL)
        probability[i] = 1 - tail if z > 0 else tail
