"""What a move gains on the sampled points, what it costs, and the sums of the moves made so far."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from covengine.planning.samples import Floats, Singles
from covengine.planning.tuning.field import LEVEL, Field, Interferers
from covengine.planning.tuning.levers import Move, levers_of
from covengine.planning.tuning.mounts import Mount, Setting, apart

NOTCH = Setting(tilt_deg=1, electrical_tilt_deg=1, azimuth_deg=5, eirp_dbm=1, height_m=2)
"""Moves of these sizes count as equally large."""
NOTCH_COST = 0.25
"""What each notch after the first must gain, as a share of the least gain."""
NOTHING = 1e-12
"""A share of the region that only rounding can make."""
ABOVE, COVERED = 0, slice(1, None)
"""An effect is a row of gains, as shares of the region: above the SINR, then covered by weight."""
_HALF_STEP_DB = 1 / 512
"""Rasters are rounded to twice this, so a value that much lower still reaches a threshold."""
_AT_ONCE = 1 << 18
"""Trials times points."""
_WORK_OF_A_TRIAL, _WORK_OF_A_CELL = 5_000, 10
"""Work is counted in one trial at one point. These are a trial's own, and a cell's in trials."""
_LOST_COVERAGE_COST = 1000.0


class Tally:
    """`weights` has a row for each kind of coverage to hold. The first also weighs the SINR.

    `margin_db` allows for the pixels between the points: a point counts as covered only that far
    above the threshold or, if it was covered by less, while its level does not fall.
    `least_gain` is what changing one setting must gain, as a share of the region.
    """

    def __init__(
        self,
        field: Field,
        mounts: Sequence[Mount],
        weights: Floats,
        sinr_db: float,
        threshold_dbm: float,
        margin_db: float,
        least_gain: float,
    ) -> None:
        self.field, self.mounts, self.levers = field, mounts, levers_of(mounts, field.paths)
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        self.least_gain = max(least_gain, 1000 * NOTHING)
        self.wanted_sinr = np.float32(10 ** ((sinr_db - _HALF_STEP_DB) / 10))
        self.threshold_mw = np.float32(10 ** ((threshold_dbm - _HALF_STEP_DB) / 10))
        was_mw = field.top_mw[LEVEL, 0]
        safe_mw = self.threshold_mw * np.float32(10 ** (margin_db / 10))
        self.needed_mw = np.where(was_mw >= self.threshold_mw, np.minimum(was_mw, safe_mw), safe_mw)
        self.gained, self.spent = np.zeros(1 + len(weights)), 0.0
        """The effect and the cost of all moves so far."""
        self.changed: Move = {}
        """The plan so far. Each move makes a new one, so an old one can be kept to `restore`."""
        self.work = 0
        self._last: tuple[int, Interferers] | None = None

    @property
    def settings(self) -> list[Setting]:
        return self.field.settings

    @property
    def value(self) -> float:
        return float(self.values(np.zeros_like(self.gained), 0.0))

    @property
    def is_allowed(self) -> bool:
        return bool(self.holds_coverage(np.zeros_like(self.gained))) and self.is_clear(self.changed)

    def values(self, effects: Floats, costs: Floats | float) -> Floats:
        """The plan's worth after each move. It falls steeply if coverage is lost."""
        after = self.gained + effects
        lost = np.maximum(-after[..., COVERED] - NOTHING, 0).sum(axis=-1)
        return after[..., ABOVE] - self.spent - costs - _LOST_COVERAGE_COST * lost

    def holds_coverage(self, effects: Floats) -> NDArray[np.bool_]:
        return np.asarray(((self.gained + effects)[..., COVERED] >= -NOTHING).all(axis=-1))

    def is_clear(self, move: Move) -> bool:
        """Whether these cells would keep their angle from the site's other sectors."""
        return all(self.mounts[cell].is_clear(new, self.settings) for cell, new in move.items())

    def costs(self, moves: Sequence[Move]) -> Floats:
        """What each move adds to the gain that the plan must bring."""
        return np.array(
            [
                sum(self._cost(c, new) - self._cost(c, self.settings[c]) for c, new in move.items())
                for move in moves
            ]
        )

    def effects(self, moves: Sequence[Move], squarings: int = 0) -> Floats:
        """A row for each of some moves of the same cells. The field stays as it is.

        With `squarings` the SINR's threshold is soft, and soft coverages follow the true ones.
        """
        cells = tuple(moves[0])
        self.work += self.work_of(cells, len(moves))
        if len(cells) > 1:
            now, points = {cell: self.settings[cell] for cell in cells}, self._points(cells)
            rows = []
            for move in (*moves, now):
                self._set(move)
                best_mw, sinr = self.field.outcome(points)
                rows.append(self._sums(points, best_mw[None], sinr[None], squarings))
        else:
            rows = self._of_one(cells[0], [move[cells[0]] for move in moves], squarings)
        sums = np.concatenate(rows)
        return sums[:-1] - sums[-1]

    def work_of(self, cells: Sequence[int], trials: int) -> int:
        paths = self.field.paths
        once = sum(paths[cell].points.size + _WORK_OF_A_TRIAL for cell in cells if cell in paths)
        return once * (trials + _WORK_OF_A_CELL if len(cells) == 1 else trials * _WORK_OF_A_CELL)

    def make(self, move: Move, effect: Floats | None = None) -> None:
        """`effect` spares working it out again."""
        if move:
            self.gained = self.gained + (self.effects([move])[0] if effect is None else effect)
            self.spent += self.costs([move])[0]
            self._set(move)
            self.changed = self.changed | move
            for cell in move:
                if move[cell] == self.mounts[cell].original:
                    del self.changed[cell]

    def undoing(self, cells: Iterable[int]) -> Move:
        return {cell: self.mounts[cell].original for cell in cells}

    def restore(self, plan: Move) -> None:
        """Go to the plan that changes these cells, and no others."""
        for cell, setting in (self.undoing(self.changed) | plan).items():
            if setting != self.settings[cell]:
                self.make({cell: setting})

    def jobs(self) -> list[tuple[int, ...]]:
        """The changed cells, each by itself, but those of a mast that moved together."""
        jobs = {
            self.mounts[cell].mast if new.height_m != self.field.cells[cell].height_m else (cell,)
            for cell, new in self.changed.items()
        }
        return sorted(jobs)

    def _cost(self, cell: int, setting: Setting) -> float:
        fields = zip(Setting._fields, setting, self.mounts[cell].original, NOTCH, strict=True)
        notches = [apart(name, new, old) / notch for name, new, old, notch in fields if new != old]
        return self.least_gain * sum(1 + NOTCH_COST * max(n - 1, n / 1000) for n in notches)

    def _points(self, cells: Sequence[int]) -> NDArray[np.int32]:
        each = [self.field.paths[cell].points for cell in cells if cell in self.field.paths]
        return reduce(np.union1d, each, np.empty(0, np.int32))

    def _set(self, move: Move) -> None:
        for cell, setting in move.items():
            self.field.move(cell, setting)
            if self._last and self._last[0] != cell:
                self._last = None

    def _of_one(self, cell: int, trials: list[Setting], squarings: int) -> list[Floats]:
        """The sums of each trial, and last those of the cell as it is."""
        field, trials = self.field, [*trials, self.settings[cell]]
        if cell not in field.paths:
            return [np.zeros((len(trials), self.gained.size))]
        if not self._last or self._last[0] != cell:
            self._last = cell, field.interferers(cell)
        points, interferers = field.paths[cell].points, self._last[1]
        step = max(_AT_ONCE // points.size, 4)
        powers_mw = (field.powers_mw(cell, trials[i:][:step]) for i in range(0, len(trials), step))
        return [self._sums(points, *interferers.outcome(mw), squarings) for mw in powers_mw]

    def _sums(
        self, points: NDArray[np.int32], best_mw: Singles, sinr: Singles, squarings: int
    ) -> Floats:
        weights = self.weights.take(points, axis=1)
        covered = _totals(best_mw >= self.needed_mw.take(points), weights)
        if not squarings:
            return np.hstack([_totals(sinr >= self.wanted_sinr, weights[:1]), covered])
        above = _totals(_soft(sinr / self.wanted_sinr, squarings), weights[:1])
        nearly_covered = _totals(_soft(best_mw / self.threshold_mw, squarings), weights)
        return np.hstack([above, covered, nearly_covered])


def _totals(values: NDArray[np.generic], weights: Floats) -> Floats:
    """Each trial by each weight. Not by BLAS, whose sums vary with its threads."""
    return np.einsum("tp,wp->tw", values.astype(np.float64), weights)


def _soft(ratio: Singles, squarings: int) -> Singles:
    """From 0 far below a ratio of 1, to 1 far above it."""
    ratio = np.clip(ratio, np.float32(1e-4), np.float32(1e4))
    for _ in range(squarings):
        ratio *= ratio
    return ratio / (1 + ratio)
