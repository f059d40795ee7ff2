"""Normal errors of which some are known only to be at least their value (the Tobit model)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

MOST_STEPS = 200
CLOSE_DB = 1e-3
LEAST_SIGMA_DB = 0.01


def expected(error_db: Floats, censored: Mask, sigma_db: float) -> tuple[Floats, float]:
    """The expectation step for errors of mean zero: each error, and their root mean square."""
    limit = error_db[censored] / sigma_db
    hazard = np.sqrt(2 / np.pi) / erfcx(limit / np.sqrt(2))
    filled = error_db.copy()
    filled[censored] = sigma_db * hazard
    squares = np.sum(error_db[~censored] ** 2) + sigma_db**2 * np.sum(1 + limit * hazard)
    return filled, max(float(np.sqrt(squares / error_db.size)), LEAST_SIGMA_DB)


def mean_and_sd(error_db: Floats, censored: Mask) -> tuple[float, float]:
    """Maximum-likelihood estimates. With nothing censored they are the plain ones."""
    if censored.all():
        return np.nan, np.nan
    mean_db, sd_db = float(error_db.mean()), float(error_db.std())
    for _ in range(MOST_STEPS if censored.any() else 0):
        filled, rms_db = expected(error_db - mean_db, censored, max(sd_db, LEAST_SIGMA_DB))
        step_db, last_db = float(filled.mean()), sd_db
        mean_db, sd_db = mean_db + step_db, max(rms_db**2 - step_db**2, 0) ** 0.5
        if abs(step_db) + abs(sd_db - last_db) < CLOSE_DB:
            break
    return mean_db, sd_db


def rms(error_db: Floats, censored: Mask) -> float:
    return float(np.hypot(*mean_and_sd(error_db, censored)))
