"""Signs that a layer's maps mislead: a radius that is too short, or a model out of its range."""

from __future__ import annotations

from dataclasses import astuple, dataclass

import numpy as np

from covengine.layers.maps.base import LayerMaps
from covengine.layers.radiation import SILENT_DBM

_WORTH_A_WARNING = 0.05
_ONE_DB_OF_INTERFERENCE_DB = 6.9
"""A cell this far below the sum of all interferers is worth 1 dB of C/I."""


@dataclass(frozen=True)
class Diagnostics:
    """Pixel counts. They add up over tiles."""

    reached: int = 0
    out_of_range: int = 0
    rim: int = 0
    """Where some cell's reach ends."""
    rim_serving: int = 0
    rim_interfering: int = 0

    @classmethod
    def of(cls, maps: LayerMaps) -> Diagnostics:
        rim = np.flatnonzero(maps.sums.rim_dbm > SILENT_DBM)
        rim_dbm, best_dbm = maps.sums.rim_dbm[rim], maps.sums.best_dbm[rim]
        covered, serving = maps.covered[rim], rim_dbm >= best_dbm
        wanted_dbm = (
            best_dbm if maps.traffic_gain_db is None else best_dbm + maps.traffic_gain_db[rim]
        )
        loud = rim_dbm > wanted_dbm - maps.c_to_i[rim] - _ONE_DB_OF_INTERFERENCE_DB
        return cls(
            reached=int(np.count_nonzero(maps.reached)),
            out_of_range=int(np.count_nonzero(maps.tile.out_of_range)),
            rim=rim.size,
            rim_serving=int(np.count_nonzero(covered & serving)),
            rim_interfering=int(np.count_nonzero(covered & loud & ~serving)),
        )

    def __add__(self, other: Diagnostics) -> Diagnostics:
        return Diagnostics(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def warnings(self, layer: str) -> list[str]:
        if not self.reached:
            return [f"No cell of layer {layer} reaches the map, so its rasters are empty."]
        return [
            f"The radius cuts off {what} in layer {layer}: {count / self.rim:.0%} of the pixels "
            f"where a cell's reach ends {how}. Raise radius_km."
            for what, count, how in (
                ("coverage", self.rim_serving, "are still covered by that cell"),
                ("interference", self.rim_interfering, "still lose 1 dB of C/I or more to it"),
            )
            if count > _WORTH_A_WARNING * self.rim
        ]
