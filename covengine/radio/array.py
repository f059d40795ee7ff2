"""Massive MIMO: the beams of a planar array, by ITU-R M.2101, annex 1, section 5.

The composite pattern of table 4 is the element's pattern, times a factor for the columns and one
for the rows. Each factor depends only on an offset: the sine of a direction less the sine that the
beam is steered to. The elements are half a wavelength apart, and fully correlated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

ELEMENT_GAIN_DBI = 5.0
"""M.2101 leaves it open. This is the gain of the element's own square of half a wavelength."""
SCAN_DEG = 60.0
"""Beams spread this far to either side of the array's axis."""
USERS_DEG = 5.0
"""Traffic beams spread this far above and below the broadcast beams."""
NULL_FILL_DB = 20.0
"""The deepest that either factor of a broadcast beam falls below its peak."""

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class ArrayPattern:
    """A panel of equal elements. The beamwidths and floors are the element's, of table 3."""

    columns: int
    rows: int
    broadcast_beams: int
    """Side by side. Each is formed by as many columns as there are beams."""
    beamwidth_deg: float = 65.0
    vertical_beamwidth_deg: float = 65.0
    front_to_back_db: float = 30.0
    side_lobe_db: float = 30.0

    @property
    def array_gain_db(self) -> float:
        """Of a traffic beam, over one element."""
        return 10 * math.log10(self.columns * self.rows)

    @property
    def broadcast_deficit_db(self) -> float:
        """How far a broadcast beam's peak is below a traffic beam's in the same direction."""
        return 10 * math.log10(self.columns / self.broadcast_beams)

    @property
    def usual_multi_user_gain(self) -> float:
        """A planning figure: one user at a time for every four columns, and at most four."""
        return min(max(self.columns / 4, 1.0), 4.0)

    def broadcast_loss_db(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The best broadcast beam below a traffic beam: by the columns, and by the rows."""
        count, least = self.broadcast_beams, 10 ** (-NULL_FILL_DB / 10)
        steered = _sine(SCAN_DEG) * ((2 * np.arange(count) + 1) / count - 1)
        across = np.max([_factor(count, offsets - sine) for sine in steered], axis=0)
        down = _factor(self.rows, offsets)
        across_db, down_db = (-10 * np.log10(np.maximum(own, least)) for own in (across, down))
        return across_db + self.broadcast_deficit_db, down_db

    def average_loss_db(self, offsets: Floats) -> tuple[Floats, Floats]:
        """Likewise, the mean power of the traffic beams that go to other users."""
        across = _factor(self.columns, offsets, _sine(SCAN_DEG))
        down = _factor(self.rows, offsets, _sine(USERS_DEG))
        return -10 * np.log10(across), -10 * np.log10(down)


def most_broadcast_beams(technology: str, frequency_mhz: float) -> int:
    """NR's SS/PBCH blocks in a burst (3GPP TS 38.213, section 4.1). LTE sweeps no beams."""
    if technology != "nr":
        return 1
    return 4 if frequency_mhz <= 3000 else 8 if frequency_mhz <= 7125 else 64


def _sine(angle_deg: float) -> float:
    return math.sin(math.radians(angle_deg))


def _factor(count: int, offsets: Floats, spread: float = 0.0) -> Floats:
    """|Σ w v|² of a line of elements, over its peak. It is averaged over steering by ±`spread`.

    The square is a sum over pairs of elements, and `count` − k pairs stand k steps apart.
    """
    steps = np.arange(1, count)
    weights = 2 * (count - steps) * np.sinc(steps * spread)
    return (count + np.cos(np.pi * offsets[..., None] * steps) @ weights) / count**2
