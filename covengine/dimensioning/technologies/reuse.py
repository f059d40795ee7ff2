"""Frequency reuse on a hexagonal lattice."""

from __future__ import annotations

import math
from statistics import NormalDist

CLUSTERS = sorted({i * i + i * j + j * j for i in range(1, 11) for j in range(i + 1)} - {0})
"""The numbers of sites that tile the plane."""
INTERFERERS = {1: (-1, -1, 0, 0, 1, 1), 3: (0, 0.7), 6: (1,)}
"""By sectors: how many radii each co-channel site stands beyond the reuse distance."""
_NEPERS_PER_DB = math.log(10) / 10


def reuse_ratio(cluster: int) -> float:
    """The distance between co-channel sites over the cell's radius."""
    return math.sqrt(3 * cluster)


def outage_percent(cluster: int, sectors: int, sigma_db: float, protection_db: float = 9) -> float:
    """The share of the cell's edge where C/I is under the protection ratio.

    Power falls with the fourth power of distance. The log-normal interferers are summed into one
    with the same mean and variance (Fenton-Wilkinson).
    """
    powers = [(reuse_ratio(cluster) + beyond) ** -4 for beyond in INTERFERERS[sectors]]
    total, variance = sum(powers), (_NEPERS_PER_DB * sigma_db) ** 2
    sum_variance = math.log1p(math.expm1(variance) * sum(p * p for p in powers) / total**2)
    median_ratio = -math.log(total) - (variance - sum_variance) / 2
    spread = math.sqrt(variance + sum_variance)
    return 100 * NormalDist(median_ratio, spread).cdf(_NEPERS_PER_DB * protection_db)
