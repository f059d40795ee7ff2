"""UMTS's rasters."""

from __future__ import annotations

from typing import Literal

import numpy as np

from covengine.errors import InputError
from covengine.layers.kind import classes, once, raster, steps
from covengine.layers.maps.base import Classes, LayerMaps, Mask, Raster, from_db, ratio_db, rounded
from covengine.radio.technology.umts import Bearer, hsdpa_mbps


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

    @once
    def is_active(self) -> Mask:
        """Whether each of the three strongest cells is in the active set."""
        window_db = np.minimum(self.ec_io - self.options.least_ec_io_db, self.options.handover_db)
        return self._below_best_db <= window_db

    @once
    def _below_best_db(self) -> Raster:
        levels_dbm = np.array([self.sums.best_dbm, self.sums.second_dbm, self.sums.third_dbm])
        return self.sums.best_dbm - levels_dbm

    @once
    def combining_gain_db(self) -> Raster:
        """The power sum of the active set's pilots, over the best one."""
        if np.any(np.diff(self.layer.carriers.starts) < len(self.layer.spectrum)):
            cause = "its cells are on several carriers, and soft handover joins those of one"
            remedy = "Give each carrier its own name in the site table's layer column"
            raise InputError.at(f"layer {self.layer.name}", cause, remedy)
        others = from_db(-self._below_best_db[1:]) * self.is_active[1:]
        return 10 * np.log10(1 + others.sum(axis=0))

    def handover_gain_db(self, way: Literal["uplink", "downlink"]) -> Raster | float:
        """The stated gain, but no more than combining all the active set's power would give."""
        if not self.options.soft_handover:
            return 0.0
        return np.minimum(self.combining_gain_db, getattr(self.options, f"{way}_handover_gain_db"))

    def uplink_margin_db(self, bearer: Bearer) -> Raster:
        return self._margin_at_server_db(bearer) + self.handover_gain_db("uplink")

    def _margin_at_server_db(self, bearer: Bearer) -> Raster:
        figure_db, load = self.options.station_noise_figure_db, self.layer.uplink_load
        needed_dbm = bearer.uplink_sensitivity_dbm(figure_db, load).astype(np.float32)
        return self.uplink_level_dbm - needed_dbm[self.cell]

    def link_power(self, bearer: Bearer) -> Raster:
        """The share of its full power that a cell gives one link while that is active.

        In soft handover, each cell of the active set gives as much.
        """
        own = (1 - self.radio.orthogonality) * self.own_load
        alone = bearer.downlink_ratio * (own + self.loaded_others + self.noise)
        return alone * 10 ** (-self.handover_gain_db("downlink") / 10)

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
        return self.as_counts(self.is_active.sum(axis=0))

    @raster(
        "Power sum of the active set's pilots, over all received power and noise",
        steps("dB", range(-18, -5, 2)),
        title="Combined Ec/Io",
        sums=("loaded", "runners_up"),
        requires="soft_handover",
    )
    def combined_ec_io(self) -> Raster:
        return rounded(self.ec_io + self.combining_gain_db)

    @raster(
        "HSDPA rate of one user who has the whole shared channel",
        steps("Mbit/s", (0.1, 0.5, 1, 2, 3, 5, 7)),
        title="HSDPA throughput",
        sums=("loaded",),
    )
    def hsdpa_throughput(self) -> Raster:
        """The shared channel has no soft handover, and reaches only as far as its uplink."""
        hsdpa, share = self.options.hsdpa, self._hsdpa_power
        own = (1 - self.radio.orthogonality) * np.minimum(self.own_load + share, 1)
        ec_n0_db = ratio_db((own + self.loaded_others + self.noise) / np.maximum(share, 1e-9))
        sent_mbps = hsdpa_mbps(ec_n0_db - hsdpa.margin_db, hsdpa.highest_mbps)
        has_uplink = self._margin_at_server_db(self.radio.bearers[hsdpa.uplink_bearer]) >= 0
        received = (has_uplink & self.has_pilot) * (1 - hsdpa.packet_error_percent / 100)
        return rounded(sent_mbps * received)

    @once
    def _hsdpa_power(self) -> Raster:
        """Of the server's full power. The traffic of the dedicated bearers is served first."""
        share = self.options.hsdpa.power_share
        if self.layer.traffic_uplink_load is not None:
            return np.minimum(1 - self.own_load, np.float32(share))
        if share + self.options.pilot_share > 1 + 1e-9:
            cause = "hsdpa.power_share and pilot_share add up to more than 1"
            raise InputError.at(f"layer {self.layer.name}", cause, "Lower one of them")
        return np.full_like(self.own_load, share)

    service_speech = _service("speech")
    service_data64 = _service("data64")
    service_data128 = _service("data128")
    service_data384 = _service("data384")
