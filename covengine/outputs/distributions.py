"""Means and percentiles of a raster by zone, gathered a tile at a time in histograms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from covengine.statistics.zones import TileWeights

PERCENTILES = {"p5": 0.05, "median": 0.5}


@dataclass(frozen=True)
class Bins:
    """Values go to the nearest of the middles, which are evenly spaced or in even ratios."""

    first: float
    step: float
    count: int
    logarithmic: bool = False
    """Then `step` is the logarithm of the ratio, and the first bin stands for 0."""

    def of(self, values: np.ndarray) -> np.ndarray:
        if self.logarithmic:
            offsets = np.log(np.maximum(values / self.first, 1))
        else:
            offsets = values - self.first
        return np.clip(np.rint(offsets / self.step), 0, self.count - 1).astype(np.intp)

    def middle(self, index: int) -> float:
        if not self.logarithmic:
            return self.first + index * self.step
        return float(f"{self.first * np.exp(index * self.step):.3g}") if index else 0.0


def add_by_zone(
    sums: np.ndarray, weights: TileWeights, bins: np.ndarray, amounts: np.ndarray
) -> None:
    """Add each pixel's amount to its bin, in the row of each zone by its share of the pixel."""
    count, pixel = sums.shape[1], weights.entry_pixel
    if weights.whole_zones.size:
        sums[weights.whole_zones] += np.bincount(bins, amounts, count)
    parts = amounts[pixel] * (weights.entry_km2 / weights.pixel_km2[pixel])
    places, size = weights.entry_part * count + bins[pixel], weights.part_zones.size * count
    sums[weights.part_zones] += np.bincount(places, parts, size).reshape(-1, count)


class Distribution:
    def __init__(self, bins: Bins, zones: int) -> None:
        self._bins = bins
        self._amounts, self._weighted = np.zeros((zones, bins.count)), np.zeros((zones, 1))

    def add(self, weights: TileWeights, values: np.ndarray, amounts: np.ndarray) -> None:
        """Flat arrays. Where the amount is 0, the value may be NaN."""
        values = np.nan_to_num(values)
        add_by_zone(self._amounts, weights, self._bins.of(values), amounts)
        add_by_zone(self._weighted, weights, np.zeros(values.size, np.intp), values * amounts)

    def figures(self, zone: int) -> dict[str, float]:
        """The mean and the percentiles. They are NaN for a zone that holds nothing."""
        running = np.cumsum(self._amounts[zone])
        if not (total := running[-1]) > 0:
            return dict.fromkeys(["mean", *PERCENTILES], np.nan)
        return {"mean": float(self._weighted[zone, 0] / total)} | {
            name: self._bins.middle(int(np.searchsorted(running, share * total)))
            for name, share in PERCENTILES.items()
        }
