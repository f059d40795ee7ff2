"""The `[maps]` table, for all layers, and `[layers.NAME]`, which overrides it for one."""

from __future__ import annotations

from typing import Annotated, Literal, get_args

from pydantic import Field

from covengine.config.table import Table
from covengine.config.usage import Counts

BearerName = Literal["speech", "data64", "data128", "data384"]
OtherCellRatio = Annotated[float, Field(ge=0, le=5)] | Literal["by_sectors"]

Tier = Literal["umbrella", "macro", "small"]
TIERS: tuple[Tier, ...] = get_args(Tier)
"""Names for the priorities 1, 2 and 3."""

_PRIORITY = Counts("where layers with no traffic_share differ in priority, and carry [traffic]")
_PREFERRED = Counts("for a layer that shares [traffic] with one of a lower priority")
_COUPLED = Counts("for an LTE or NR layer that carries [traffic]")
_TRAFFIC = Counts("for a layer that carries [traffic]")
_NOISE = Counts("for rasters with noise, such as sinr")
_HANDOVER = Counts("for handover, active_set and soft_handover")
_ZONES = Counts("for zones")
_UPLINK = Counts("for uplink_margin and zones, where the cell's gain or bearer does not replace it")
_GSM = Counts("for a GSM layer's c_to_ia and zones")
_UMTS = Counts("for a UMTS layer's service_speech and the like, unless [traffic] replaces it")
_BREATHING = Counts("for a UMTS layer that carries [traffic]")
_STEERED = Counts("for a UMTS layer that shares [traffic] with another, with no traffic_share")
_SOFT = Counts("for a UMTS layer's service_speech and the like, or its [traffic]")
_SOFT_GAIN = Counts("with soft_handover = true, for a raster or a load in this direction")
_HSDPA = Counts("for a UMTS layer's hsdpa_throughput")
_RATE = Counts("for LTE or NR, if you ask for throughput or give [traffic] to carry")
_ARRAYS = Counts("for an LTE or NR layer with antenna arrays that carries [traffic]")
_TDD = Counts("for throughput in TDD")
_NR = Counts("for an NR layer's rsrp, sinr and the like")


class BearerSettings(Table):
    uplink_eb_n0_db: float | None = Field(default=None, ge=-10, le=20)
    downlink_eb_n0_db: float | None = Field(default=None, ge=-10, le=20)
    activity: float | None = Field(default=None, gt=0, le=1)
    power_share: float | None = Field(default=None, gt=0, le=1)
    traffic_share: float | None = Field(default=None, ge=0, le=1)


class HsdpaSettings(Table):
    power_share: float = Field(default=0.8, gt=0, lt=1)
    uplink_bearer: BearerName = "data64"
    margin_db: float = Field(default=1.3, ge=-10, le=20)
    packet_error_percent: float = Field(default=30.0, ge=0, lt=100)
    highest_mbps: float = Field(default=14.4, gt=0, le=100)


class Maps(Table):
    """None stands for the technology's own value."""

    rasters: list[str] | Literal["all"] | None = None
    traffic_share: Annotated[float | None, _TRAFFIC] = Field(default=None, ge=0, le=1)
    priority: Annotated[Tier | Annotated[int, Field(ge=1, le=8)], _PRIORITY] = "macro"
    priority_load: Annotated[float, _PREFERRED] = Field(default=0.8, gt=0, le=1)
    coupled_loads: Annotated[bool, _COUPLED] = False
    noise_figure_db: Annotated[float, _NOISE] = Field(default=7.0, ge=0, le=30)
    handover_db: Annotated[float, _HANDOVER] = Field(default=3.0, gt=0, le=20)
    protection_db: Annotated[float | None, _ZONES] = Field(default=None, ge=-30, le=50)
    quality_table: str | None = None
    terminal_power_dbm: Annotated[float | None, _UPLINK] = Field(default=None, ge=-30, le=70)
    station_sensitivity_dbm: Annotated[float | None, _UPLINK] = Field(default=None, ge=-160, le=-30)
    station_gain_db: Annotated[float | None, _UPLINK] = Field(default=None, ge=-20, le=50)
    adjacent_rejection_db: Annotated[float, _GSM] = Field(default=18.0, ge=0, le=80)
    pilot_share: Annotated[float, _UMTS] = Field(default=0.1, gt=0, le=0.5)
    common_share: Annotated[float, _BREATHING] = Field(default=0.2, gt=0, le=0.8)
    least_ec_io_db: Annotated[float, _UMTS] = Field(default=-18.0, ge=-30, le=0)
    orthogonality: Annotated[float | None, _UMTS] = Field(default=None, ge=0, le=1)
    speed_kmh: Annotated[Literal[3, 50, 120], _UMTS] = 3
    station_noise_figure_db: Annotated[float, _UMTS] = Field(default=2.0, ge=0, le=20)
    uplink_load: Annotated[float, _UMTS] = Field(default=0.5, ge=0, le=0.99)
    highest_uplink_load: Annotated[float, _BREATHING] = Field(default=0.75, gt=0, le=0.99)
    bearers: Annotated[dict[BearerName, BearerSettings], _UMTS] = Field(default_factory=dict)
    other_cell_ratio: Annotated[OtherCellRatio | None, _STEERED] = None
    soft_handover: Annotated[bool, _SOFT] = False
    uplink_handover_gain_db: Annotated[float, _SOFT_GAIN] = Field(default=3.0, ge=0, le=5)
    downlink_handover_gain_db: Annotated[float, _SOFT_GAIN] = Field(default=2.0, ge=0, le=5)
    hsdpa: Annotated[HsdpaSettings, _HSDPA] = HsdpaSettings.empty()
    mimo_layers: Annotated[int, _RATE] = Field(default=1, ge=1, le=8)
    multi_user_gain: Annotated[float | None, _ARRAYS] = Field(default=None, ge=1, le=16)
    overhead: Annotated[float | None, _RATE] = Field(default=None, ge=0, lt=1)
    duplex: Annotated[Literal["fdd", "tdd"] | None, _RATE] = None
    downlink_share: Annotated[float, _TDD] = Field(default=9 / 14, gt=0, le=1)
    subcarrier_khz: Annotated[Literal[15, 30, 60, 120] | None, _NR] = None
