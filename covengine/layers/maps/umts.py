"""UMTS's rasters."""

from __future__ import annotations

import numpy as np

from covengine.layers.kind import classes, once, raster, steps
from covengine.layers.maps.base import Classes, LayerMaps, Mask, Raster, ratio_db, rounded
from covengine.radio.technology.umts import Bearer


def _service(name: str) -> once[Classes]:
    @raster(
        f"The directions in which the {name} bearer works",
        classes("both", "downlink only", "uplink only", "neither"),
        sums=("loaded",),
    )
    def directions(maps: UmtsMaps) -> Classes:
        bearer = maps.radio.bearers[name]
        up, down = maps.uplink_margin_db(bearer) >= 0, maps.link_power(bearer) <= bearer.power_share
        return maps.first_of([(~maps.has_pilot, 4), (up & down, 1), (down, 2), (up, 3)], 4)

    return directions


class UmtsMaps(LayerMaps):
    """A cell's EIRP is at full power, and its load is the share of that in use."""

    @once
    def has_pilot(self) -> Mask:
        return self.ec_io >= self.options.least_ec_io_db

    def uplink_margin_db(self, bearer: Bearer) -> Raster:
        figure_db, load = self.options.station_noise_figure_db, self.layer.uplink_load
        needed_dbm = bearer.uplink_sensitivity_dbm(figure_db, load).astype(np.float32)
        return self.uplink_level_dbm - needed_dbm[self.cell]

    def link_power(self, bearer: Bearer) -> Raster:
        """The share of the server's full power that one link needs while it is active."""
        own = (1 - self.radio.orthogonality) * self.own_load
        return bearer.downlink_ratio * (own + self.loaded_others + self.noise)

    @once
    def uplink_margin(self) -> Raster:
        return rounded(self.uplink_margin_db(self.radio.bearers["speech"]))

    @raster("Best server's pilot power", steps("dBm", range(-115, -54, 10)), title="RSCP")
    def rscp(self) -> Raster:
        return rounded(self.level_dbm - self.radio.pilot_offset_db[self.cell])

    @raster(
        "Pilot over all received power and noise",
        steps("dB", range(-18, -5, 2)),
        title="Ec/Io",
        sums=("loaded",),
    )
    def ec_io(self) -> Raster:
        total = self.own_load + self.loaded_others + self.noise
        return ratio_db(total / self.options.pilot_share)

    @raster(
        "Cells in soft handover",
        classes("no pilot", "1 cell", "2 cells", "3 cells", first=0),
        sums=("loaded", "runners_up"),
    )
    def active_set(self) -> Classes:
        window_db = np.minimum(self.ec_io - self.options.least_ec_io_db, self.options.handover_db)
        levels_dbm = np.array([self.sums.best_dbm, self.sums.second_dbm, self.sums.third_dbm])
        return self.as_counts(np.sum(self.sums.best_dbm - levels_dbm <= window_db, axis=0))

    service_speech = _service("speech")
    service_data64 = _service("data64")
    service_data128 = _service("data128")
    service_data384 = _service("data384")
