"""The rasters of LTE and NR."""

from __future__ import annotations

import numpy as np

from covengine.layers.kind import counts, once, raster, steps
from covengine.layers.maps.base import Classes, LayerMaps, Raster, from_db, ratio_db, rounded
from covengine.radio.technology import ofdm

_REFERENCE_SHARE = 2 / ofdm.SUBCARRIERS
"""Of a reference symbol's subcarriers, those that are sent whatever the load."""


class OfdmMaps(LayerMaps):
    @once
    def block_mbps(self) -> Raster:
        """The rate of 180 kHz, after overhead and the uplink's turns."""
        gross_mbps = ofdm.block_mbps(self.sinr, self.options.mimo_layers)
        return self.in_reach(gross_mbps * self.radio.payload_share[self.cell])

    @raster(
        "Best server's power in one subcarrier", steps("dBm", range(-130, -69, 10)), title="RSRP"
    )
    def rsrp(self) -> Raster:
        return rounded(self.level_dbm - self.radio.pilot_offset_db[self.cell])

    @raster(
        "Reference signal received quality",
        steps("dB", (-19, -17, -15, -13, -11, -9, -6)),
        title="RSRQ",
        sums=("loaded",),
    )
    def rsrq(self) -> Raster:
        """Blocks times RSRP, over all power and noise: 3GPP TS 36.214, section 5.1.3."""
        data = self._own_data() + self.loaded_others
        total = _REFERENCE_SHARE * (1 + self.co_channel[0]) + (1 - _REFERENCE_SHARE) * data
        return ratio_db(ofdm.SUBCARRIERS * (total + self.noise))

    def _own_data(self) -> Raster:
        """The server's data over its level. That of an array goes out in all its beams."""
        if self.traffic_gain_db is None:
            return self.own_load
        level_dbm = np.maximum(self.sums.best_dbm, np.float32(-300))
        average = self.tile.serving.heard_mw * from_db(-level_dbm)
        return self.own_load * np.where(self.radio.is_array[self.cell], average, np.float32(1))

    @raster("Channel quality indicator", counts(0, 2, 4, 6, 9, 12), title="CQI", sums=("loaded",))
    def cqi(self) -> Classes:
        return self.as_counts(ofdm.cqi(self.sinr))

    @raster(
        "Downlink rate of a user who has the whole cell",
        steps("Mbit/s", (1, 2, 5, 10, 20, 50, 100, 300)),
        sums=("loaded",),
    )
    def throughput(self) -> Raster:
        return rounded(self.block_mbps * self.radio.narrow_blocks[self.cell])

    @once
    def capacity_mbps(self) -> Raster:
        """What the server could carry if all its users were in this pixel. Loads follow from it."""
        if self.traffic_gain_db is None:
            return self.throughput
        return self.throughput * self.radio.multi_user_gain[self.cell]
