"""Every plan of at most so many changed cells, where they are few enough to try."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np

from covengine.planning.tuning.levers import Move
from covengine.planning.tuning.tally import NOTHING, Tally

MOST_WORK = 1_000_000_000
"""In the units of `Tally.work`: some ten seconds."""
_MOST_CELLS = 30
"""The subsets of more are too many, even with one move each."""


def is_small(tally: Tally, most_cells: int) -> bool:
    work = 0
    for more in _work(tally, most_cells, 0, frozenset(), 1):
        if (work := work + more) > MOST_WORK:
            return False
    return True


def try_all(tally: Tally, most_cells: int, deadline: float) -> bool:
    """Go to the best plan. False if the deadline cut it short."""
    best: Move = {}
    best_value = 0.0

    def extend(first: int) -> bool:
        nonlocal best, best_value
        for place in _next_levers(tally, most_cells, first, frozenset(tally.changed)):
            if time.monotonic() > deadline:
                return False
            lever = tally.levers[place]
            moves, was = lever.every(tally.settings), {c: tally.settings[c] for c in lever.cells}
            effects = tally.effects(moves)
            values = tally.values(effects, tally.costs(moves))
            values[~tally.holds_coverage(effects)] = -np.inf
            goes_on = _goes_on(tally, most_cells, place, frozenset({*tally.changed, *lever.cells}))
            for i in np.argsort(-values, kind="stable"):
                if not (goes_on or values[i] > best_value + NOTHING):
                    break
                tally.make(moves[i], effects[i])
                if values[i] > best_value + NOTHING and tally.is_allowed:
                    best, best_value = tally.changed, values[i]
                in_time = not goes_on or extend(place + 1)
                tally.make(was, -effects[i])
                if not in_time:
                    return False
        return True

    finished = extend(0)
    tally.restore(best)
    return finished


def _next_levers(tally: Tally, most_cells: int, first: int, cells: frozenset[int]) -> Iterator[int]:
    """The places from `first` on of the levers that fit beside these changed cells."""
    for place in range(first, len(tally.levers)):
        if len(cells.union(tally.levers[place].cells)) <= most_cells:
            yield place


def _goes_on(tally: Tally, most_cells: int, place: int, cells: frozenset[int]) -> bool:
    return next(_next_levers(tally, most_cells, place + 1, cells), None) is not None


def _work(
    tally: Tally, most_cells: int, first: int, cells: frozenset[int], plans: int
) -> Iterator[int]:
    """That of extending so many plans, which all change these cells, piece by piece."""
    for place in _next_levers(tally, most_cells, first, cells):
        lever = tally.levers[place]
        more, moves = cells.union(lever.cells), lever.size - 1
        yield plans * tally.work_of(lever.cells, moves)
        if _goes_on(tally, most_cells, place, more):
            yield plans * moves * tally.work_of(lever.cells, 1)
            if len(more) > _MOST_CELLS:
                yield MOST_WORK
            yield from _work(tally, most_cells, place + 1, more, plans * moves)
