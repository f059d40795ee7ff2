"""The loss into a building, by frequency and by how it is built."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Literal, NamedTuple

from covengine.radio.budget import wall_loss_db

EntryModel = Literal["p2109", "tr38901"]
BuildingType = Literal["traditional", "thermally_efficient"]

RANGES_MHZ: dict[EntryModel, tuple[float, float]] = {
    "p2109": (80, 100_000),
    "tr38901": (500, 100_000),
}

# ITU-R P.2109-2, table 1: r, s, t, u, v, w, x, y and z.
_P2109 = {
    "traditional": (12.64, 3.72, 0.96, 9.6, 2.0, 9.1, -3.0, 4.5, -2.0),
    "thermally_efficient": (28.19, -3.0, 8.48, 13.5, 3.8, 27.8, -2.9, 9.4, -2.1),
}
# 3GPP TR 38.901, table 7.4.3-2, the low-loss and high-loss models: the glass, its share, and σ.
_TR38901 = {"traditional": ("glass", 0.3, 4.4), "thermally_efficient": ("coated_glass", 0.7, 6.5)}
_INDOOR_DB_PER_M = 0.5
_DEPTH_M, _DEPTH_SIGMA_M = 25 / 3, 25 / math.sqrt(18)
"""The mean and deviation of the lesser of two depths that are each uniform up to 25 m."""


class EntryLoss(NamedTuple):
    loss_db: float
    sigma_db: float
    """Between the places indoors."""


def entry_loss(
    model: EntryModel, building: BuildingType, frequency_mhz: float, percent: float = 50.0
) -> EntryLoss:
    """The loss that is not exceeded at `percent` of the places indoors.

    Only the median has a spread, since any other percentage allows for it already.
    """
    formula = _p2109_db if model == "p2109" else _tr38901_db
    score = NormalDist().inv_cdf(percent / 100)
    low_db, loss_db, high_db = (formula(building, frequency_mhz, z) for z in (-1, score, 1))
    return EntryLoss(loss_db, (high_db - low_db) / 2 if percent == 50 else 0.0)


def _p2109_db(building: BuildingType, frequency_mhz: float, score: float) -> float:
    """Equations 1 to 9, for a horizontal path."""
    (r, s, t, u, v, w, x, y, z), lg_f = _P2109[building], math.log10(frequency_mhz / 1000)
    a_db = score * (u + v * lg_f) + r + s * lg_f + t * lg_f**2
    b_db = score * (y + z * lg_f) + w + x * lg_f
    return 10 * math.log10(sum(10 ** (term_db / 10) for term_db in (a_db, b_db, -3.0)))


def _tr38901_db(building: BuildingType, frequency_mhz: float, score: float) -> float:
    """Equation 7.4-2: through the outer wall, and on indoors."""
    glass, share, sigma_db = _TR38901[building]
    parts = (glass, share), ("concrete", 1 - share)
    passed = sum(own * 10 ** (-wall_loss_db(kind, frequency_mhz) / 10) for kind, own in parts)
    median_db = 5 - 10 * math.log10(passed) + _INDOOR_DB_PER_M * _DEPTH_M
    return max(median_db + score * math.hypot(sigma_db, _INDOOR_DB_PER_M * _DEPTH_SIGMA_M), 0.0)
