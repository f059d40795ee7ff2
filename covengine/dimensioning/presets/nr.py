"""5G NR in TDD."""

from __future__ import annotations

import math
from functools import cached_property

from covengine.dimensioning.cell import Budget, Direction, End
from covengine.dimensioning.presets.base import Capacity, Count, Preset
from covengine.radio.budget import array_elements
from covengine.radio.technology.nr import NR
from covengine.radio.technology.ofdm import KILOSYMBOLS_PER_BLOCK
from covengine.results.tables import Row

_SLOT_SYMBOLS = 14
_DOWNLINK = Direction(
    resource_blocks=8, required_snr_db=21, interference_margin_db=6,
    mimo_layers=4, bits_per_symbol=6, code_rate=910 / 1024, symbols=9, overhead_percent=14,
)  # fmt: skip
_UPLINK = Direction(
    resource_blocks=6, required_snr_db=9, interference_margin_db=7.5,
    mimo_layers=4, bits_per_symbol=4, code_rate=658 / 1024, symbols=4, overhead_percent=8,
)  # fmt: skip


class NrCapacity(Capacity):
    sector_mbps: float | None = None
    bandwidth_mhz = 100.0
    multi_user_gain = 1.0


class NrPreset(Preset):
    """The demand is the downlink's."""

    technology = NR.name
    loads = ("demand_mbps",)
    usual_capacity = NrCapacity()
    capacity: NrCapacity

    def usual_budget(self) -> Budget:
        """One carrier serves both directions, so either frequency sets the other."""
        carrier_mhz = self.surroundings.uplink_mhz or self.surroundings.downlink_mhz or 4800
        return Budget(
            station=End(power_dbm=38, gain_dbi=21, loss_db=1, noise_figure_db=5),
            terminal=End(power_dbm=23, gain_dbi=12, noise_figure_db=7),
            uplink=_UPLINK,
            downlink=_DOWNLINK,
            uplink_mhz=carrier_mhz,
            downlink_mhz=carrier_mhz,
            subcarrier_khz=30,
            mast_height_m=30,
            shadowing_margin_db=7.8,
            penetration_loss_db=20,
            model="tr38901",
        )

    def more_lines(self, way: str) -> Row:
        blocks = self.cell.direction(way).resource_blocks
        lines = {
            "rate_mbps": self._rate_mbps(way, blocks),
            "capacity_bound_mbps": self._bound_mbps(way, blocks),
        }
        return lines if self._most_users is None else lines | {"most_users": self._most_users}

    def station_capacity(self) -> float:
        return self.sectors * self.capacity.carriers * self._carrier_mbps

    def count_loaded(self, area_km2: float, offered: float, radius_km: float) -> Count:
        sector = {"sector_mbps": self._carrier_mbps * self.capacity.carriers}
        return self.by_sectors(area_km2, offered, radius_km, sector)

    @cached_property
    def _carrier_mbps(self) -> float:
        if given_mbps := self.capacity.sector_mbps:
            return given_mbps
        spacing_khz, mhz = self.cell.values.subcarrier_khz, self.cell.values.downlink_mhz or 0.0
        if (blocks := NR.resource_blocks(self.capacity.bandwidth_mhz, spacing_khz, mhz)) > 275:
            cause = f"it holds {blocks} blocks at {spacing_khz} kHz, and a carrier at most 275"
            raise self.capacity_error("bandwidth_mhz", cause, "Narrow it, or raise subcarrier_khz")
        if (users := self.capacity.multi_user_gain) > (self._most_users or math.inf):
            cause = f"the station's array serves at most {self._most_users} users at once"
            raise self.capacity_error("multi_user_gain", cause, "Lower it, or widen the aperture")
        return users * self._rate_mbps("downlink", blocks)

    @property
    def _most_users(self) -> int | None:
        """At once: one for each element of the station's array."""
        values = self.cell.values
        if not (aperture_m2 := values.station.aperture_m2):
            return None
        return max(int(array_elements(aperture_m2, values.downlink_mhz or 0.0)), 1)

    def _rate_mbps(self, way: str, blocks: int) -> float:
        """3GPP TS 38.306, 4.1.2. The cyclic prefix leaves 14 symbols a millisecond at 15 kHz."""
        lines = self.cell.direction(way)
        kilosymbols = blocks * KILOSYMBOLS_PER_BLOCK * self.cell.values.subcarrier_khz / 15
        bits = lines.mimo_layers * lines.bits_per_symbol * lines.code_rate
        useful = 1 - lines.overhead_percent / 100
        rate_mbps = bits * kilosymbols / 1000 * self._time_share(way) * useful
        if rate_mbps > (self._bound_mbps(way, blocks) or math.inf):
            self.notes.warn(
                f"The {way}'s modulation and code rate exceed Shannon's bound at its "
                "required_snr_db, so the cell's edge cannot have this rate."
            )
        return rate_mbps

    def _bound_mbps(self, way: str, blocks: int) -> float | None:
        """Shannon's, for as many parallel streams as there are layers."""
        if (noise := self.cell.links[way].noise) is None:
            return None
        layers, mhz = self.cell.direction(way).mimo_layers, blocks * self.cell.block_hz / 1e6
        bits = math.log2(1 + 10 ** (noise.required_snr_db / 10))
        return layers * mhz * bits * self._time_share(way)

    def _time_share(self, way: str) -> float:
        total = self.cell.values.uplink.symbols + self.cell.values.downlink.symbols
        if total > _SLOT_SYMBOLS:
            cause = f"with uplink.symbols they make {total:g}, and a slot has {_SLOT_SYMBOLS}"
            raise self.cell.error("downlink.symbols", cause, "Lower one of them")
        return self.cell.direction(way).symbols / _SLOT_SYMBOLS
