"""Steps towards loads that agree with the interference that they cause."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

MOST_ROUNDS = 40
SETTLED = 0.002
"""The loads are taken as found when no round would move one by more than this."""


class Relaxation:
    """A cell that overshoots, as its edge users drop out and come back, takes smaller steps."""

    def __init__(self) -> None:
        self._pace: NDArray[np.float64] = np.ones(1)
        self._last_move: NDArray[np.float64] = np.zeros(1)

    def step(self, move: NDArray[np.float64]) -> NDArray[np.float64]:
        """How far to go, given the loads that a round found less those that it assumed."""
        turned, pace = move * self._last_move < 0, self._pace
        self._pace, self._last_move = np.where(turned, pace / 2, np.minimum(pace * 1.2, 1)), move
        return self._pace * move
