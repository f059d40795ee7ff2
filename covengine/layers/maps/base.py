"""The rasters that suit any signal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from covengine.layers.kind import SERVERS, classes, counts, once, raster, steps

if TYPE_CHECKING:
    from covengine.layers.tile import LayerTile

HIGHEST_RATIO_DB = 50.0
C_TO_I_STEPS = steps("dB", (-3, 0, 3, 6, 9, 15, 25))

Raster = NDArray[np.float32]
Classes = NDArray[np.uint8]
Mask = NDArray[np.bool_]


def rounded(values: NDArray[np.floating], per_unit: int = 256) -> Raster:
    """To a binary fraction, which leaves low bits of zeros for the files to compress."""
    return np.divide(np.rint(values * np.float32(per_unit)), per_unit, dtype=np.float32)


def ratio_db(others: NDArray[np.floating]) -> Raster:
    """The carrier over other power, given that power over the carrier."""
    least = np.float32(10 ** (-HIGHEST_RATIO_DB / 10))
    return rounded(-10 * np.log10(np.maximum(others, least)))


def from_db(values_db: Raster) -> Raster:
    return np.exp(values_db * np.float32(np.log(10) / 10))


class LayerMaps:
    """A layer's rasters on one tile, flattened. Each is worked out when it is first asked for.

    Formulas read `options` only where a key counts: `check_layers` finds the unused keys from that.
    """

    def __init__(self, tile: LayerTile) -> None:
        self.tile, self.layer, self.sums = tile, tile.layer, tile.sums
        self.radio, self.options = tile.layer.radio, tile.layer.options
        self.cell, self.reached = tile.best_cell, tile.reached

    def first_of(self, cases: Sequence[tuple[Mask, int]], otherwise: int) -> Classes:
        """The class of the first case that holds; 0 out of reach."""
        conditions, values = zip(*cases, strict=True)
        return (np.select(conditions, values, otherwise) * self.reached).astype(np.uint8)

    def as_counts(self, values: NDArray[np.integer]) -> Classes:
        """At most 254; 255 out of reach."""
        return np.where(self.reached, np.minimum(values, 254), 255).astype(np.uint8)

    def in_reach(self, values: Raster) -> Raster:
        return np.where(self.reached, values, np.float32("nan"))

    @once
    def level_dbm(self) -> Raster:
        """`signal_level` before rounding."""
        return self.in_reach(self.sums.best_dbm - self.tile.penetration_db)

    @once
    def covered(self) -> Mask:
        return self.signal_level >= self.layer.threshold_dbm

    @once
    def co_channel(self) -> Raster:
        """This, `loaded_others` and `noise` are powers over the best server's level."""
        return self.tile.interference()

    @once
    def loaded_others(self) -> Raster:
        return self.tile.interference(loaded=True)[0]

    @once
    def noise(self) -> Raster:
        below_db = np.minimum(self.radio.noise_dbm[self.cell] - self.level_dbm, np.float32(300))
        repeated = self.tile.repeater_noise()
        return from_db(below_db) if repeated is None else from_db(below_db) + repeated

    @once
    def traffic_gain_db(self) -> Raster | None:
        """The server's traffic beam over its level. None in a layer with no arrays."""
        return self.tile.serving.traffic_gain_db if self.radio.is_array.any() else None

    def traffic_ratio_db(self, others: Raster) -> Raster:
        """As `ratio_db`, but for the beam that carries the user's data."""
        gain_db = self.traffic_gain_db
        return ratio_db(others if gain_db is None else others * from_db(-gain_db))

    @once
    def own_load(self) -> Raster:
        return self.layer.load.astype(np.float32)[self.cell]

    @once
    def uplink_level_dbm(self) -> Raster:
        level_dbm = self.level_dbm + self.radio.uplink_offset_db[self.cell]
        return level_dbm if self.traffic_gain_db is None else level_dbm + self.traffic_gain_db

    def protected_ratio_db(self) -> Raster:
        """The ratio that the protection ratio is for."""
        return self.c_to_i

    @raster(
        "Best server's total carrier power at the receiver",
        steps("dBm", range(-110, -49, 10)),
        basic=True,
    )
    def signal_level(self) -> Raster:
        return rounded(self.level_dbm)

    @raster("server_id of the strongest cell in reach", SERVERS, basic=True)
    def best_server(self) -> NDArray[np.uint32]:
        return self.layer.server_ids[self.cell] * self.reached

    @raster(
        "Carrier over the co-channel power sum, with no noise and at full load",
        C_TO_I_STEPS,
        title="C/I",
        basic=True,
    )
    def c_to_i(self) -> Raster:
        return self.traffic_ratio_db(self.co_channel[0])

    @raster(
        "Share of locations in the pixel where the level is above the threshold",
        steps("probability", (0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)),
        basic=True,
    )
    def coverage_probability(self) -> Raster:
        margin_db = self.signal_level - np.float32(self.layer.threshold_dbm)
        return rounded(self.tile.location_probability(margin_db), 4096)

    @raster(
        "Whether the best server's path is within its model's published range",
        classes("within range", "extrapolated"),
        basic=True,
    )
    def validity(self) -> Classes:
        return np.add(self.reached, self.tile.out_of_range, dtype=np.uint8)

    @raster(
        "Basic transmission loss from the best server",
        steps("dB", range(100, 161, 10)),
        sums=("loss",),
    )
    def path_loss(self) -> Raster:
        return self.in_reach(rounded(self.sums.best_loss_db))

    @raster("Best server's field strength", steps("dBµV/m", range(20, 81, 10)))
    def field_strength(self) -> Raster:
        isotropic_dbm = self.level_dbm - self.tile.receiver_gain_dbi
        return rounded(isotropic_dbm + self.radio.field_offset_db[self.cell])

    @raster(
        "Which masts the receiver sees over terrain and clutter",
        classes("the best server", "only another mast", "none"),
    )
    def line_of_sight(self) -> Classes:
        return self.tile.line_of_sight() * self.reached

    @raster("server_id of the second strongest cell", SERVERS, sums=("runners_up",))
    def second_server(self) -> NDArray[np.uint32]:
        return self.layer.server_ids[self.tile.second_cell] * self.tile.has_second

    @raster(
        "Covered ground where a second cell is within the handover margin",
        classes("one server", "between sectors of a site", "between sites"),
        sums=("runners_up",),
    )
    def handover(self) -> Classes:
        alone = self.sums.best_dbm - self.sums.second_dbm > self.options.handover_db
        same_site = self.radio.sites[self.cell] == self.radio.sites[self.tile.second_cell]
        return self.first_of([(~self.covered, 0), (alone, 1), (same_site, 2)], 3)

    @raster("Cells above the threshold", counts(0, 1, 2, 3, 5, 10, 20), sums=("count",))
    def server_count(self) -> Classes:
        return self.as_counts(self.sums.usable)

    @raster(
        "Carrier over noise and the interference of loaded cells",
        steps("dB", range(-5, 26, 5)),
        title="SINR",
        sums=("loaded",),
        requires="bandwidth",
    )
    def sinr(self) -> Raster:
        return self.traffic_ratio_db(self.loaded_others + self.noise)

    @raster(
        "Terminal's level at the best server, above that station's sensitivity",
        steps("dB", (-10, -5, 0, 5, 10, 20, 30)),
        requires="uplink",
    )
    def uplink_margin(self) -> Raster:
        return rounded(self.uplink_level_dbm - self.radio.station_sensitivity_dbm)

    @raster(
        "Coverage, service and interference zones",
        classes("service", "interference", "no uplink", "no coverage"),
        requires="uplink",
    )
    def zones(self) -> Classes:
        interfered = self.protected_ratio_db() < self.radio.protection_db
        return self.first_of([(~self.covered, 4), (interfered, 2), (self.uplink_margin < 0, 3)], 1)

    @raster("Quality by the user's own table", steps("", ()), requires="quality_table")
    def quality(self) -> Raster:
        table = self.layer.quality
        assert table is not None
        values = np.interp(getattr(self, table.raster), table.ratios_db, table.values)
        return values.astype(np.float32)
