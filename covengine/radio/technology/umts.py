"""UMTS: its record, its bearers, and the load that a user puts on a cell."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from covengine.radio.budget import noise_rise_db, thermal_noise_dbm
from covengine.radio.cell import Cell
from covengine.radio.technology.base import CarrierOptions, Technology

CHIP_RATE_HZ = 3.84e6
SPEEDS_KMH = (3, 50, 120)
USUAL_OTHER_CELL_RATIO = 0.55
HSDPA_POINT = (-9.3, 0.6)
"""An Ec/N0 in dB, and the Mbit/s that the shared channel sends there."""
HSDPA_HIGHEST_MBPS = 14.4
"""15 codes of 16QAM."""

# Rate in kbit/s, activity, power share, and Eb/N0 in dB up and down at each of the three speeds.
_BEARERS = {
    "speech": (12.2, 0.67, 0.1, (5.8, 6.2, 7.1), (7.6, 8.1, 8.7)),
    "data64": (64.0, 1.0, 0.2, (2.8, 3.2, 4.2), (5.5, 6.2, 6.7)),
    "data128": (128.0, 1.0, 0.3, (2.1, 2.5, 3.4), (4.8, 5.5, 6.1)),
    "data384": (384.0, 1.0, 0.5, (1.8, 2.2, 3.0), (5.2, 6.1, 6.8)),
}
BEARER_NAMES = tuple(_BEARERS)

# 3GPP TS 25.101, 5.4.4: the general channels in the order of the bands, then the additional ones.
_UARFCNS = (
    (10562, 10838, 2112.4), (9662, 9938, 1932.4), (1162, 1513, 1807.4), (1537, 1738, 2112.4),
    (4357, 4458, 871.4), (2237, 2563, 2622.4), (2937, 3088, 927.4), (9237, 9387, 1847.4),
    (3112, 3388, 2112.4), (3712, 3787, 1478.4), (3842, 3903, 731.4), (4017, 4043, 748.4),
    (4117, 4143, 760.4), (712, 763, 877.4), (4512, 4638, 793.4), (862, 912, 1498.4),
    (4662, 5038, 3512.4), (5112, 5413, 1932.4), (5762, 5913, 861.4), (6617, 6813, 1454.4),
    (412, 687, 1932.5), (1887, 2087, 2112.5), (1007, 1087, 871.5), (2587, 2912, 2622.5),
    (3412, 3687, 2112.5), (3932, 3992, 731.5), (4067, 4092, 748.5), (4167, 4192, 760.5),
    (787, 837, 877.5), (6292, 6592, 1932.5), (5937, 6087, 861.5), (6837, 7012, 1454.5),
)  # fmt: skip


class Umts(Technology):
    def pilot_offset_db(self, cell: Cell, options: CarrierOptions) -> float:
        return -10 * math.log10(options.pilot_share)


UMTS = Umts(
    name="umts",
    aliases=("3g", "wcdma", "hspa", "hsdpa", "hsupa", "utra", "utran"),
    access="cdma",
    channel_column=("uarfcn", "dluarfcn", "uarfcndl"),
    channels={0.2: _UARFCNS},
    assumed_bandwidth_mhz=CHIP_RATE_HZ / 1e6,
    usual_bandwidths_mhz=(3.84, 5),
    accepted_bandwidths_mhz=(1, 40),
    threshold_dbm=-95.0,
    protection_db=-8.0,
    terminal_power_dbm=24.0,
    usual_rasters=("rscp", "ec_io", "active_set", "service_speech", "service_data384"),
    traffic="erlang",
    pilot_quantity="rscp_dbm",
    plan_column="scrambling_code",
    plan_values=range(512),
)


@dataclass(frozen=True)
class Bearer:
    rate_kbps: float
    activity: float
    uplink_eb_n0_db: float
    downlink_eb_n0_db: float
    power_share: float
    """The most of the cell's power that one link may take."""
    traffic_share: float = 0.0

    @classmethod
    def named(cls, name: str, speed_kmh: int = 3) -> Bearer:
        rate_kbps, activity, power_share, up_db, down_db = _BEARERS[name]
        speed = SPEEDS_KMH.index(speed_kmh)
        return cls(rate_kbps, activity, up_db[speed], down_db[speed], power_share)

    @property
    def uplink_ratio(self) -> float:
        """The signal that it needs over all noise and interference: (Eb/N0) R / W."""
        return 10 ** (self.uplink_eb_n0_db / 10) * 1000 * self.rate_kbps / CHIP_RATE_HZ

    @property
    def downlink_ratio(self) -> float:
        return 10 ** (self.downlink_eb_n0_db / 10) * 1000 * self.rate_kbps / CHIP_RATE_HZ

    def uplink_sensitivity_dbm(self, noise_figure_db: float, load: Any) -> Any:
        noise_dbm = thermal_noise_dbm(CHIP_RATE_HZ, noise_figure_db)
        return noise_dbm + noise_rise_db(load) + 10 * math.log10(self.uplink_ratio)


def usual_orthogonality(speed_kmh: int) -> float:
    """On foot, or in a vehicle."""
    return 0.9 if speed_kmh == 3 else 0.5


def other_cell_ratio(sectors: Any) -> Any:
    """Other cells' power over a cell's own, in the mean. Sectors of one site overlap."""
    return np.interp(sectors, (1, 3, 6), (0.25, 0.38, 0.44))


def hsdpa_mbps(ec_n0_db: Any, highest_mbps: float, point: tuple[float, float] = HSDPA_POINT) -> Any:
    """The rate before packet errors: Shannon's log(1 + Ec/N0), scaled to pass through `point`."""
    known_db, known_mbps = point
    scale_mbps = known_mbps / math.log1p(10 ** (known_db / 10))
    return np.minimum(scale_mbps * np.log1p(10 ** (ec_n0_db / 10)), highest_mbps)
