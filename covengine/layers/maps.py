"""A layer's rasters on one tile. Each is worked out when it is first asked for."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from covengine.layers.layer import Layer
from covengine.physics.radiation import SILENT_DBM
from covengine.physics.reception import (
    FLAG_BIT,
    Reception,
    carrier_to_interference,
    normal_probability,
)

HIGHEST_RATIO_DB = 50.0

Raster = NDArray[np.float32]


def rounded(values: NDArray[np.floating], steps: int = 256) -> Raster:
    """To a binary fraction, which leaves low bits of zeros for the files to compress."""
    return np.divide(np.rint(values * np.float32(steps)), steps, dtype=np.float32)


class LayerMaps:
    """The attributes that `catalog.KINDS` names are the rasters, flattened."""

    def __init__(self, layer: Layer, sums: Reception, sigma_db: Raster) -> None:
        self.layer, self.sums, self._sigma_db = layer, sums, sigma_db
        self.reached = sums.best_dbm > SILENT_DBM

    @cached_property
    def cell(self) -> NDArray[np.uint32]:
        """The best server's index in the layer; 0 out of reach."""
        return self.sums.best & np.uint32(FLAG_BIT - 1)

    @cached_property
    def out_of_range(self) -> NDArray[np.bool_]:
        return self.sums.best >= FLAG_BIT

    @cached_property
    def validity(self) -> NDArray[np.uint8]:
        return np.add(self.reached, self.out_of_range, dtype=np.uint8)

    @cached_property
    def covered(self) -> NDArray[np.bool_]:
        return self.signal_level >= self.layer.threshold_dbm

    @cached_property
    def signal_level(self) -> Raster:
        return rounded(np.where(self.reached, self.sums.best_dbm, np.float32("nan")))

    @cached_property
    def best_server(self) -> NDArray[np.uint32]:
        return self.layer.server_ids[self.cell] * self.reached

    @cached_property
    def c_to_i(self) -> Raster:
        ratio_db = np.empty_like(self.sums.best_dbm)
        layer = self.layer
        carrier_to_interference(
            self.sums, layer.carriers, layer.coupling, HIGHEST_RATIO_DB, ratio_db
        )
        return rounded(ratio_db)

    @cached_property
    def coverage_probability(self) -> Raster:
        scores = (self.signal_level - np.float32(self.layer.threshold_dbm)) / self._sigma_db
        probability = np.empty_like(scores)
        normal_probability(scores, probability)
        return rounded(probability, 4096)
