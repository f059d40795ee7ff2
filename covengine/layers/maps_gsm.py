"""GSM's rasters. A plain name is for the server's worst channel, "optimistic" for its best."""

from __future__ import annotations

from covengine.layers.maps import Raster, once, ratio_db
from covengine.layers.maps_any import AnyMaps


class GsmMaps(AnyMaps):
    @once
    def _adjacent(self) -> Raster:
        return self.others(shared=0.0, adjacent=1.0)

    @once
    def _both(self) -> Raster:
        return self.others(adjacent=10 ** (-self.options.adjacent_rejection_db / 10))

    @property
    def protected_ratio_db(self) -> Raster:
        return self.c_to_ia

    @once
    def c_to_i_optimistic(self) -> Raster:
        return ratio_db(self.co_channel[1])

    @once
    def c_to_a(self) -> Raster:
        return ratio_db(self._adjacent[0])

    @once
    def c_to_a_optimistic(self) -> Raster:
        return ratio_db(self._adjacent[1])

    @once
    def c_to_ia(self) -> Raster:
        return ratio_db(self._both[0])

    @once
    def c_to_ia_optimistic(self) -> Raster:
        return ratio_db(self._both[1])
