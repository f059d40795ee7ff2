"""What the presets have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

from covengine.config.budget import BudgetSettings
from covengine.config.dimension import DimensionFile
from covengine.config.reference import ReferenceNetwork
from covengine.config.table import Table
from covengine.config.usage import overlay
from covengine.dimensioning.cell import Budget, CellBudget, Values
from covengine.errors import InputError, Notes
from covengine.propagation.clutter import Morphology
from covengine.radio.erlang import offered_traffic_erl
from covengine.results.tables import Row

HEXAGON = 1.5 * math.sqrt(3)
"""Its area over its radius squared."""
_SHAPES = {"circle": math.pi, "hexagon": HEXAGON, "three_hexagons": 3 * HEXAGON}
_NOISE_STATIONS = 1e-4
"""Areas and loads are rounded in tables, so a sum over many can be this much too high."""


class Given(NamedTuple):
    """The user's keys for a preset. A place stands before its table's keys in a message."""

    preset: str
    budget: BudgetSettings
    budget_place: str
    capacity: Table
    capacity_place: str

    @classmethod
    def of(cls, table: DimensionFile | ReferenceNetwork, place: str) -> Given:
        return cls(
            table.preset, table.budget, f"{place}budget.", table.capacity, f"{place}capacity."
        )


@dataclass(frozen=True)
class Load:
    """The busy hour of some ground. None is unknown."""

    people: float | None = None
    subscribers: float | None = None
    traffic_erl: float | None = None
    demand_mbps: float | None = None
    users: Mapping[str, float] = field(default_factory=dict)


class Part(NamedTuple):
    """Some of the ground that is counted together, with its load in the preset's unit."""

    area_km2: float
    offered: float


class Count(NamedTuple):
    for_coverage: int
    added_for_capacity: int
    details: Row
    """The method's own columns."""


@dataclass(frozen=True)
class Design:
    """The station of one morphology, in the direction that limits its radius."""

    frequency_mhz: float
    mast_height_m: float
    terminal_height_m: float
    allowed_loss_db: float
    radius_km: float
    vehicle_loss_db: float
    """The allowed loss to a terminal in a car or a train."""
    vehicle_radius_km: float


class Capacity(Values):
    """The values under `[capacity]`. docs/dimensioning.md says what the keys mean."""

    site_shape = "hexagon"
    sectors = 3
    carriers = 1
    subscriber_percent: float = 100
    erlang_per_subscriber = 0.0
    mbps_per_subscriber: float | None = None
    blocking_percent: float = 2


