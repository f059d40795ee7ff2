"""What the sampled points receive, kept up to date as one cell at a time is changed.

Each point follows the few cells that could be strongest there. The others still interfere, at the
level that they had at the start.

Powers have a row for each beam of an array: the broadcast level, the wanted signal, and the mean
that interferes. In a layer with no arrays, one row is all three.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from covengine.layers.layer import Layer
from covengine.planning.samples import MastPaths, Singles
from covengine.planning.tuning.mounts import Mount, Setting
from covengine.radio.carriers import overlap
from covengine.radio.cell import Cell

FOLLOWED = 32
LEVEL, INTERFERING = 0, -1
"""Rows of powers."""
Paths = Callable[[], Iterable[tuple[int, MastPaths]]]
"""Gives each cell's place in the layer and its paths, anew at each call."""


def milliwatts(level_dbm: Singles) -> Singles:
    return np.exp(level_dbm * np.float32(np.log(10) / 10))


def _wanted(power_mw: Singles) -> Singles:
    return power_mw[len(power_mw) // 2]


@dataclass(frozen=True)
class Interferers:
    """At one cell's points, everything but that cell. Noise is counted as interference."""

    best_mw: Singles
    """The powers of the best other server."""
    against_cell_mw: Singles
    """On the cell's worst carrier."""
    against_best_mw: Singles
    """A row for each carrier of the best other server."""
    coupling: Singles
    """The share of the cell's power that falls in each of those, at its load."""

    def outcome(self, power_mw: Singles) -> tuple[Singles, Singles]:
        """The server's level and its SINR as a ratio, for each trial of the cell's powers."""
        heard_mw, serves = power_mw[INTERFERING], power_mw[LEVEL] > self.best_mw[LEVEL]
        others_mw = self.against_best_mw[0] + self.coupling[0] * heard_mw
        for against_mw, coupling in zip(self.against_best_mw[1:], self.coupling[1:], strict=True):
            np.maximum(others_mw, against_mw + coupling * heard_mw, out=others_mw)
        np.copyto(others_mw, self.against_cell_mw, where=serves)
        best_mw = wanted_mw = np.maximum(power_mw[LEVEL], self.best_mw[LEVEL])
        if len(power_mw) > 1:
            wanted_mw = np.where(serves, _wanted(power_mw), _wanted(self.best_mw))
        return best_mw, wanted_mw / others_mw


class Field:
    def __init__(self, layer: Layer, mounts: Sequence[Mount], paths: Paths, points: int) -> None:
        self.cells, self.load = layer.cells, layer.load
        self.settings = [mount.original for mount in mounts]
        self.noise_mw = milliwatts(layer.radio.noise_dbm)
        self.carriers, self.coupling = _coupling(layer)
        self.followed = _strongest(layer, mounts, paths, points)
        beams = 3 if layer.radio.is_array.any() else 1
        self.power_mw = np.zeros((beams, *self.followed.shape), np.float32)
        self.total_mw = np.zeros((len(layer.spectrum), points))
        """All cells at their loads. Double precision, because the server is taken out again."""
        self.paths: dict[int, MastPaths] = {}
        self.slots: dict[int, NDArray[np.uint8]] = {}
        self._other_losses_db: dict[tuple[int, float], Singles] = {}
        for cell, own in paths():
            self._add(cell, own)
        self.top = np.zeros((2, points), np.int32)
        self.top_mw = np.zeros((beams, 2, points), np.float32)
        """The best and the second-best server."""
        self._rank(np.arange(points))

    def add_height(self, cell: int, height_m: float, paths: MastPaths) -> None:
        """Keep the cell's losses from another height."""
        if cell in self.paths:
            points = self.paths[cell].points
            _, mine, theirs = np.intersect1d(points, paths.points, True, return_indices=True)
            loss_db = np.full(points.size, np.inf, np.float32)
            loss_db[mine] = paths.loss_db[theirs]
            self._other_losses_db[cell, height_m] = loss_db

    def powers_mw(self, cell: int, settings: Sequence[Setting]) -> Singles:
        """By beam, trial and point."""
        own = self.cells[cell]
        paths = {m: self._paths_from(cell, m) for m in {each.height_m for each in settings}}
        return milliwatts(np.stack([self._dbm(paths[s.height_m], own, s) for s in settings], 1))

    def outcome(self, points: NDArray[np.integer]) -> tuple[Singles, Singles]:
        """The server's level and its SINR as a ratio."""
        best, best_mw = self.top[0, points], self.top_mw[:, 0, points]
        total_mw = self.total_mw[self.carriers[best].T, points].max(axis=0)
        others_mw = np.maximum(total_mw - self.load[best] * best_mw[INTERFERING], 0)
        return best_mw[LEVEL], _wanted(best_mw) / (
            others_mw.astype(np.float32) + self.noise_mw[best]
        )

    def interferers(self, cell: int) -> Interferers:
        points = self.paths[cell].points.astype(np.intp)
        own_mw, coupling = self.power_mw[INTERFERING, points, self.slots[cell]], self.coupling[cell]
        place = (self.top[0, points] == cell).astype(np.intp)
        best, best_mw = self.top[place, points], self.top_mw[:, place, points]

        def against_mw(carriers: NDArray[np.intp]) -> NDArray[np.float64]:
            return self.total_mw[carriers, points] - coupling[carriers] * own_mw

        theirs = self.carriers[best].T
        against_cell_mw = against_mw(self.carriers[cell][:, None]).max(axis=0)
        against_best_mw = against_mw(theirs) - self.load[best] * best_mw[INTERFERING]
        return Interferers(
            np.ascontiguousarray(best_mw),
            np.maximum(against_cell_mw, 0).astype(np.float32) + self.noise_mw[cell],
            np.maximum(against_best_mw, 0).astype(np.float32) + self.noise_mw[best],
            coupling[theirs].astype(np.float32),
        )

    def move(self, cell: int, setting: Setting) -> None:
        self.settings[cell] = setting
        if cell not in self.paths:
            return
        points, slots = self.paths[cell].points, self.slots[cell]
        new_mw, old_mw = self.powers_mw(cell, [setting])[:, 0], self.power_mw[:, points, slots]
        self._add_power(cell, points, new_mw[INTERFERING].astype(float) - old_mw[INTERFERING])
        self.power_mw[:, points, slots] = new_mw
        self._rank(points[np.maximum(new_mw, old_mw)[LEVEL] >= self.top_mw[LEVEL, 1, points]])

    def _dbm(self, paths: MastPaths, cell: Cell, setting: Setting) -> Singles:
        if not cell.antenna.array:
            return np.repeat(_level_dbm(paths, cell, setting)[None], len(self.power_mw), axis=0)
        more_db = np.float32(setting.eirp_dbm - cell.eirp_dbm)
        return paths.beams_dbm(cell, setting.antenna(cell)) + more_db

    def _paths_from(self, cell: int, height_m: float) -> MastPaths:
        paths, raised_m = self.paths[cell], np.float32(height_m - self.cells[cell].height_m)
        if not raised_m:
            return paths
        loss_db = self._other_losses_db[cell, height_m]
        return replace(paths, rise_m=paths.rise_m - raised_m, loss_db=loss_db)

    def _add(self, cell: int, paths: MastPaths) -> None:
        power_mw = milliwatts(self._dbm(paths, self.cells[cell], self.settings[cell]))
        self._add_power(cell, paths.points, power_mw[INTERFERING].astype(float))
        kept, slots = np.divmod(
            np.flatnonzero(self.followed.take(paths.points, axis=0) == cell), self.followed.shape[1]
        )
        if kept.size:
            self.paths[cell], self.slots[cell] = paths.only(kept), slots.astype(np.uint8)
            self.power_mw[:, paths.points[kept], slots] = power_mw[:, kept]

    def _add_power(
        self, cell: int, points: NDArray[np.int32], more_mw: NDArray[np.float64]
    ) -> None:
        for carrier in np.flatnonzero(self.coupling[cell]):
            self.total_mw[carrier][points] += self.coupling[cell, carrier] * more_mw

    def _rank(self, points: NDArray[np.integer]) -> None:
        power_mw, rows = self.power_mw[LEVEL].take(points, axis=0), np.arange(points.size)
        for place in range(2):
            slots = power_mw.argmax(axis=1)
            self.top[place, points] = self.followed[points, slots]
            is_heard = power_mw[rows, slots] > 0
            self.top_mw[:, place, points] = self.power_mw[:, points, slots] * is_heard
            power_mw[rows, slots] = 0


def _level_dbm(paths: MastPaths, cell: Cell, setting: Setting) -> Singles:
    more_db = np.float32(setting.eirp_dbm - cell.eirp_dbm)
    return paths.level_dbm(cell, setting.antenna(cell)) + more_db


def _coupling(layer: Layer) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Each cell's carriers, repeated to one length, and its loaded share in every carrier."""
    owned = np.split(layer.carriers.items, layer.carriers.starts[1:-1])
    shares = np.array([[overlap(v, other) for v in layer.spectrum] for other in layer.spectrum])
    most = max(map(len, owned))
    coupling = np.array([shares[own].sum(axis=0) for own in owned]) * layer.load[:, None]
    return np.array([np.resize(own, most) for own in owned], np.intp), coupling


def _strongest(
    layer: Layer, mounts: Sequence[Mount], paths: Paths, points: int
) -> NDArray[np.int32]:
    """For each point, its server and the cells that could be strongest; −1 for none."""
    followed = np.full((points, min(FOLLOWED, len(mounts))), -1, np.int32)
    levels_dbm = np.full(followed.shape, -np.inf, np.float32)
    weakest, floor_dbm = np.zeros(points, np.intp), levels_dbm[:, 0].copy()
    server, server_dbm = followed[:, 0].copy(), floor_dbm.copy()
    for index, own in paths():
        cell = layer.cells[index]
        lowest_dbm = np.minimum(floor_dbm[own.points], server_dbm[own.points])
        near = own.only(mounts[index].highest_eirp_dbm - own.loss_db > lowest_dbm)
        each_dbm = [_level_dbm(near, cell, setting) for setting in mounts[index].extremes()]
        serves = each_dbm[0] > server_dbm[near.points]
        server[near.points[serves]], server_dbm[near.points[serves]] = index, each_dbm[0][serves]
        level_dbm = np.max(each_dbm, axis=0)
        stronger = level_dbm > floor_dbm[near.points]
        at = near.points[stronger]
        followed[at, weakest[at]], levels_dbm[at, weakest[at]] = index, level_dbm[stronger]
        weakest[at] = levels_dbm.take(at, axis=0).argmin(axis=1)
        floor_dbm[at] = levels_dbm[at, weakest[at]]
    missing = ~(followed == server[:, None]).any(axis=1)
    followed[missing, weakest[missing]] = server[missing]
    return followed
