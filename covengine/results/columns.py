"""The columns of a run's tables that are shown elsewhere: in the terminal, the report or a map.

A column reaches its CSV file, `Result` and areas.geojson from its formula alone, in
`statistics.tables` or `dimensioning`. A line here shows it in the other places, in this order.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple


class Column(NamedTuple):
    name: str
    decimals: int | None = 1
    """Where it is shown. None is for text."""
    terminal: str = ""
    """Its title in a run's summary, which leaves it out if it has none."""
    report: str = ""
    """Likewise in the report, which draws percentages as bars."""
    of_ground: bool = False
    """It is the same for every layer, so areas.geojson has it once."""
    adds_up: bool = False
    """The report gives its sum over the morphologies."""


AREA_COLUMNS = (
    Column("layer", None, "Layer"),
    Column("area_km2", 1, "Land km²", "Area, km²", of_ground=True),
    Column("covered_km2", 1, "Covered km²"),
    Column("covered_percent", 1, "Covered %", "Area covered"),
    Column("mapped_percent", of_ground=True),
    Column("population", 0, report="People", of_ground=True),
    Column("covered_population_percent", 1, "People covered %", "People covered"),
    Column("road_km", report="Road, km", of_ground=True),
    Column("covered_road_percent", report="Road covered"),
    Column("railway_km", report="Railway, km", of_ground=True),
    Column("covered_railway_percent", report="Railway covered"),
)
HOLE_COLUMNS = (
    Column("area", None, "Largest holes", "Area"),
    Column("area_km2", 2, "km²", "Area, km²"),
    Column("population", 0, "People", "People"),
    Column("lat", 4, "Latitude", "Latitude"),
    Column("lon", 4, "Longitude", "Longitude"),
    Column("nearest_site_id", None, "Nearest site", "Nearest site"),
    Column("nearest_site_km", 1, "km away", "Distance, km"),
)
REFERENCE_COLUMNS = (
    Column("morphology", None, "Morphology"),
    Column("area_km2", 1, "Land km²", "Area, km²", adds_up=True),
    Column("covered_percent", 1, "Covered %"),
    Column("existing_sites", 0, "Sites now", "Existing sites", adds_up=True),
    Column("radius_km", 2, "Formula: km", "Formula radius, km"),
    Column("stations", 0, "stations", "By formula", adds_up=True),
    Column("terrain_radius_km", 2, "Terrain: km", "Terrain radius, km"),
    Column("terrain_stations", 0, "stations", "By terrain", adds_up=True),
)
BAND_TOTALS = (
    Column("stations", 0, "by formula", "By formula"),
    Column("terrain_stations", 0, "by terrain", "By terrain"),
)
"""Of station_totals.csv, where each has a column for every band, as in `stations_800`."""
SETTLEMENT_TOTALS = (
    Column("settlements", 0, "Settlements", "Settlements"),
    Column("settlement_stations", 0, "their stations", "Their stations"),
    Column("open_country_stations", 0, "Open country", "Open country"),
    Column("road_stations", 0, "Roads", "Roads"),
    Column("railway_stations", 0, "Railways", "Railways"),
    Column("stations_by_settlement", 0, "Formula: all", "All, by formula"),
    Column("terrain_stations_by_settlement", 0, "Terrain: all", "All, by terrain"),
)
CELL_FIGURES = (
    "height_m", "frequency_mhz", "eirp_dbm", "azimuth_deg", "tilt_deg", "electrical_tilt_deg",
    "served_km2", "covered_km2", "served_population", "covered_population",
    "traffic_erl", "traffic_mbps", "load", "blocking",
)  # fmt: skip
"""The columns of cells.csv that cells.geojson repeats."""


def is_name(column: str) -> bool:
    """Whether a column holds the user's own names, which stay text even as "007" or "NA"."""
    if column in ("settlement", "donor"):
        return True
    return column != "server_id" and column.endswith(("_id", "layer", "area", "route"))


def is_text(column: str) -> bool:
    """For the columns of holes.csv and findings.csv."""
    return is_name(column) or column in ("kind", "evidence", "remedy")


def people_caveat(row: Mapping[str, Any]) -> str:
    """What to say beside a headline share of people, from the region's row of areas.csv."""
    percent = row.get("population_mapped_percent")
    if percent is None or not percent < 99.5:
        return ""
    share = f"{percent:.1f} %" if percent else "under 0.1 %"
    return (
        f"People are known on only {share} of the land, where the population raster has values. "
        "Figures of people count those alone."
    )


def band_rows(total: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """The `BAND_TOTALS` of each band that has stations, from a row of station_totals.csv."""
    bands = [match[1] for key in total if (match := re.fullmatch(r"stations_(\d+)", key))]
    rows = {band: {c.name: total[f"{c.name}_{band}"] for c in BAND_TOTALS} for band in bands}
    return {band: row for band, row in rows.items() if any(row.values())}


def method_name(record: Mapping[str, Any]) -> str:
    """What a run's counts are for, from its run.json: "LTE", or "UMTS (umts-speech)"."""
    preset = record["settings"]["reference_network"]["preset"]
    technology, _, variant = preset.partition("-")
    return f"{technology.upper()} ({preset})" if variant else technology.upper()
