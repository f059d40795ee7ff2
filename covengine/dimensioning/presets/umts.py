"""UMTS: traffic raises the noise, so load and radius must be balanced."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from covengine.config.dimension import BearerTraffic
from covengine.dimensioning.cell import ENDS, Budget, Direction, End
from covengine.dimensioning.presets.base import (
    Capacity,
    Count,
    Part,
    Preset,
    round_up,
    round_up_sum,
)
from covengine.dimensioning.presets.umts_carrier import Carrier, Room, Service
from covengine.radio.budget import LinkBudget, Noise, noise_rise_db
from covengine.radio.technology.umts import (
    BEARER_NAMES,
    HSDPA_HIGHEST_MBPS,
    HSDPA_POINT,
    UMTS,
    USUAL_OTHER_CELL_RATIO,
    Bearer,
    hsdpa_mbps,
    other_cell_ratio,
    usual_orthogonality,
)
from covengine.results.tables import Row


class Channel(NamedTuple):
    """What a preset's budget is for."""

    bearer: str
    station_power_dbm: float
    """For this channel."""
    terminal_gain_dbi: float
    shared_downlink: Direction | None = None
    """A downlink other than the bearer's. Users do not add to its load."""
    radius_from: str | None = None


_PILOT = Direction(required_snr_db=-14.8, load_percent=80, active_set=1)
_HSDPA = Direction(
    required_snr_db=HSDPA_POINT[0], load_percent=98, other_margin_db=1.3, packet_error_percent=30
)
CHANNELS = {
    "umts-speech": Channel("speech", 42.2, 0.0),
    "umts-64": Channel("data64", 42.2, 0.0),
    "umts-128": Channel("data128", 42.2, 2.0),
    "umts-384": Channel("data384", 42.2, 2.0),
    "umts-pilot": Channel("speech", 33.0, 0.0, _PILOT),
    "umts-hsdpa": Channel("data384", 42.0, 2.0, _HSDPA),
    "umts-hsdpa-64": Channel("data64", 42.0, 2.0, _HSDPA, "uplink"),
    "umts-hsdpa-128": Channel("data128", 42.0, 2.0, _HSDPA, "uplink"),
    "umts-hsdpa-384": Channel("data384", 42.0, 2.0, _HSDPA, "uplink"),
}
_CORRECTION_DB = (-20, -8, -6, -3)
_USUAL_CHANNELS = 30
_COPIES = 1 << 16
"""The whole sites of so many copies of an area give its own as a fraction."""


class UmtsCapacity(Capacity):
    erlang_per_subscriber = 0.04
    channels: int | None = None
    activity: float | None = None
    other_cell_ratio: float | str = USUAL_OTHER_CELL_RATIO
    handover_reserve_percent = 0.0
    common_channel_percent = 0.0
    switching = "circuit"
    bearers: Mapping[str, BearerTraffic] = MappingProxyType({})
    orthogonality: float | None = None


