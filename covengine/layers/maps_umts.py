"""The rasters of UMTS. A cell's EIRP is at full power, and its load is the share of that in use."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from covengine.layers.maps import Classes, Raster, once, ratio_db, rounded
from covengine.layers.maps_any import AnyMaps
from covengine.layers.radio import Service


class UmtsMaps(AnyMaps):
    @once
    def _own_load(self) -> Raster:
        return self.layer.load.astype(np.float32)[self.cell]

    @once
    def has_pilot(self) -> NDArray[np.bool_]:
        return self.ec_io >= self.options.least_ec_io_db

    def uplink_margin_db(self, service: Service) -> Raster:
        figure_db, load = self.options.station_noise_figure_db, self.layer.uplink_load
        needed_dbm = service.bearer.uplink_sensitivity_dbm(figure_db, load).astype(np.float32)
        return self.uplink_level_dbm - needed_dbm[self.cell]

    def link_power(self, service: Service) -> Raster:
        """The share of the server's full power that one link needs while it is active."""
        own = (1 - self.radio.orthogonality) * self._own_load
        return service.bearer.downlink_ratio * (own + self.loaded_others + self.noise)

    def _service(self, name: str) -> Classes:
        service = self.radio.services[name]
        up, down = (
            self.uplink_margin_db(service) >= 0,
            self.link_power(service) <= service.power_share,
        )
        return self.first_of([~self.has_pilot, up & down, down, up], [4, 1, 2, 3], 4)

    @once
    def rscp(self) -> Raster:
        return rounded(self.level_dbm + 10 * math.log10(self.options.pilot_share))

    @once
    def ec_io(self) -> Raster:
        return ratio_db(
            (self._own_load + self.loaded_others + self.noise) / self.options.pilot_share
        )

    @once
    def active_set(self) -> Classes:
        window_db = np.minimum(self.ec_io - self.options.least_ec_io_db, self.options.handover_db)
        levels_dbm = self.sums.best_dbm, self.sums.second_dbm, self.sums.third_dbm
        return self.counts(np.sum(self.sums.best_dbm - np.array(levels_dbm) <= window_db, axis=0))

    @once
    def uplink_margin(self) -> Raster:
        return rounded(self.uplink_margin_db(self.radio.services["speech"]))

    @once
    def service_speech(self) -> Classes:
        return self._service("speech")

    @once
    def service_data64(self) -> Classes:
        return self._service("data64")

    @once
    def service_data128(self) -> Classes:
        return self._service("data128")

    @once
    def service_data384(self) -> Classes:
        return self._service("data384")
