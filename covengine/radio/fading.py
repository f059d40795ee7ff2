"""Margins against log-normal shadowing."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

PATH_LOSS_EXPONENT = 3.52
"""Hata's, for a mast of 30 m."""
SITE_CORRELATION = 0.5
"""Between the shadowing of one place from two sites."""


def edge_margin_db(probability: float, sigma_db: float) -> float:
    """The margin that covers this share (0 to 1, exclusive) of the places on a cell's edge."""
    _check(probability, sigma_db)
    return NormalDist().inv_cdf(probability) * sigma_db


def area_probability(
    margin_db: float, sigma_db: float, exponent: float = PATH_LOSS_EXPONENT
) -> float:
    """The covered share of a round cell whose edge has this margin, by Jakes's formula."""
    from scipy.special import log_ndtr

    edge = margin_db / sigma_db
    spread = 2 * sigma_db * math.log(10) / (10 * exponent)
    # In logarithms, since one factor overflows where the other vanishes.
    log_inside = spread * edge + spread**2 / 2 + float(log_ndtr(-edge - spread))
    return NormalDist().cdf(edge) + math.exp(log_inside)


def area_margin_db(
    probability: float, sigma_db: float, exponent: float = PATH_LOSS_EXPONENT
) -> float:
    """The margin on the edge that covers this share (0 to 1, exclusive) of a cell's area."""
    from scipy.optimize import brentq

    if exponent <= 0:
        raise ValueError(f"the path-loss exponent must be above 0, not {exponent}")
    # The area fares better than its edge, and no better than a small disc at its centre allows.
    highest_db = edge_margin_db(probability, sigma_db) + 1
    lowest_db = edge_margin_db(probability / 2, sigma_db) + 5 * exponent * math.log10(
        probability / 2
    )
    return float(
        brentq(
            lambda margin_db: area_probability(margin_db, sigma_db, exponent) - probability,
            lowest_db,
            highest_db,
        )
    )


@dataclass(frozen=True)
class Shadowing:
    """The functions above, for one cell's σ and path-loss exponent."""

    sigma_db: float
    exponent: float = PATH_LOSS_EXPONENT

    def edge_probability(self, margin_db: float) -> float:
        return NormalDist().cdf(margin_db / self.sigma_db)

    def area_probability(self, margin_db: float) -> float:
        return area_probability(margin_db, self.sigma_db, self.exponent)

    def edge_margin_db(self, probability: float) -> float:
        return edge_margin_db(probability, self.sigma_db)

    def area_margin_db(self, probability: float) -> float:
        return area_margin_db(probability, self.sigma_db, self.exponent)


@dataclass(frozen=True)
class SoftHandover(Shadowing):
    """Shadowing where a place is covered if either of its two nearest sites reaches it.

    On the edge, both are one radius away. Over the area of the round cell, the sites stand on a
    hexagonal lattice, √3 radii apart.
    """

    correlation: float = SITE_CORRELATION

    def edge_probability(self, margin_db: float) -> float:
        return self._covered(np.array(margin_db), np.array(margin_db))

    def area_probability(self, margin_db: float) -> float:
        own = np.sqrt((np.arange(200) + 0.5) / 200)[:, None]  # Rings of equal area.
        off_axis = (np.arange(6) + 0.5) * math.pi / 36
        other = np.sqrt(own**2 + 3 - 2 * math.sqrt(3) * own * np.cos(off_axis))
        return self._covered(*(margin_db - 10 * self.exponent * np.log10(d) for d in (own, other)))

    def edge_margin_db(self, probability: float) -> float:
        return self._margin_db(self.edge_probability, probability)

    def area_margin_db(self, probability: float) -> float:
        return self._margin_db(self.area_probability, probability)

    def _covered(self, first_db: np.ndarray, second_db: np.ndarray) -> float:
        """Given the shadowing that they share, the two paths fail independently."""
        from scipy.special import ndtr

        shared, weights = np.polynomial.hermite_e.hermegauss(64)
        mean, spread = math.sqrt(self.correlation) * shared, math.sqrt(1 - self.correlation)
        first, second = (
            ndtr((mean - margin_db[..., None] / self.sigma_db) / spread)
            for margin_db in (first_db, second_db)
        )
        return 1 - float(np.mean((first * second) @ weights) / weights.sum())

    def _margin_db(self, covered: Callable[[float], float], probability: float) -> float:
        from scipy.optimize import brentq

        _check(probability, self.sigma_db)
        return float(brentq(lambda margin_db: covered(margin_db) - probability, -400, 400))


def _check(probability: float, sigma_db: float) -> None:
    if not 0 < probability < 1:
        raise ValueError(f"the probability must lie between 0 and 1, not {probability}")
    if not sigma_db > 0:
        raise ValueError(f"sigma must be above 0 dB, not {sigma_db}")
