"""GSM's rasters."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from covengine.layers.kind import once, raster, steps
from covengine.layers.maps.base import C_TO_I_STEPS, LayerMaps, Raster, ratio_db
from covengine.radio.carriers import Lists

_C_TO_A_STEPS = steps("dB", (-15, -9, -3, 3, 9, 15, 25))
_OVER_ADJACENT = "Carrier over the adjacent-channel power sum, on the server's {} channel"
_OVER_BOTH = (
    "Carrier over co-channel and filtered adjacent-channel power, on the server's {} channel"
)


class GsmMaps(LayerMaps):
    """A plain name is for the server's worst channel, "optimistic" for its best.

    Its control channel is the first that it lists.
    """

    @once
    def _adjacent(self) -> Raster:
        return self.tile.interference(shared=0.0, adjacent=1.0)

    @once
    def _both(self) -> Raster:
        return self.tile.interference(adjacent=self._leakage)

    @property
    def _leakage(self) -> float:
        return 10 ** (-self.options.adjacent_rejection_db / 10)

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

    @raster(_OVER_BOTH.format("control"), C_TO_I_STEPS, title="C/(I+A), control channel")
    def c_to_ia_control(self) -> Raster:
        # The tile's sums hold all carriers already; only the server's choice among them narrows.
        starts, items, weights = self.layer.carriers
        control = Lists(np.arange(starts.size), items[starts[:-1]], weights[starts[:-1]])
        tile = copy(self.tile)
        tile.layer = replace(self.layer, carriers=control)
        return ratio_db(tile.interference(adjacent=self._leakage)[0])