class UmtsPreset(Preset):
    technology = UMTS.name
    usual_capacity = UmtsCapacity()
    capacity: UmtsCapacity

    @property
    def _channel(self) -> Channel:
        return CHANNELS[self.name]

    def usual_budget(self) -> Budget:
        channel = self._channel
        bearer = Bearer.named(channel.bearer, self._speed_kmh)
        hsdpa = channel.shared_downlink is _HSDPA
        downlink = channel.shared_downlink or Direction(
            rate_kbps=bearer.rate_kbps,
            required_snr_db=bearer.downlink_eb_n0_db,
            load_percent=80,
            handover_gain_db=2,
            has_soft_handover=True,
        )
        return Budget(
            station=End(
                power_dbm=channel.station_power_dbm,
                gain_dbi=18,
                loss_db=3,
                transmit_loss_db=0.5,
                noise_figure_db=2,
            ),
            terminal=End(
                power_dbm=22.45 if hsdpa else 24,
                gain_dbi=channel.terminal_gain_dbi,
                noise_figure_db=7,
                body_loss_db=3 if channel.bearer == "speech" else 0,
            ),
            uplink=Direction(
                rate_kbps=bearer.rate_kbps,
                required_snr_db=bearer.uplink_eb_n0_db,
                load_percent=75 if hsdpa else 50,
                handover_gain_db=0 if hsdpa else 3,
                has_soft_handover=not hsdpa,
                diversity_gain_db=1.5 if hsdpa else 0.0,
                amplifier_gain_db=3,
                power_control_margin_db=0 if hsdpa else 0.7,
                fast_fading_margin_db=1.7,
            ),
            downlink=downlink,
            uplink_mhz=1950,
            downlink_mhz=2140,
            mast_height_m=30,
            area_percent=95,
            sigma_db=7,
            penetration_loss_db=16 if hsdpa else 0,
            hata_variant="urban",
            correction_db=_CORRECTION_DB[self.kind],
            radius_from=channel.radius_from,
        )

    def more_lines(self, way: str) -> Row:
        link, shared = self.cell.links[way], self._channel.shared_downlink
        if way != "downlink" or link.noise is None or shared is None:
            return {}
        if shared is _HSDPA:
            return self._hsdpa_lines(link, link.noise)
        if (cells := self.cell.values.downlink.active_set) == 1:
            return {}
        each_db = link.noise.required_snr_db - link.gains_db["handover_gain_db"]
        return {"active_set": cells, "each_pilot_ec_io_db": each_db}

    def _hsdpa_lines(self, link: LinkBudget, noise: Noise) -> Row:
        """The downlink at the uplink's radius, or else, as in the text, at its maximum loss."""
        surplus_db = link.max_loss_db - self.cell.links["uplink"].max_loss_db
        if self._channel.radius_from:
            surplus_db = self.cell.downlink_surplus_db(self.cell.radius_km)
        loss_db = link.max_loss_db - surplus_db
        level_dbm = link.eirp_dbm + link.receive_gain_dbi - link.receive_loss_db - loss_db
        lines = {
            "edge_level_dbm": level_dbm,
            "edge_ec_n0_db": level_dbm - noise.thermal_dbm - noise.rise_db,
            "usable_ec_n0_db": noise.required_snr_db + surplus_db,
            "edge_rate_mbps": self._hsdpa_mbps(surplus_db),
        }
        return lines | {"rate_mbps": self._hsdpa_mbps(0.0)}

    def _hsdpa_mbps(self, surplus_db: float) -> float:
        """After packet errors, so far above the required Ec/N0."""
        downlink, required_db = self.cell.values.downlink, self._noise("downlink").required_snr_db
        point = (required_db, downlink.peak_mbps) if downlink.peak_mbps else HSDPA_POINT
        highest_mbps = downlink.highest_mbps or max(HSDPA_HIGHEST_MBPS, point[1])
        sent_mbps = float(hsdpa_mbps(required_db + surplus_db, highest_mbps, point))
        return sent_mbps * (1 - downlink.packet_error_percent / 100)

    def edge_columns(self, radius_km: float) -> Row:
        if not self._channel.radius_from:
            return {}
        return {"edge_rate_mbps": self._hsdpa_mbps(self.cell.downlink_surplus_db(radius_km))}

    def station_capacity(self) -> float:
        """What the channels carry, or less if the planned load is reached first."""
        carried_erl = min(self._carrier_erl, self._carrier.planned_erl)
        return self.sectors * self.capacity.carriers * carried_erl

    def count_loaded(self, area_km2: float, offered: float, radius_km: float) -> Count:
        return self._balanced(area_km2, offered, radius_km, 0)

    def count_uneven(
        self, area_km2: float, offered: float, radius_km: float, parts: Sequence[Part]
    ) -> Count:
        """Each part balances its own load and radius, and their sum is rounded once."""
        carried_erl = self.station_capacity()
        sites = sum(
            max(self.unrounded_coverage(*part, radius_km), part.offered / carried_erl)
            for part in parts
        )
        return self._balanced(area_km2, offered, radius_km, round_up_sum(sites))

    def unrounded_coverage(self, area_km2: float, offered: float | None, radius_km: float) -> float:
        if offered is None or not area_km2:
            return super().unrounded_coverage(area_km2, offered, radius_km)
        return (self._reaching(_COPIES * area_km2, _COPIES * offered, radius_km) - 1) / _COPIES

    def _loads(self, offered: float, sites: int) -> dict[str, float]:
        users = offered / (max(sites, 1) * self.sectors * self.capacity.carriers)
        room, user_load = self._carrier.room, self._carrier.user_load
        return {way: room.load(way, users * load) for way, load in user_load.items()}

    def _reaching(self, area_km2: float, offered: float, radius_km: float) -> int:
        """The fewest sites whose load leaves them the radius that they need."""
        stretch = radius_km / self.cell.radius_km

        def reaches(sites: int) -> bool:
            needed_km = math.sqrt(area_km2 / (self.site_area_ratio * sites)) / stretch
            loads = self._loads(offered, sites)
            ways = self.cell.bounding
            return all(self._reach_km(way, loads.get(way)) >= needed_km for way in ways)

        return _fewest(reaches) if area_km2 else 0

    def _balanced(self, area_km2: float, offered: float, radius_km: float, least: int) -> Count:
        """At least `least` sites, with their mean load and the radius that it leaves."""
        cell, stretch = self.cell, radius_km / self.cell.radius_km
        details = self.by_sectors(area_km2, offered, radius_km, self._sector).details
        planned_erl = self.sectors * self.capacity.carriers * self._carrier.planned_erl
        for_load = round_up(offered / planned_erl)
        for_coverage = self._reaching(area_km2, offered, radius_km)
        sites = max(for_coverage, details["capacity_stations"], for_load, least)
        final = self._loads(offered, sites)
        radii_km = {way: stretch * self._reach_km(way, final.get(way)) for way in cell.bounding}
        balanced_km = min(radii_km.values())
        details |= {
            "pole_users": 1 / self._carrier.user_load["uplink"],
            **{f"{way}_load_percent": 100 * load for way, load in final.items()},
            "noise_rise_db": float(noise_rise_db(final["uplink"])) + 0.0,
            "balanced_radius_km": balanced_km if math.isfinite(balanced_km) else None,
            "balanced_direction": min(radii_km, key=radii_km.__getitem__),
        }
        return Count(for_coverage, sites - for_coverage, details)

    @property
    def _speed_kmh(self) -> int:
        return self.given.budget.speed_kmh or 3

    def _reach_km(self, way: str, load: float | None) -> float:
        """A pilot or HSDPA downlink has no load of its own, and keeps the planned one."""
        if load is None:
            return self.cell.radii_km[way]
        if load >= 1:
            return 0.0
        eased_db = self._noise(way).rise_db - float(noise_rise_db(load))
        return self.cell.paths[way].radius_km(self.cell.links[way].allowed_loss_db + eased_db)

    def _noise(self, way: str) -> Noise:
        if (noise := self.cell.links[way].noise) is None:
            cause = "a fixed sensitivity cannot follow the load"
            remedy = "Give noise_figure_db and required_snr_db instead"
            raise self.cell.error(f"{ENDS[way][1]}.sensitivity_dbm", cause, remedy)
        return noise

    @cached_property
    def _other_cell_ratio(self) -> float:
        given = self.capacity.other_cell_ratio
        return float(other_cell_ratio(self.sectors)) if isinstance(given, str) else given

    @cached_property
    def _interference(self) -> dict[str, float]:
        """In each direction that users load: the interference for a unit of the cell's power."""
        factors = {"uplink": 1 + self._other_cell_ratio}
        if self._channel.shared_downlink is None:
            if (orthogonality := self.capacity.orthogonality) is None:
                orthogonality = usual_orthogonality(self._speed_kmh)
            factors["downlink"] = 1 - orthogonality + self._other_cell_ratio
        return factors

    @cached_property
    def _carrier(self) -> Carrier:
        ways, capacity = self._interference, self.capacity
        room = Room(
            planned={way: self._noise(way).load for way in ways},
            reserve=capacity.handover_reserve_percent / 100,
            common=capacity.common_channel_percent / 100 if "downlink" in ways else 0.0,
        )
        services = [self._service(name, share, room) for name, share in self._shares().items()]
        own_load = self._needed_ratio(self._channel.bearer, "uplink")
        for other in services:
            if self._needed_ratio(other.bearer, "uplink") > own_load:
                self.notes.warn(
                    f"The radius is that of {self._channel.bearer}. The {other.bearer} bearer "
                    "loads the cells, but its uplink does not reach their edge."
                )
        return Carrier(services, room)

    def _bearer_keys(self, name: str) -> BearerTraffic:
        return self.capacity.bearers.get(name) or BearerTraffic()

    def _shares(self) -> dict[str, float]:
        """Of the Erlangs, by bearer. The preset's own takes what the others leave."""
        own = self._channel.bearer
        shares = {
            name: share
            for name in BEARER_NAMES
            if (share := self._bearer_keys(name).traffic_share) is not None
        }
        shares.setdefault(own, max(1 - sum(shares.values()), 0.0))
        if abs((total := sum(shares.values())) - 1) > 1e-3:
            cause = f"their traffic_share adds up to {total:g}"
            raise self.capacity_error("bearers", cause, f"Make it 1, or leave the rest to {own}")
        return {name: shares[name] / total for name in BEARER_NAMES if shares.get(name, 0) > 1e-9}

    def _needed_ratio(self, name: str, way: str) -> float:
        """(Eb/N0) R / W. The preset's own bearer has the budget's."""
        if name == self._channel.bearer:
            noise = self._noise(way)
            return 10 ** ((noise.required_snr_db - noise.processing_gain_db) / 10)
        bearer, key = Bearer.named(name, self._speed_kmh), f"{way}_eb_n0_db"
        if (given_db := getattr(self._bearer_keys(name), key)) is not None:
            bearer = replace(bearer, **{key: given_db})
        return getattr(bearer, f"{way}_ratio")

    def _service(self, name: str, share: float, room: Room) -> Service:
        keys, is_own = self._bearer_keys(name), name == self._channel.bearer
        activity = keys.activity or (is_own and self.capacity.activity)
        activity = activity or Bearer.named(name).activity
        loads = {
            way: activity * self._needed_ratio(name, way) * factor
            for way, factor in self._interference.items()
        }
        for way, load in loads.items():
            if load > (free := (1 - room.reserve) * room.for_links(way)):
                raise self.cell.error(
                    f"{way}.load_percent",
                    f"a single user of {name} loads the {way} to {100 * load:.3g} %, and it "
                    f"leaves users {100 * free:.3g} %",
                    "Raise it, or ask less of the bearer",
                )
        switching = keys.switching or ("circuit" if name == "speech" else self.capacity.switching)
        channels = self._channels(loads, room, self.capacity.channels if is_own else None)
        return Service(name, share, switching == "packet", loads, channels)

    def _channels(self, loads: dict[str, float], room: Room, given: int | None) -> int:
        """For a carrier's own users. By default, no more than the planned load has room for."""
        allowed = room.links(loads)
        for way, load in loads.items():
            if given and given * load >= 1:
                cause = f"{given} users are at or over the {way}'s pole of {1 / load:.1f}"
                remedy = f"The planned load allows {int(allowed)}"
                raise self.capacity_error("channels", cause, remedy)
        if not (channels := room.own_users(given or min(_USUAL_CHANNELS, allowed))):
            raise self.capacity_error("channels", "the handover reserve leaves none", "Give more")
        return channels

    @cached_property
    def _carrier_erl(self) -> float:
        carrier = self._carrier
        blocking = self.capacity.blocking_percent / 100 if carrier.has_circuits else None
        return carrier.carried_erl(blocking)

    @cached_property
    def _sector(self) -> Row:
        services, room, loads = self._carrier.services, self._carrier.room, self._carrier.user_load
        row: Row = {"other_cell_ratio": self._other_cell_ratio}
        if room.reserve or room.common:
            # In the uplink a user does not disturb itself, which makes room for one more.
            row["uplink_users"] = (1 - room.reserve) * (1 + room.links({"uplink": loads["uplink"]}))
            if "downlink" in loads:
                row["downlink_links"] = room.links({"downlink": loads["downlink"]})
        for own in services if services[1:] else ():
            row[f"{own.bearer}_traffic_percent"] = 100 * own.share
            row[f"{own.bearer}_switching"] = "packet" if own.is_packet else "circuit"
            row[f"{own.bearer}_channels"] = own.channels
        if not services[1:]:
            row["switching"] = "packet" if services[0].is_packet else "circuit"
            row["channels"] = services[0].channels
        return row | {"sector_erl": self.capacity.carriers * self._carrier_erl}


def _fewest(is_enough: Callable[[int], bool]) -> int:
    """The first count from 1 that is enough, where all greater ones are too."""
    too_few, enough = 0, 1
    while not is_enough(enough):
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough
