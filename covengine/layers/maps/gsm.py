"""GSM's rasters."""

from __future__ import annotations

from covengine.layers.kind import once, raster, steps
from covengine.layers.maps.base import C_TO_I_STEPS, LayerMaps, Raster, ratio_db

_C_TO_A_STEPS = steps("dB", (-15, -9, -3, 3, 9, 15, 25))
_OVER_ADJACENT = "Carrier over the adjacent-channel power sum, on the server's {} channel"
_OVER_BOTH = (
    "Carrier over co-channel and filtered adjacent-channel power, on the server's {} channel"
)


class GsmMaps(LayerMaps):
    """A plain name is for the server's worst channel, "optimistic" for its best."""

    @once
    def _adjacent(self) -> Raster:
        return self.tile.interference(shared=0.0, adjacent=1.0)

    @once
    def _both(self) -> Raster:
        return self.tile.interference(adjacent=10 ** (-self.options.adjacent_rejection_db / 10))

    def protected_ratio_db(self) -> Raster:
        return self.c_to_ia

    @raster(
        "Carrier over the co-channel power sum, on the server's best channel",
        C_TO_I_STEPS,
        title="C/I, best channel",
    )
    def c_to_i_optimistic(self) -> Raster:
        return ratio_db(self.co_channel[1])

    @raster(_OVER_ADJACENT.format("worst"), _C_TO_A_STEPS, title="C/A")
    def c_to_a(self) -> Raster:
        return ratio_db(self._adjacent[0])

    @raster(_OVER_ADJACENT.format("best"), _C_TO_A_STEPS, title="C/A, best channel")
    def c_to_a_optimistic(self) -> Raster:
        return ratio_db(self._adjacent[1])

    @raster(_OVER_BOTH.format("worst"), C_TO_I_STEPS, title="C/(I+A)")
    def c_to_ia(self) -> Raster:
        return ratio_db(self._both[0])

    @raster(_OVER_BOTH.format("best"), C_TO_I_STEPS, title="C/(I+A), best channel")
    def c_to_ia_optimistic(self) -> Raster:
        return ratio_db(self._both[1])
