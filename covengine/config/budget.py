"""The tables of a link budget. None stands for the preset's value."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from covengine.config.propagation import ModelName
from covengine.config.table import Table

PresetName = Literal[
    "gsm",
    "umts-speech",
    "umts-64",
    "umts-128",
    "umts-384",
    "umts-pilot",
    "umts-hsdpa",
    "umts-hsdpa-64",
    "umts-hsdpa-128",
    "umts-hsdpa-384",
    "lte",
    "lte-three-hexagon",
    "nr",
]
BandName = Literal[800, 1800, 2600]
HataVariant = Literal["open", "quasi_open", "suburban", "urban", "dense_urban"]
Decibels = Annotated[float, Field(ge=0, le=100)]
Percent = Annotated[float, Field(ge=1, le=99.99)]
Frequency = Annotated[float, Field(ge=30, le=100_000)]


class End(Table):
    """`[station]` or `[terminal]`."""

    power_dbm: float | None = Field(default=None, ge=-50, le=80)
    gain_dbi: float | None = Field(default=None, ge=-30, le=60)
    aperture_m2: float | None = Field(default=None, ge=1e-6, le=100)
    loss_db: Decibels | None = None
    transmit_loss_db: Decibels | None = None
    noise_figure_db: Decibels | None = None
    sensitivity_dbm: float | None = Field(default=None, ge=-160, le=-30)


class Terminal(End):
    height_m: float | None = Field(default=None, ge=0.5, le=30)
    body_loss_db: Decibels | None = None


class Direction(Table):
    """`[uplink]` or `[downlink]`."""

    required_snr_db: float | None = Field(default=None, ge=-40, le=60)
    load_percent: float | None = Field(default=None, ge=0)
    rate_kbps: float | None = Field(default=None, ge=0.1, le=3840)
    resource_blocks: int | None = Field(default=None, ge=1, le=275)
    handover_gain_db: Decibels | None = None
    active_set: int | None = Field(default=None, ge=1, le=6)
    diversity_gain_db: Decibels | None = None
    amplifier_gain_db: Decibels | None = None
    interference_margin_db: Decibels | None = None
    power_control_margin_db: Decibels | None = None
    fast_fading_margin_db: Decibels | None = None
    other_margin_db: Decibels | None = None
    mimo_layers: int | None = Field(default=None, ge=1, le=16)
    bits_per_symbol: Literal[1, 2, 4, 6, 8, 10] | None = None
    code_rate: float | None = Field(default=None, gt=0, le=1)
    symbols: float | None = Field(default=None, gt=0, le=14)
    overhead_percent: float | None = Field(default=None, ge=0, lt=100)
    peak_mbps: float | None = Field(default=None, gt=0, le=100)
    highest_mbps: float | None = Field(default=None, gt=0, le=100)
    packet_error_percent: float | None = Field(default=None, ge=0, lt=100)


class Surroundings(Table):
    """Keys for all morphologies at the top, and for one in `[urban]` and the like."""

    band: BandName | None = None
    uplink_mhz: Frequency | None = None
    downlink_mhz: Frequency | None = None
    mast_height_m: float | None = Field(default=None, ge=1, le=1000)
    sigma_db: float | None = Field(default=None, ge=0.1, le=30)
    edge_percent: Percent | None = None
    area_percent: Percent | None = None
    shadowing_margin_db: float | None = Field(default=None, ge=-30, le=100)
    penetration_loss_db: Decibels | None = None
    wall: Literal["concrete", "wood", "glass"] | None = None
    hata_variant: HataVariant | None = None
    correction_db: float | None = Field(default=None, ge=-60, le=60)


class BudgetSettings(Surroundings):
    """What may differ from the preset."""

    model: ModelName | None = None
    model_options: dict[str, bool | float | str] = Field(default_factory=dict)
    path_loss_exponent: float | None = Field(default=None, ge=1, le=8)
    vehicle_loss_db: Decibels | None = None
    soft_handover_margin: bool | None = None
    shadowing_correlation: float | None = Field(default=None, ge=0, le=0.9)
    speed_kmh: Literal[3, 50, 120] | None = None
    subcarrier_khz: Literal[15, 30, 60, 120] | None = None
    station: End = End.empty()
    terminal: Terminal = Terminal.empty()
    uplink: Direction = Direction.empty()
    downlink: Direction = Direction.empty()
    rural: Surroundings = Surroundings.empty()
    suburban: Surroundings = Surroundings.empty()
    urban: Surroundings = Surroundings.empty()
    dense_urban: Surroundings = Surroundings.empty()

    def of(self, morphology: str) -> Surroundings:
        return getattr(self, morphology)


class BudgetFile(BudgetSettings):
    """The input of `covengine budget`."""

    preset: PresetName
