"""What a tile receives from the cells of a layer, gathered one mast at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.physics.jit import kernel, step
from covengine.physics.jit.elementary import clip, exp, larger, lg, milliwatts
from covengine.physics.jit.intrinsics import each, polynomial, unchecked
from covengine.physics.radiation import SILENT_DBM, STRIP, Beams, Strip, Viewpoint, aim, radiate
from covengine.physics.spectrum import Lists
from covengine.physics.window import OUT_OF_REACH

FLAG_BIT = 1 << 31
# Abramowitz and Stegun 26.2.17, good to 1e-7.
_NORMAL_TAIL = (0.0, 0.319381530, -0.356563782, 1.781477937, -1.821255978, 1.330274429)


class Reception(NamedTuple):
    """Running figures for each pixel of a tile, flattened."""

    best_dbm: NDArray[np.float32]
    best: NDArray[np.uint32]
    """The strongest cell's index in the layer, plus `FLAG_BIT` if its path is out of range."""
    rim_dbm: NDArray[np.float32]
    """The strongest of the cells whose reach ends at this pixel."""
    power_mw: NDArray[np.float64]
    """A plane for each carrier. Double precision, because the server's power is taken out again."""

    @classmethod
    def empty(cls, pixels: int, carriers: int) -> Reception:
        silent = np.full(pixels, SILENT_DBM, np.float32)
        return cls(silent, np.zeros(pixels, np.uint32), silent.copy(), np.zeros((carriers, pixels)))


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
def _receive(
    cell: int, carriers: Lists, at: int, count: int, strip: Strip, sums: Reception
) -> None:
    best_dbm, best = unchecked(sums.best_dbm[at:]), unchecked(sums.best[at:])
    rim_dbm = unchecked(sums.rim_dbm[at:])
    for i in each(0, count):
        level_dbm, was_dbm, was = strip.level_dbm[i], best_dbm[i], best[i]
        mine = np.uint32(strip.flagged[i] | cell)
        best[i] = mine if level_dbm > was_dbm else was
        best_dbm[i] = larger(level_dbm, was_dbm)
        rim_dbm[i] = larger(level_dbm + strip.rim_db[i], rim_dbm[i])
        strip.power_mw[i] = milliwatts(level_dbm)
    for entry in range(carriers.starts[cell], carriers.starts[cell + 1]):
        power_mw = unchecked(sums.power_mw[carriers.items[entry], at:])
        for i in each(0, count):
            power_mw[i] += strip.power_mw[i]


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
    """Add these cells of one mast, given the rows of its window that meet the tile."""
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
                _receive(
                    cell, carriers, tile_row * ground_m.shape[1] + tile_col, count, strip, sums
                )
            first += count


@kernel
def carrier_to_interference(
    sums: Reception,
    carriers: Lists,
    coupling: Lists,
    highest_db: float,
    ratio_db: NDArray[np.float32],
) -> None:
    """The best server's power over that of all others, on the worst of its carriers."""
    own, heard = unchecked(carriers), unchecked(coupling)
    for pixel in range(ratio_db.size):
        if sums.best_dbm[pixel] == SILENT_DBM:
            ratio_db[pixel] = np.nan
            continue
        cell, worst_mw = np.int64(sums.best[pixel]) & (FLAG_BIT - 1), 0.0
        for entry in range(own.starts[cell], own.starts[cell + 1]):
            carrier, total_mw = own.items[entry], 0.0
            for other in range(heard.starts[carrier], heard.starts[carrier + 1]):
                total_mw += heard.weights[other] * sums.power_mw[heard.items[other], pixel]
            worst_mw = larger(worst_mw, total_mw)
        others_mw = larger(worst_mw - milliwatts(sums.best_dbm[pixel]), 1e-300)
        ratio_db[pixel] = clip(sums.best_dbm[pixel] - 10 * lg(others_mw), -1e3, highest_db)


@kernel
def normal_probability(scores: NDArray[np.float32], probability: NDArray[np.float32]) -> None:
    """Φ of each score; NaN stays NaN."""
    for i in range(scores.size):
        z = np.float64(scores[i])
        density = exp(-0.5 * z * z) * (1 / math.sqrt(2 * math.pi))
        tail = density * polynomial(1 / (1 + 0.2316419 * abs(z)), _NORMAL_TAIL)
        probability[i] = 1 - tail if z > 0 else tail
