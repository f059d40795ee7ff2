"""The correction's coefficients, by ridge regression on censored data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from covengine.planning.calibration.censored import CLOSE_DB, MOST_STEPS, Floats, expected
from covengine.planning.calibration.samples import Samples

# Offset, slope, diffraction weight less 1, and then each class. The penalty is on a coefficient
# over its usual size; the bounds are those of a `[[calibration]]` table.
_USUAL = np.inf, 10.0, 0.3, 5.0
_LOWEST = -np.inf, -60.0, -1.0, -60.0
_HIGHEST = np.inf, 60.0, 2.0, 60.0


@dataclass(frozen=True)
class Fit:
    coefficients: Floats
    near_km: float
    far_km: float

    def level_dbm(self, samples: Samples) -> Floats:
        offset_db, slope_db, more_terrain = self.coefficients[:3]
        decades = np.log10(np.clip(samples.distance_km, self.near_km, self.far_km))
        loss_db = offset_db + slope_db * decades + more_terrain * samples.terrain_db
        return samples.model_dbm - loss_db - self.coefficients[3:][samples.clutter]


def fit(samples: Samples, classes: int, penalty_db2: float) -> Fit:
    """Expectation-maximization: each censored sample stands at its expected value in turn."""
    usual, lowest, highest = (np.repeat(v, [1, 1, 1, classes]) for v in (_USUAL, _LOWEST, _HIGHEST))
    terms = np.column_stack(
        [
            np.ones(len(samples)),
            np.log10(samples.distance_km),
            samples.terrain_db,
            samples.clutter[:, None] == np.arange(classes),
        ]
    )
    normal = terms.T @ terms + np.diag(penalty_db2 / usual**2)
    excess_db = samples.model_dbm - samples.measured_dbm
    filled_db, fitted_db, sigma_db = excess_db, np.zeros(len(samples)), 8.0
    for _ in range(MOST_STEPS if samples.censored.any() else 1):
        coefficients = _solve(normal, terms.T @ filled_db, lowest, highest)
        last_db, fitted_db = fitted_db, terms @ coefficients
        if np.abs(fitted_db - last_db).max() < CLOSE_DB:
            break
        error_db, sigma_db = expected(excess_db - fitted_db, samples.censored, sigma_db)
        filled_db = fitted_db + error_db
    return Fit(coefficients, float(samples.distance_km.min()), float(samples.distance_km.max()))


def _solve(normal: Floats, right: Floats, lowest: Floats, highest: Floats) -> Floats:
    free = np.linalg.solve(normal, right)
    if ((lowest <= free) & (free <= highest)).all():
        return np.asarray(free, np.float64)
    root = np.linalg.cholesky(normal)
    return np.asarray(lsq_linear(root.T, np.linalg.solve(root, right), (lowest, highest), "bvls").x)
