"""The input of `covengine dimension`. None stands for the preset's value."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from covengine.config.budget import BudgetSettings, PresetName
from covengine.config.maps import BearerName, OtherCellRatio
from covengine.config.table import MorphologyName, Table
from covengine.config.usage import Counts

Qci = Literal["1", "2", "3", "4", "5", "6", "7", "8", "9"]
BandKey = Literal["800", "1800", "2600"]
UserRate = Annotated[float, Field(gt=0, le=10_000)]
Amount = Annotated[float, Field(ge=0, le=1e12)]
Switching = Literal["circuit", "packet"]
BlockRate = Annotated[float, Field(ge=0.001, le=10)]
BlockRates = BlockRate | dict[MorphologyName, BlockRate] | None
"""A resource block's throughput in one band, for all morphologies or for each."""
_OF_POLYGONS = Counts("with polygons")
_OF_PATCHES = Counts("with patches = true")


class BandCapacity(Table):
    carriers: int | None = Field(default=None, ge=1, le=100)
    resource_blocks: int | None = Field(default=None, ge=1, le=10_000)
    resource_block_mbps: BlockRates = None


class BearerTraffic(Table):
    """`[capacity.bearers.NAME]`: one of the UMTS services that share a carrier."""

    traffic_share: float | None = Field(default=None, ge=0, le=1)
    switching: Switching | None = None
    activity: float | None = Field(default=None, ge=0.01, le=1)
    uplink_eb_n0_db: float | None = Field(default=None, ge=-10, le=20)
    downlink_eb_n0_db: float | None = Field(default=None, ge=-10, le=20)


class Capacity(Table):
    """`[capacity]`: a site, and what a subscriber asks of it."""

    site_shape: Literal["circle", "hexagon", "three_hexagons"] | None = None
    sectors: int | None = Field(default=None, ge=1, le=12)
    carriers: int | None = Field(default=None, ge=1, le=100)
    subscriber_percent: float | None = Field(default=None, gt=0, le=1000)
    erlang_per_subscriber: float | None = Field(default=None, gt=0, le=1)
    mbps_per_subscriber: float | None = Field(default=None, gt=0, le=10_000)
    blocking_percent: float | None = Field(default=None, ge=1e-4, le=50)
    frequencies: int | None = Field(default=None, ge=1, le=1000)
    cluster: int | None = Field(default=None, ge=1, le=100)
    control_cluster: int | None = Field(default=None, ge=1, le=100)
    protection_ratio_db: float | None = Field(default=None, ge=-20, le=40)
    outage_percent: float | None = Field(default=None, gt=0, lt=100)
    channels: int | None = Field(default=None, ge=1, le=10_000)
    activity: float | None = Field(default=None, ge=0.01, le=1)
    other_cell_ratio: OtherCellRatio | None = None
    handover_reserve_percent: float | None = Field(default=None, ge=0, le=75)
    common_channel_percent: float | None = Field(default=None, ge=0, le=80)
    switching: Switching | None = None
    bearers: dict[BearerName, BearerTraffic] = Field(default_factory=dict)
    orthogonality: float | None = Field(default=None, ge=0, lt=1)
    resource_block_mbps: float | None = Field(default=None, ge=0.001, le=10)
    use_band_2600: bool | None = None
    bands: dict[BandKey, BandCapacity] = Field(default_factory=dict)
    qci_mbps: dict[Qci, UserRate] = Field(default_factory=dict)
    bandwidth_mhz: float | None = Field(default=None, ge=1.4, le=400)
    overhead_percent: float | None = Field(default=None, ge=0, lt=100)
    bits_per_symbol: float | None = Field(default=None, gt=0, le=40)
    sector_mbps: float | None = Field(default=None, ge=0.01, le=1e6)
    multi_user_gain: float | None = Field(default=None, ge=1, le=1000)
    user_mbps: float | None = Field(default=None, ge=0.001, le=10_000)
    data_calls: float | None = Field(default=None, ge=0, le=3600)
    data_call_s: float | None = Field(default=None, gt=0, le=3600)


class Ground(Table):
    """`[urban]` and the like: so much land of one morphology, and its busy hour."""

    area_km2: float | None = Field(default=None, ge=0, le=2e8)
    subscribers: Amount | None = None
    traffic_erl: Amount | None = None
    demand_mbps: Amount | None = None
    users: dict[Qci, Amount] = Field(default_factory=dict)
    road_km: float | None = Field(default=None, ge=0, le=1e8)
    railway_km: float | None = Field(default=None, ge=0, le=1e8)


class SettlementSettings(Table):
    """Counting by settlement. It is on with `polygons` or `patches`."""

    polygons: str | None = None
    layer: Annotated[str | None, _OF_POLYGONS] = None
    name_field: Annotated[str | None, _OF_POLYGONS] = None
    patches: bool = False
    gap_m: Annotated[float, _OF_PATCHES] = Field(default=200.0, ge=0, le=2000)
    min_km2: Annotated[float, _OF_PATCHES] = Field(default=0.05, ge=0, le=1e4)
    open_country: Annotated[bool, Counts("where there are settlements to count")] = True


class Place(Table):
    """`[settlements.places.NAME]`: a settlement that is typed in."""

    area: str | None = None
    rural: Ground = Ground.empty()
    suburban: Ground = Ground.empty()
    urban: Ground = Ground.empty()
    dense_urban: Ground = Ground.empty()


class DimensionSettlements(SettlementSettings):
    places: Annotated[dict[str, Place], Counts("without measure")] = Field(default_factory=dict)


class Costs(Table):
    """In any one currency."""

    per_site: Amount | None = None
    per_sector: Amount | None = None
    per_site_year: Amount | None = None
    years: float | None = Field(default=None, gt=0, le=100)


class DimensionFile(Table):
    preset: PresetName
    measure: str | None = None
    """A finished run's folder or a project file."""
    budget: BudgetSettings = BudgetSettings.empty()
    capacity: Capacity = Capacity.empty()
    costs: Costs = Costs.empty()
    settlements: DimensionSettlements = DimensionSettlements.empty()
    areas: dict[str, dict[MorphologyName, Ground]] = Field(default_factory=dict)
    rural: Ground = Ground.empty()
    suburban: Ground = Ground.empty()
    urban: Ground = Ground.empty()
    dense_urban: Ground = Ground.empty()
