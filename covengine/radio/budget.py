"""The link budget, from a transmitter's power to the path loss that one direction allows.

The functions take numbers or arrays. A `loss_db` at either end is its feeder, combiner and so on.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from covengine.radio.constants import THERMAL_NOISE_DBM_HZ, wavelength_m

VEHICLE_LOSS_DB = 6.0
"""Into a car or a train."""
_WALLS = {
    "concrete": (5.0, 4.0),
    "wood": (4.85, 0.12),
    "glass": (2.0, 0.2),
    "coated_glass": (23.0, 0.3),
}


def thermal_noise_dbm(bandwidth_hz: float, noise_figure_db: float) -> float:
    """kTB at 290 K, and the receiver's own noise."""
    return THERMAL_NOISE_DBM_HZ + 10 * math.log10(bandwidth_hz) + noise_figure_db


def noise_rise_db(load: Any) -> Any:
    """What a CDMA cell's users add to the noise, at a load from 0 to under 1."""
    return -10 * np.log10(1 - load)


def uplink_offset_db(terminal_eirp_dbm: Any, station_eirp_dbm: Any, station_gain_db: Any) -> Any:
    """From the downlink level at the terminal to the uplink level at the station's receiver.

    The path loss is the same both ways. `station_gain_db` is the antenna's gain less the feeder.
    """
    return terminal_eirp_dbm - station_eirp_dbm + station_gain_db


def wall_loss_db(material: str, frequency_mhz: float) -> float:
    """Through concrete, wood, glass or coated_glass: 3GPP TR 38.901, table 7.4.3-1."""
    base_db, per_ghz_db = _WALLS[material]
    return base_db + per_ghz_db * frequency_mhz / 1000


def array_elements(aperture_m2: float, frequency_mhz: float) -> float:
    """How many fit, half a wavelength apart."""
    return 4 * aperture_m2 / wavelength_m(frequency_mhz) ** 2


def array_gain_dbi(aperture_m2: float, frequency_mhz: float) -> float:
    """4πS / λ²."""
    return 10 * math.log10(math.pi * array_elements(aperture_m2, frequency_mhz))


@dataclass(frozen=True)
class Noise:
    """What a receiver's sensitivity is made of. Only CDMA has a load and a processing gain."""

    bandwidth_hz: float
    figure_db: float
    required_snr_db: float
    load: float = 0.0
    processing_gain_db: float = 0.0

    @property
    def thermal_dbm(self) -> float:
        return thermal_noise_dbm(self.bandwidth_hz, self.figure_db)

    @property
    def rise_db(self) -> float:
        return float(noise_rise_db(self.load)) + 0.0  # Never -0.0.

    @property
    def sensitivity_dbm(self) -> float:
        return self.thermal_dbm + self.rise_db + self.required_snr_db - self.processing_gain_db


@dataclass(frozen=True, kw_only=True)
class LinkBudget:
    """One direction of a link."""

    power_dbm: float
    transmit_gain_dbi: float = 0.0
    transmit_loss_db: float = 0.0
    sensitivity_dbm: float
    noise: Noise | None = None
    """None where the sensitivity is given outright."""
    receive_gain_dbi: float = 0.0
    receive_loss_db: float = 0.0
    gains_db: Mapping[str, float] = field(default_factory=dict)
    margins_db: Mapping[str, float] = field(default_factory=dict)
    shadowing_margin_db: float = 0.0
    penetration_loss_db: float = 0.0

    @property
    def eirp_dbm(self) -> float:
        return self.power_dbm + self.transmit_gain_dbi - self.transmit_loss_db

    @property
    def max_loss_db(self) -> float:
        """Before shadowing and walls."""
        net_db = sum(self.gains_db.values()) - sum(self.margins_db.values())
        antenna_db = self.receive_gain_dbi - self.receive_loss_db
        return self.eirp_dbm - self.sensitivity_dbm + antenna_db + net_db

    @property
    def outdoor_loss_db(self) -> float:
        """The median path loss allowed to a terminal in the open."""
        return self.max_loss_db - self.shadowing_margin_db

    @cached_property
    def allowed_loss_db(self) -> float:
        """The median path loss at the cell's edge."""
        return self.outdoor_loss_db - self.penetration_loss_db
