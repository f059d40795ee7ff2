"""Every raster that a layer can hold: its unit, its storage and its legend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal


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


KINDS = {
    kind.name: kind
    for kind in (
        RasterKind(
            "signal_level",
            "Best server's total carrier power at the receiver",
            "dBm",
            breaks=(-110, -100, -90, -80, -70, -60, -50),
        ),
        RasterKind(
            "best_server",
            "server_id of the strongest cell in reach",
            "server_id",
            legend="servers",
            dtype="uint32",
            nodata=0,
        ),
        RasterKind(
            "c_to_i",
            "Carrier over the co-channel power sum, with no noise and at full load",
            "dB",
            breaks=(-3, 0, 3, 6, 9, 15, 25),
        ),
        RasterKind(
            "coverage_probability",
            "Share of locations in the pixel where the level is above the threshold",
            "probability",
            breaks=(0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99),
        ),
        RasterKind(
            "validity",
            "Whether the best server's path is within its model's published range",
            "class",
            legend="classes",
            classes=((1, "within range"), (2, "extrapolated")),
            dtype="uint8",
            nodata=0,
        ),
    )
}
