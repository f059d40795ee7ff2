"""Every raster that a layer can hold: its unit, its storage and its legend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal


@dataclass(frozen=True)
class RasterKind:
    """One kind of raster. Float rasters mark missing values with NaN in memory and on disk."""

    name: str
    description: str
    unit: str
    legend: Literal["steps", "servers", "classes"] = "steps"
    breaks: tuple[float, ...] = ()
    """For "steps": the values at which the colour changes, rising."""
    classes: tuple[tuple[int, str], ...] = ()
    """For "classes": each value with its label."""
    dtype: str = "float32"
    nodata: float = float("nan")
    technologies: tuple[str, ...] = ()
    """Those that it makes sense for; empty for any."""
    sums: tuple[str, ...] = ()
    """What it needs gathered beyond the basics: see `Reception.empty`."""
    keys: tuple[str, ...] = ()
    """The keys of `[maps]` that change it."""


def _classes(
    name: str, description: str, labels: Sequence[str], first: int = 1, **more: Any
) -> RasterKind:
    classes = tuple(enumerate(labels, first))
    nodata = 0 if first else 255
    return RasterKind(name, description, "class", "classes", (), classes, "uint8", nodata, **more)


def _counts(name: str, description: str, breaks: Sequence[int], **more: Any) -> RasterKind:
    return RasterKind(name, description, "count", "steps", tuple(breaks), (), "uint8", 255, **more)


def _servers(name: str, description: str, **more: Any) -> RasterKind:
    return RasterKind(name, description, "server_id", "servers", dtype="uint32", nodata=0, **more)


def _steps(
    name: str, description: str, unit: str, breaks: Sequence[float], **more: Any
) -> RasterKind:
    return RasterKind(name, description, unit, breaks=tuple(breaks), **more)


_RATIO_DB = (-3, 0, 3, 6, 9, 15, 25)
_NOISE = ("noise_figure_db", "subcarrier_khz")
_UPLINK = ("terminal_power_dbm", "station_sensitivity_dbm", "station_gain_db")
_UMTS_UPLINK = ("station_noise_figure_db", "uplink_load", "speed_kmh", "bearers")
_PILOT = ("noise_figure_db", "pilot_share")
_OFDM = ("lte", "nr")

_BASIC = (
    _steps(
        "signal_level",
        "Best server's total carrier power at the receiver",
        "dBm",
        range(-110, -49, 10),
    ),
    _servers("best_server", "server_id of the strongest cell in reach"),
    _steps(
        "c_to_i",
        "Carrier over the co-channel power sum, with no noise and at full load",
        "dB",
        _RATIO_DB,
    ),
    _steps(
        "coverage_probability",
        "Share of locations in the pixel where the level is above the threshold",
        "probability",
        (0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99),
    ),
    _classes(
        "validity",
        "Whether the best server's path is within its model's published range",
        ("within range", "extrapolated"),
    ),
)

_ANY = (
    _steps(
        "path_loss",
        "Basic transmission loss from the best server",
        "dB",
        range(100, 161, 10),
        sums=("loss",),
    ),
    _steps("field_strength", "Best server's field strength", "dBµV/m", range(20, 81, 10)),
    _classes(
        "line_of_sight",
        "Which masts the receiver sees over terrain and clutter",
        ("the best server", "only another mast", "none"),
    ),
    _servers("second_server", "server_id of the second strongest cell", sums=("runners_up",)),
    _classes(
        "handover",
        "Covered ground where a second cell is within the handover margin",
        ("one server", "between sectors of a site", "between sites"),
        sums=("runners_up",),
        keys=("handover_db",),
    ),
    _counts("server_count", "Cells above the threshold", (0, 1, 2, 3, 5, 10, 20), sums=("count",)),
    _steps(
        "sinr",
        "Carrier over noise and the interference of loaded cells",
        "dB",
        (-5, 0, 5, 10, 15, 20, 25),
        sums=("loaded",),
        keys=_NOISE,
    ),
    _steps(
        "uplink_margin",
        "Terminal's level at the best server, above that station's sensitivity",
        "dB",
        (-10, -5, 0, 5, 10, 20, 30),
        keys=_UPLINK + _UMTS_UPLINK,
    ),
    _classes(
        "zones",
        "Coverage, service and interference zones",
        ("service", "interference", "no uplink", "no coverage"),
        keys=("protection_db", "adjacent_rejection_db", *_UPLINK, *_UMTS_UPLINK),
    ),
    _steps("quality", "Quality by the user's own table", "", (), keys=("quality_table",)),
)

_GSM = tuple(
    _steps(
        name + suffix,
        f"Carrier over {what}, on the server's {which} channel",
        "dB",
        (-15, -9, -3, 3, 9, 15, 25) if name == "c_to_a" else _RATIO_DB,
        technologies=("gsm",),
        keys=("adjacent_rejection_db",) * (name == "c_to_ia"),
    )
    for name, what in (
        ("c_to_i", "the co-channel power sum"),
        ("c_to_a", "the adjacent-channel power sum"),
        ("c_to_ia", "co-channel and filtered adjacent-channel power"),
    )
    for suffix, which in (("", "worst"), ("_optimistic", "best"))
    if name + suffix != "c_to_i"
)

_UMTS = (
    _steps(
        "rscp",
        "Best server's pilot power",
        "dBm",
        range(-115, -54, 10),
        technologies=("umts",),
        keys=("pilot_share",),
    ),
    _steps(
        "ec_io",
        "Pilot over all received power and noise",
        "dB",
        range(-18, -5, 2),
        technologies=("umts",),
        sums=("loaded",),
        keys=_PILOT,
    ),
    _classes(
        "active_set",
        "Cells in soft handover",
        ("no pilot", "1 cell", "2 cells", "3 cells"),
        first=0,
        technologies=("umts",),
        sums=("loaded", "runners_up"),
        keys=(*_PILOT, "handover_db", "least_ec_io_db"),
    ),
    *(
        _classes(
            f"service_{bearer}",
            f"The directions in which the {bearer} bearer works",
            ("both", "downlink only", "uplink only", "neither"),
            technologies=("umts",),
            sums=("loaded",),
            keys=(
                *_PILOT,
                "least_ec_io_db",
                "orthogonality",
                "terminal_power_dbm",
                "station_gain_db",
                *_UMTS_UPLINK,
            ),
        )
        for bearer in ("speech", "data64", "data128", "data384")
    ),
)

_LTE = (
    _steps(
        "rsrp",
        "Best server's power in one subcarrier",
        "dBm",
        range(-130, -69, 10),
        technologies=_OFDM,
        keys=("subcarrier_khz",),
    ),
    _steps(
        "rsrq",
        "Reference signal received quality",
        "dB",
        (-19, -17, -15, -13, -11, -9, -6),
        technologies=_OFDM,
        sums=("loaded",),
        keys=_NOISE,
    ),
    _counts(
        "cqi",
        "Channel quality indicator",
        (0, 2, 4, 6, 9, 12),
        technologies=_OFDM,
        sums=("loaded",),
        keys=_NOISE,
    ),
    _steps(
        "throughput",
        "Downlink rate of a user who has the whole cell",
        "Mbit/s",
        (1, 2, 5, 10, 20, 50, 100, 300),
        technologies=_OFDM,
        sums=("loaded",),
        keys=(*_NOISE, "mimo_layers", "overhead", "duplex", "downlink_share"),
    ),
)

KINDS = {kind.name: kind for kind in (*_BASIC, *_ANY, *_GSM, *_UMTS, *_LTE)}

ALWAYS = tuple(kind.name for kind in _BASIC)

USUAL = {
    None: (),
    "gsm": ("c_to_a", "c_to_ia", "zones"),
    "umts": ("rscp", "ec_io", "active_set", "service_speech", "service_data384"),
    "lte": ("rsrp", "rsrq", "sinr", "cqi", "throughput"),
    "nr": ("rsrp", "rsrq", "sinr", "cqi", "throughput"),
}
"""What a layer of each technology gets besides, unless the user chooses."""


def quality_kind(name: str, values: Sequence[float]) -> RasterKind:
    """The kind "quality", with the name and the range of a user's table."""
    low, high = min(values), max(values)
    breaks = sorted({float(f"{low + (high - low) * step / 8:.3g}") for step in range(1, 8)})
    return replace(KINDS["quality"], unit=name, breaks=tuple(breaks))


def stored_kind(record: Mapping[str, Any], layer: str, name: str) -> RasterKind:
    """The kind with the unit and the breaks that a run's record gives it."""
    own = record["layers"][layer]["rasters"][name]
    return replace(KINDS[name], unit=own["unit"], breaks=tuple(own.get("breaks", ())))
