"""The distance at which a median loss reaches a limit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np


class Curve(NamedTuple):
    """Median loss against distance. It never falls."""

    distance_km: list[float]
    loss_db: list[float]

    def radius_km(self, allowed_db: float) -> float:
        """0 if the loss is too high from the start, and infinite if it never is."""
        ring = next((i for i, loss_db in enumerate(self.loss_db) if loss_db >= allowed_db), None)
        if ring is None:
            return math.inf
        if ring == 0:
            return 0.0
        near_km, far_km = self.distance_km[ring - 1 : ring + 1]
        near_db, far_db = self.loss_db[ring - 1 : ring + 1]
        return near_km * (far_km / near_km) ** ((allowed_db - near_db) / (far_db - near_db))


def median_curve(distance_km: np.ndarray, loss_db: np.ndarray, fewest: int) -> Curve:
    """`loss_db` has a row of receivers for each ring, NaN where one does not count.

    Rings with fewer than `fewest` receivers are left out.
    """
    counts = np.count_nonzero(~np.isnan(loss_db), axis=1)
    rings = np.flatnonzero(counts >= fewest)
    ordered, counts = np.sort(loss_db, axis=1), counts[rings]
    medians_db = (ordered[rings, (counts - 1) // 2] + ordered[rings, counts // 2]) / 2
    return Curve(distance_km[rings].tolist(), _rising(medians_db.tolist(), counts.tolist()))


def _rising(values: list[float], weights: list[int]) -> list[float]:
    """The nearest sequence that never falls, by weighted least squares (isotonic regression)."""
    pools: list[tuple[float, int, int]] = []
    for value, weight in zip(values, weights, strict=True):
        mean, total, length = value, weight, 1
        while pools and pools[-1][0] > mean:
            other, other_total, other_length = pools.pop()
            mean = (mean * total + other * other_total) / (total + other_total)
            total, length = total + other_total, length + other_length
        pools.append((mean, total, length))
    return [mean for mean, _, length in pools for _ in range(length)]
