"""Coordinate ascent with a guard on coverage, and then a retreat from whatever does not pay."""

from __future__ import annotations

import time

import numpy as np

from covengine.planning.tuning.levers import Lever, Move
from covengine.planning.tuning.tally import ABOVE, COVERED, NOTHING, Tally
from covengine.progress import Progress

_SQUARINGS = (1, 1, 1, 2, 2, 2)
"""One for each round. The soft thresholds are logistic, with a scale of 2.2 dB and then 1.1 dB."""
_COVERAGE_PRICE = 0.5
"""In gain above the SINR threshold, before any coverage is gained."""
_AMPLE_COVERAGE = 0.01
"""Each such share of the region that is gained divides that price by e."""


def ascend(tally: Tally, seed: int, deadline: float, progress: Progress) -> bool:
    """Change any number of cells. False if the deadline, on `time.monotonic`, cut it short."""
    random, levers = np.random.default_rng(seed), tally.levers
    visits = [(levers[i], n) for n in _SQUARINGS for i in random.permutation(len(levers))]
    for lever, squarings in progress.track(visits, len(visits), "Tuning, visits"):
        if time.monotonic() > deadline:
            return False
        for name in lever.choices:
            if moves := [m for m in lever.along(name, tally.settings) if tally.is_clear(m)]:
                _take_best(tally, moves, squarings)
    return True


def _take_best(tally: Tally, moves: list[Move], squarings: int) -> None:
    effects, nearly_covered = np.hsplit(tally.effects(moves, squarings), [tally.gained.size])
    price = _COVERAGE_PRICE * np.exp(-tally.gained[COVERED] / _AMPLE_COVERAGE)
    scores = effects[:, ABOVE] + (nearly_covered * price).mean(axis=1) - tally.costs(moves)
    scores[~tally.holds_coverage(effects)] = 0
    if scores.max() > 0:
        tally.make(moves[scores.argmax()])


def retreat(tally: Tally) -> None:
    """Undo or shorten each change that gains less than it costs, unless coverage needs it.

    Those that gain no coverage either go first, while there is coverage to spare. Every step
    shortens a change, so it comes to an end.
    """
    for coverage_price in (1.0, 0.0):
        while sum(_step_back(tally, lever, coverage_price) for lever in tally.levers):
            pass


def _step_back(tally: Tally, lever: Lever, coverage_price: float) -> bool:
    moves = lever.back(tally.settings)
    if moves and len(lever.cells) > 1:
        moves.append(tally.undoing(lever.cells))
    if not (moves := [move for move in moves if tally.is_clear(move)]):
        return False
    effects = tally.effects(moves)
    scores = effects[:, ABOVE] - tally.costs(moves)
    scores += coverage_price * np.minimum(effects[:, COVERED].min(axis=1), 0)
    scores[~tally.holds_coverage(effects)] = 0
    if scores[best := scores.argmax()] > NOTHING:
        tally.make(moves[best], effects[best])
        return True
    return False
