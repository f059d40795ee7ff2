"""The link budgets of one morphology, from the user's keys over a preset's values."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

from covengine.config.budget import BudgetSettings
from covengine.config.table import Table
from covengine.config.usage import overlay
from covengine.dimensioning.flat_path import FlatPath
from covengine.errors import InputError, Notes
from covengine.propagation.clutter import Morphology, plain_class
from covengine.propagation.models.empirical.hata_formula import Variant
from covengine.radio.budget import VEHICLE_LOSS_DB, LinkBudget, Noise, array_gain_dbi, wall_loss_db
from covengine.radio.fading import PATH_LOSS_EXPONENT, SITE_CORRELATION, Shadowing, SoftHandover
from covengine.radio.technology.ofdm import SUBCARRIERS
from covengine.radio.technology.umts import CHIP_RATE_HZ

ENDS = {"uplink": ("terminal", "station"), "downlink": ("station", "terminal")}
"""The transmitter and the receiver of each direction."""
_HATA_VARIANTS: tuple[Variant, ...] = ("open", "suburban", "urban", "dense_urban")
_TIE = 1e-6

AnyValues = TypeVar("AnyValues", bound="Values")


class Values:
    """A preset's values for a table of keys. docs/link-budgets.md says what the keys mean."""

    def given(self, key: str) -> bool:
        return getattr(self, key) is not None

    def under(self: AnyValues, *tables: Table) -> AnyValues:
        """These values, wherever the user's tables give none."""
        return cast(AnyValues, overlay(*tables, cast(Table, self)))


@dataclass(kw_only=True)
class End(Values):
    power_dbm: float | None = None
    """A preset has each direction whose transmitter it gives a power."""
    gain_dbi: float = 0.0
    aperture_m2: float | None = None
    loss_db: float = 0.0
    transmit_loss_db: float = 0.0
    noise_figure_db: float = 0.0
    sensitivity_dbm: float | None = None
    height_m: float = 1.5
    body_loss_db: float = 0.0


@dataclass(kw_only=True)
class Direction(Values):
    required_snr_db: float = 0.0
    resource_blocks: int = 0
    """A preset that has none spreads over the chip rate."""
    load_percent: float = 0.0
    rate_kbps: float = 0.0
    """A preset that has none has no processing gain."""
    handover_gain_db: float = 0.0
    has_soft_handover: bool = False
    active_set: int = 0
    """A preset that has none is no pilot, and combines nothing."""
    diversity_gain_db: float = 0.0
    amplifier_gain_db: float = 0.0
    interference_margin_db: float = 0.0
    power_control_margin_db: float = 0.0
    fast_fading_margin_db: float = 0.0
    other_margin_db: float = 0.0
    mimo_layers: int = 1
    bits_per_symbol: int = 0
    code_rate: float = 1.0
    symbols: float = 0.0
    overhead_percent: float = 0.0
    peak_mbps: float | None = None
    highest_mbps: float | None = None
    packet_error_percent: float = 0.0


@dataclass(kw_only=True)
class Budget(Values):
    station: End
    terminal: End
    uplink: Direction = field(default_factory=Direction)
    downlink: Direction = field(default_factory=Direction)
    uplink_mhz: float | None = None
    downlink_mhz: float | None = None
    subcarrier_khz: int = 15
    mast_height_m: float
    shadowing_margin_db: float | None = None
    edge_percent: float | None = None
    area_percent: float | None = None
    sigma_db: float | None = None
    path_loss_exponent: float = PATH_LOSS_EXPONENT
    soft_handover_margin: bool = False
    shadowing_correlation: float = SITE_CORRELATION
    penetration_loss_db: float = 0.0
    wall: str | None = None
    vehicle_loss_db: float = VEHICLE_LOSS_DB
    model: str = "hata"
    model_options: dict[str, bool | float | str] = field(default_factory=dict)
    hata_variant: Variant | None = None
    correction_db: float = 0.0
    radius_limits_km: tuple[float, float] = (0.01, 100.0)
    radius_from: str | None = None
    """The direction that alone sets the radius, where the other adapts its rate."""


