"""The rasters of LTE and NR."""

from __future__ import annotations

from covengine.layers.kind import counts, once, raster, steps
from covengine.layers.maps.base import Classes, LayerMaps, Raster, ratio_db, rounded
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
        data = self.own_load + self.loaded_others
        total = _REFERENCE_SHARE * (1 + self.co_channel[0]) + (1 - _REFERENCE_SHARE) * data
        return ratio_db(ofdm.SUBCARRIERS * (total + self.noise))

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
        return self.throughput