class Preset(ABC):
    """A site in one morphology. A key is read only when a result needs it, so that the rest can be
    refused."""

    technology: ClassVar[str]
    """The name of its record in `radio.technology`."""
    loads: ClassVar[tuple[str, ...]] = ("traffic_erl",)
    """The fields of `Load` that it counts besides subscribers. The first is its unit."""
    usual_capacity: ClassVar[Capacity] = Capacity()

    def __init__(self, given: Given, kind: Morphology, notes: Notes) -> None:
        self.given, self.kind, self.notes = given, kind, notes
        self.name, self.unit = given.preset, self.loads[0]
        self.surroundings = overlay(given.budget.of(kind.label), given.budget)
        """The user's keys that may differ by morphology."""
        self.capacity = self.usual_capacity.under(given.capacity)
        self.cell = CellBudget(kind, given.budget, self.usual_budget(), given.budget_place)
        self.review()

    @abstractmethod
    def usual_budget(self) -> Budget: ...

    @abstractmethod
    def station_capacity(self) -> float:
        """What one station carries at its planned load, in `unit`."""

    @abstractmethod
    def count_loaded(self, area_km2: float, offered: float, radius_km: float) -> Count: ...

    def review(self) -> None:  # noqa: B027 (most have nothing to say)
        """Warn of, or refuse, a budget that the technology cannot honour."""

    def more_lines(self, way: str) -> Row:
        """What the preset adds to one direction of a printed budget."""
        return {}

    def edge_columns(self, radius_km: float) -> Row:
        """What the preset says of a cell of this radius, whatever its load."""
        return {}

    def band_columns(self, for_coverage: int, added: int) -> Row:
        """The stations in each band, for a method that has several."""
        return {}

    def capacity_error(self, key: str, cause: str, remedy: str) -> InputError:
        return InputError.at(self.given.capacity_place + key, cause, remedy)

    @cached_property
    def sectors(self) -> int:
        return self.capacity.sectors

    @cached_property
    def site_area_ratio(self) -> float:
        """A site's area over its radius squared."""
        return _SHAPES[self.capacity.site_shape]

    def added_station_capacity(self) -> float:
        """What a station that is added for capacity carries, in `unit`."""
        return self.station_capacity()

    def count(
        self, area_km2: float, offered: float | None, radius_km: float, parts: Sequence[Part] = ()
    ) -> Count:
        """`parts` add up to the area and the load. Without them the load is even."""
        if offered is None:
            return Count(self.for_coverage(area_km2, radius_km), 0, {})
        if parts:
            return self.count_uneven(area_km2, offered, radius_km, parts)
        return self.count_loaded(area_km2, offered, radius_km)

    def count_uneven(
        self, area_km2: float, offered: float, radius_km: float, parts: Sequence[Part]
    ) -> Count:
        """A part has its ground's share of the coverage stations, and they carry no other load."""
        even = self.count_loaded(area_km2, offered, radius_km)
        carried_per_km2 = self.station_capacity() * even.for_coverage / area_km2
        excess = sum(max(part.offered - carried_per_km2 * part.area_km2, 0) for part in parts)
        added = round_up_sum(excess / self.added_station_capacity())
        return even._replace(added_for_capacity=max(added, even.added_for_capacity))

    def for_coverage(self, area_km2: float, radius_km: float) -> int:
        return round_up(self.unrounded_coverage(area_km2, None, radius_km))

    def unrounded_coverage(self, area_km2: float, offered: float | None, radius_km: float) -> float:
        """The stations that cover an area, as a fraction, for sums that are rounded once."""
        return area_km2 / (self.site_area_ratio * radius_km**2)

    def by_sectors(self, area_km2: float, offered: float, radius_km: float, sector: Row) -> Count:
        """Every site serves both needs, so the greater rules. `sector` holds what one carries."""
        carried = sector["sector_erl" if self.unit == "traffic_erl" else "sector_mbps"]
        sectors = round_up(offered / carried)
        sites = round_up(sectors / self.sectors)
        needed_km = math.sqrt(area_km2 / (self.site_area_ratio * sites)) if sites else None
        for_coverage = self.for_coverage(area_km2, radius_km)
        details = {
            "capacity_sectors": sectors,
            "capacity_stations": sites,
            "capacity_radius_km": needed_km,
        }
        return Count(for_coverage, max(sites - for_coverage, 0), sector | details)

    def offered(self, load: Load) -> float | None:
        """Traffic that is given as such comes before subscribers, and they before people."""
        if (outright := getattr(load, self.unit)) is not None:
            return outright
        heads = load.people if load.subscribers is None else load.subscribers
        if heads is None or (each := self.subscriber_traffic()) is None:
            return None
        percent = self.capacity.subscriber_percent if load.subscribers is None else 100
        return heads * percent / 100 * each

    def subscriber_traffic(self) -> float | None:
        if self.unit == "traffic_erl":
            return self.capacity.erlang_per_subscriber
        return self.capacity.mbps_per_subscriber

    def check_load(self, given: list[str], place: str) -> None:
        """Refuse a typed load that the preset would not count. `given` are fields of `Load`."""
        usable = ("subscribers", *self.loads)
        for index, name in enumerate(given):
            if name not in usable:
                cause = f"it has no effect with the preset {self.name}"
                raise InputError.at(place + name, cause, f"Give {' or '.join(usable)}")
            if index:
                raise InputError.at(place + name, "the load is given twice", "Keep one")
            if name == "subscribers" and self.subscriber_traffic() is None:
                remedy = "Give capacity.mbps_per_subscriber, or demand_mbps instead"
                raise InputError.at(place + name, "their busy-hour rate is not known", remedy)

    def carried_erl(self, channels: int) -> float:
        return float(offered_traffic_erl(channels, self.capacity.blocking_percent / 100))

    @property
    def vehicle_penetration_db(self) -> float:
        """It takes the place of the building's loss."""
        return self.cell.values.vehicle_loss_db

    @cached_property
    def vehicle_radius_km(self) -> float:
        cell, inside_db = self.cell, self.vehicle_penetration_db
        radius_km = min(
            cell.paths[way].radius_km(cell.links[way].outdoor_loss_db - inside_db)
            for way in cell.bounding
        )
        if not 0 < radius_km < math.inf:
            cause = f"the {self.kind.label} radius to a vehicle is not within 10 m to 100 km"
            raise self.cell.error("vehicle_loss_db", cause, "Check it and the other lines")
        return radius_km

    def design(self, with_vehicles: bool) -> Design:
        """Without vehicles, their figures are those of a building."""
        cell, link = self.cell, self.cell.link
        inside_db = self.vehicle_penetration_db if with_vehicles else link.penetration_loss_db
        return Design(
            frequency_mhz=cell.path.frequency_mhz,
            mast_height_m=cell.path.mast_height_m,
            terminal_height_m=cell.path.terminal_height_m,
            allowed_loss_db=link.allowed_loss_db,
            radius_km=cell.radius_km,
            vehicle_loss_db=link.outdoor_loss_db - inside_db,
            vehicle_radius_km=self.vehicle_radius_km if with_vehicles else cell.radius_km,
        )


def round_up(number: float) -> int:
    """A whole number stays itself, even with a rounding error in its last digit."""
    return math.ceil(number * (1 - 1e-12))


def round_up_sum(stations: float) -> int:
    """Round up a sum of many fractions of stations."""
    return max(math.ceil(stations - _NOISE_STATIONS), 0)