class CellBudget:
    """Solved for the cell's radius. The mappings are by direction.

    `place` stands before a key in a message.
    """

    def __init__(self, kind: Morphology, given: BudgetSettings, usual: Budget, place: str) -> None:
        self.kind, self._place, self._given, self._usual = kind, place, given, usual
        self.values = usual.under(given.of(kind.label), given)
        ways = [way for way, ends in ENDS.items() if getattr(usual, ends[0]).given("power_dbm")]
        self.links = {way: self._link(way) for way in ways}
        self.paths = {way: self._path(way) for way in ways}
        self.radii_km = {w: self.paths[w].radius_km(self.links[w].allowed_loss_db) for w in ways}
        self.bounding = [usual.radius_from] if usual.radius_from else ways
        """The directions that must reach the cell's edge."""
        self.radius_km = min(self.radii_km[way] for way in self.bounding)
        self.limiting = [
            way for way in self.bounding if self.radii_km[way] <= self.radius_km * (1 + _TIE)
        ]
        """Both directions, if they are balanced."""
        self.link, self.path = self.links[self.limiting[0]], self.paths[self.limiting[0]]
        if not 0 < self.radius_km < math.inf:
            end_km = self.path.longest_km if self.radius_km else self.path.shortest_km
            raise self.error(
                self.limiting[0],
                f"the {kind.label} budget reaches {'too far' if self.radius_km else 'nowhere'}: it "
                f"allows {self.link.allowed_loss_db:.1f} dB, and {self.path.model} loses "
                f"{self.path.loss_db(end_km):.1f} dB at {end_km:g} km",
                "Check the powers, margins and heights",
            )

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        return InputError.at(self._place + key, cause, remedy)

    def direction(self, way: str) -> Direction:
        return getattr(self.values, way)

    @property
    def balancing_power_dbm(self) -> float | None:
        """The station's power at which the downlink reaches as far as the uplink."""
        if not math.isfinite(uplink_km := self.radii_km.get("uplink", math.inf)):
            return None
        return self.links["downlink"].power_dbm - self.downlink_surplus_db(uplink_km)

    def downlink_surplus_db(self, distance_km: float) -> float:
        """How much more than it needs the downlink has at this distance."""
        return self.links["downlink"].allowed_loss_db - self.paths["downlink"].loss_db(distance_km)

    @property
    def block_hz(self) -> float:
        return SUBCARRIERS * 1000.0 * self.values.subcarrier_khz

    @property
    def sigma_db(self) -> float:
        return self.values.sigma_db or plain_class(self.kind).sigma_db

    @cached_property
    def shadowing_key(self) -> str:
        return self._one_of("shadowing_margin_db", "edge_percent", "area_percent")

    def shadowing(self, way: str, over_area: bool = True) -> Shadowing:
        """The path-loss exponent counts only over the area."""
        exponent = self.values.path_loss_exponent if over_area else PATH_LOSS_EXPONENT
        if self._is_in_margin(way):
            return SoftHandover(self.sigma_db, exponent, self.values.shadowing_correlation)
        return Shadowing(self.sigma_db, exponent)

    def _is_in_margin(self, way: str) -> bool:
        """Whether soft handover lowers the shadowing margin, in place of a gain of its own."""
        is_soft = getattr(self._usual, way).has_soft_handover
        is_typed = self.shadowing_key == "shadowing_margin_db"
        return is_soft and not is_typed and self.values.soft_handover_margin

    def _handover_gain_db(self, way: str) -> float:
        if self._is_in_margin(way):
            return 0.0
        lines = self.direction(way)
        if getattr(self._usual, way).active_set and lines.active_set > 1:
            return 10 * math.log10(lines.active_set)
        return lines.handover_gain_db

    def _one_of(self, *keys: str) -> str:
        """The key that applies: the morphology's own, else the user's, else the preset's."""
        label = self.kind.label
        for above, table in ((f"{label}.", self._given.of(label)), ("", self._given)):
            if found := [key for key in keys if table.given(key)]:
                if found[1:]:
                    raise self.error(above + found[1], f"{found[0]} is set too", "Keep one")
                return found[0]
        return next(filter(self._usual.given, keys))

    def _link(self, way: str) -> LinkBudget:
        sender: End = getattr(self.values, ENDS[way][0])
        receiver: End = getattr(self.values, ENDS[way][1])
        lines, frequency_mhz = self.direction(way), getattr(self.values, f"{way}_mhz")
        sensitivity_dbm, noise = receiver.sensitivity_dbm, None
        if sensitivity_dbm is None:
            noise = self._noise(way, receiver.noise_figure_db)
            sensitivity_dbm = noise.sensitivity_dbm
        return LinkBudget(
            power_dbm=sender.power_dbm or 0.0,
            transmit_gain_dbi=_gain_dbi(sender, frequency_mhz),
            transmit_loss_db=sender.loss_db + sender.transmit_loss_db,
            noise=noise,
            sensitivity_dbm=sensitivity_dbm,
            receive_gain_dbi=_gain_dbi(receiver, frequency_mhz),
            receive_loss_db=receiver.loss_db,
            gains_db={
                "handover_gain_db": self._handover_gain_db(way),
                "diversity_gain_db": lines.diversity_gain_db,
                "amplifier_gain_db": lines.amplifier_gain_db,
            },
            margins_db={
                "interference_margin_db": lines.interference_margin_db,
                "power_control_margin_db": lines.power_control_margin_db,
                "fast_fading_margin_db": lines.fast_fading_margin_db,
                "other_margin_db": lines.other_margin_db,
                "body_loss_db": self.values.terminal.body_loss_db,
            },
            shadowing_margin_db=self._shadowing_db(way),
            penetration_loss_db=self._penetration_db(frequency_mhz),
        )

    def _noise(self, way: str, figure_db: float) -> Noise:
        lines, usual = self.direction(way), getattr(self._usual, way)
        if usual.resource_blocks:
            return Noise(lines.resource_blocks * self.block_hz, figure_db, lines.required_snr_db)
        if (load_percent := lines.load_percent) >= 100:
            cause = f"{load_percent:g} % is at or over the pole, where the noise rise has no limit"
            remedy = "Give a load under 100; 50 to 75 is usual"
            raise self.error(f"{way}.load_percent", cause, remedy)
        rate_hz = 1000 * lines.rate_kbps if usual.rate_kbps else CHIP_RATE_HZ
        gain_db = 10 * math.log10(CHIP_RATE_HZ / rate_hz)
        return Noise(CHIP_RATE_HZ, figure_db, lines.required_snr_db, load_percent / 100, gain_db)

    def _shadowing_db(self, way: str) -> float:
        value = getattr(self.values, self.shadowing_key)
        if self.shadowing_key == "area_percent":
            return self.shadowing(way).area_margin_db(value / 100)
        if self.shadowing_key == "edge_percent":
            return self.shadowing(way, over_area=False).edge_margin_db(value / 100)
        return value

    def _penetration_db(self, frequency_mhz: float) -> float:
        if self._one_of("penetration_loss_db", "wall") == "wall":
            return wall_loss_db(str(self.values.wall), frequency_mhz)
        return self.values.penetration_loss_db or 0.0

    def _path(self, way: str) -> FlatPath:
        values, given = self.values, overlay(self._given.of(self.kind.label), self._given)
        model, variant = values.model, None
        options: dict[str, Any] = {"sight": "nlos"} if model == "tr38901" else {}
        if model == "auto":
            raise self.error("model", "a budget needs a named model", "Name one, such as hata")
        if model == "hata":
            variant = values.hata_variant or _HATA_VARIANTS[self.kind]
        else:
            options.update(values.model_options.items())
        # A preset's correction belongs to its own formula: another counts the morphology twice.
        corrected = given.given("correction_db") or (variant and not given.given("hata_variant"))
        return FlatPath(
            model=model,
            kind=self.kind,
            frequency_mhz=getattr(values, f"{way}_mhz"),
            mast_height_m=values.mast_height_m,
            terminal_height_m=values.terminal.height_m,
            variant=variant,
            options=tuple(options.items()),
            correction_db=values.correction_db if corrected else 0.0,
            shortest_km=self._usual.radius_limits_km[0],
            longest_km=self._usual.radius_limits_km[1],
        )


def _gain_dbi(end: End, frequency_mhz: float) -> float:
    aperture_m2 = end.aperture_m2
    return array_gain_dbi(aperture_m2, frequency_mhz) if aperture_m2 else end.gain_dbi


def warn_of_ranges(cells: Iterable[CellBudget], notes: Notes) -> None:
    found: dict[str, list[str]] = {}
    for cell in cells:
        for caution in cell.path.cautions(cell.radius_km):
            message = f"{cell.path.model} is extrapolated: {caution}"
            found.setdefault(message, []).append(cell.kind.label)
    for message, labels in found.items():
        notes.warn(f"{message} ({', '.join(labels)}).")
