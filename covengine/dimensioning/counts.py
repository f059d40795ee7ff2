"""A row of station counts: the one that `covengine dimension` and a run's table both start from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from covengine.dimensioning.ground import Patch
from covengine.dimensioning.presets.base import Part, Preset, round_up
from covengine.results.tables import Row

COUNT_COLUMNS = ("coverage_stations", "added_stations", "stations", "limited_by")


def count_row(
    preset: Preset, patch: Patch, radius_km: float | None = None, areas: Sequence[Patch] = ()
) -> Row:
    """`radius_km` is a measured radius that replaces the budget's.

    For the region, `areas` are the same morphology in each area, and tell where its load lies.
    """
    load, radius_km = patch.load, radius_km or preset.cell.radius_km
    offered = preset.offered(load)
    parts = _parts(preset, patch.area_km2, offered, areas) if offered and areas[1:] else []
    for_coverage, added, details = preset.count(patch.area_km2, offered, radius_km, parts)
    heads = {"people": load.people, "subscribers": load.subscribers}
    return {
        "morphology": preset.kind.label,
        "area_km2": patch.area_km2,
        **{name: value for name, value in heads.items() if value is not None},
        preset.unit: offered,
        "allowed_loss_db": preset.cell.link.allowed_loss_db,
        "radius_km": radius_km,
        **preset.edge_columns(radius_km),
        **details,
        "coverage_stations": for_coverage,
        "added_stations": None if offered is None else added,
        "stations": for_coverage + added,
        "limited_by": "capacity" if added else "coverage" if for_coverage else None,
        **preset.band_columns(for_coverage, added),
    }


def _parts(preset: Preset, area_km2: float, offered: float, areas: Sequence[Patch]) -> list[Part]:
    """The areas, scaled to add up to the region, which holds ground that they share only once."""
    loads = [preset.offered(area.load) or 0.0 for area in areas]
    total_km2, total = sum(area.area_km2 for area in areas), sum(loads)
    if not (area_km2 and total_km2 and total):
        return []
    return [
        Part(area.area_km2 * area_km2 / total_km2, load * offered / total)
        for area, load in zip(areas, loads, strict=True)
    ]


def route_columns(routes_km: dict[str, float], radius_km: float | None) -> Row:
    """A station beside a road or a railway reaches one radius each way."""
    row: Row = {"vehicle_radius_km": radius_km}
    for name, length_km in routes_km.items():
        row[name] = length_km
        row[name.replace("_km", "_stations")] = radius_km and round_up(length_km / (2 * radius_km))
    return row


def sum_or_none(values: Sequence[float | None]) -> Any:
    """None if any of them is unknown."""
    return None if None in values else sum(filter(None, values))
