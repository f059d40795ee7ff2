"""The rows of areas.csv, network.csv and cells.csv, and the totals that station counts start from.

A new column needs only its formula here. `results.columns` can then show it elsewhere.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from covengine.errors import Notes, listing
from covengine.propagation.clutter import LAND_MORPHOLOGIES, Morphology
from covengine.radio import erlang
from covengine.radio.cell import Cell, cell_columns
from covengine.radio.technology import technology_of
from covengine.results.tables import Row
from covengine.statistics.fractions import ratio
from covengine.statistics.sums import COLUMNS, NO_TERRAIN, Sums
from covengine.statistics.traffic import TrafficDensity, mixed_layers
from covengine.statistics.zones import WHOLLY_MAPPED, Zones

_GROUPS: tuple[tuple[str, str, list[Morphology]], ...] = (
    *((kind.label, "land", [kind]) for kind in LAND_MORPHOLOGIES),
    ("all", "land", list(LAND_MORPHOLOGIES)),
    (Morphology.WATER.label, "water", [Morphology.WATER]),
)
"""The rows of each area and layer: morphology, surface, and the morphologies that it sums."""
_ALL_LAND = len(LAND_MORPHOLOGIES)
"""The place of the total among the groups."""
_AMOUNTS = {
    "people": ("population", "covered_population_percent", 3),
    "road": ("road_km", "covered_road_percent", 6),
    "railway": ("railway_km", "covered_railway_percent", 6),
}
"""By quantity: its column in areas.csv, that of its covered share, and its decimals."""
_SERVED = {
    "served_population": None,
    "covered_population": None,
    "traffic_erl": "erlang",
    "traffic_mbps": "mbps",
    "outage_mbps": "mbps",
    "load": "mbps",
}
"""The sums by server in cells.csv, with the traffic that a cell must carry to have each."""
OFF_MAP = "off_map_"
_UNLISTED = (f"{OFF_MAP}outage_mbps", f"{OFF_MAP}load")


class Site(NamedTuple):
    lat: float
    lon: float
    morphology: int


@dataclass(frozen=True)
class ZoneTotals:
    """What is there today. Arrays are by zone (the region first) and `Morphology`."""

    names: list[str]
    area_km2: np.ndarray
    covered_km2: np.ndarray
    """By any layer."""
    sites: np.ndarray
    people: np.ndarray | None = None
    """In this and the next three, what lies on water is shared among the zone's land."""
    demand_mbps: np.ndarray | None = None
    road_km: np.ndarray | None = None
    railway_km: np.ndarray | None = None
    resource_block_mbps: np.ndarray | None = None
    """The mean over the ground that LTE and NR layers cover; NaN where they cover none.

    It is weighted by demand where there is any, and else by area.
    """


class Tables(NamedTuple):
    areas: list[Row]
    cells: list[Row]
    totals: ZoneTotals
    network: list[Row]


def km2(value: float) -> float:
    """An area as the tables give it: to the square metre."""
    return round(float(value), 6)


def percent(part_km2: float, whole_km2: float) -> float | None:
    return round(float(100 * part_km2 / whole_km2), 3) if km2(whole_km2) else None


def area_rows(sums: Sums, zones: Zones, notes: Notes) -> list[Row]:
    """Without any layer, the rows describe the ground alone."""
    count = len(zones.names)
    area_km2, covered_km2, expected_km2 = (
        {layer: _grouped(values).tolist() for layer, values in sums.dense(name, count).items()}
        for name in ("area", "covered_area", "expected_area")
    )
    amounts = {
        layer: dict(_amount_columns(sums, zones, layer, notes)) for layer in covered_km2 or [None]
    }
    mapped = _mapped_shares(sums, zones, notes)
    rows = []
    for (zone, name), layer in product(enumerate(zones.names), amounts):
        for group, (morphology, surface, _) in enumerate(_GROUPS):
            area = area_km2[None][zone][group]
            row: Row = {"area": name, "layer": layer, "morphology": morphology, "surface": surface}
            row["area_km2"] = km2(area)
            if layer is not None:
                covered, expected = (
                    covered_km2[layer][zone][group],
                    expected_km2[layer][zone][group],
                )
                row["covered_km2"], row["covered_percent"] = km2(covered), percent(covered, area)
                row["mean_probability"] = round(expected / area, 5) if km2(area) else None
            row["mapped_percent"] = round(100 * float(mapped[zone]), 1)
            for column, values in amounts[layer].items():
                value = float(values[zone, group])
                row[column] = None if math.isnan(value) else value
            rows.append(row)
    return rows


def _amount_columns(
    sums: Sums, zones: Zones, layer: str | None, notes: Notes
) -> Iterator[tuple[str, np.ndarray]]:
    """The columns for people, roads and railways, with their values by zone and group."""
    count = len(zones.names)
    for quantity, (column, percent_column, decimals) in _AMOUNTS.items():
        if not (amounts := sums.dense(quantity, count)):
            continue
        if (lost := amounts[None][0, NO_TERRAIN]) >= 0.5:
            notes.warn(f"{column} leaves out {lost:,.0f} on ground with no terrain.")
        total = _with_water(amounts[None]).round(decimals)
        yield column, total
        if layer is not None:
            covered = _with_water(amounts[layer]).round(decimals)
            yield f"covered_{column}", covered
            yield percent_column, (100 * ratio(covered, total)).round(3)
    if known_km2 := sums.dense("area_with_population_data", count):
        share = ratio(_grouped(known_km2[None]), _grouped(sums.dense("area", count)[None]))
        _warn_of_population_gaps(zones.names, share[:, _ALL_LAND], notes)
        yield "population_mapped_percent", (100 * share).round(1)


def network_rows(sums: Sums, zones: Zones) -> list[Row]:
    """Like `area_rows`, for all layers together."""
    count = len(zones.names)
    columns = {name: own.tolist() for name, own in _network_columns(sums, zones)}
    return [
        {"area": zones.names[zone], "morphology": morphology, "surface": surface}
        | {k: None if math.isnan(v[zone][group]) else v[zone][group] for k, v in columns.items()}
        for zone, (group, (morphology, surface, _)) in product(range(count), enumerate(_GROUPS))
    ]


def _network_columns(sums: Sums, zones: Zones) -> Iterator[tuple[str, np.ndarray]]:
    """With their values by zone and group."""

    def summed(quantity: str) -> np.ndarray:
        values = sums.dense(quantity, len(zones.names))[None]
        return _grouped(values) if "area" in quantity else _with_water(values)

    for quantity, (column, share, decimals) in {
        "area": ("km2", "covered_percent", 6),
        **_AMOUNTS,
    }.items():
        if (quantity, None) in sums.parts:
            total, covered = summed(quantity), summed(f"{quantity}_covered_by_any")
            yield "area_km2" if quantity == "area" else column, total.round(decimals)
            yield f"covered_{column}", covered.round(decimals)
            yield f"uncovered_{column}", np.maximum(total - covered, 0).round(decimals)
            yield share, (100 * ratio(covered, total * (total.round(decimals) > 0))).round(3)
    for basis, column, mean, decimals in (
        ("area", "data_km2", "mean", 6),
        ("people", "data_population", "population_mean", 3),
    ):
        if (f"data_rate_{basis}", None) in sums.parts:
            served = summed(f"data_rate_{basis}")
            yield column, served.round(decimals)
            yield f"{mean}_best_mbps", ratio(summed(f"best_rate_{basis}"), served).round(3)
            yield f"{mean}_combined_mbps", ratio(summed(f"all_rate_{basis}"), served).round(3)
    yield (
        "mapped_percent",
        np.outer(_mapped_shares(sums, zones, Notes()), [100] * len(_GROUPS)).round(1),
    )
    if ("area_with_population_data", None) in sums.parts:
        known = ratio(summed("area_with_population_data"), summed("area"))
        yield "population_mapped_percent", (100 * known).round(1)


def _grouped(by_morphology: np.ndarray) -> np.ndarray:
    return np.column_stack([by_morphology[:, kinds].sum(axis=1) for _, _, kinds in _GROUPS])


def _with_water(by_morphology: np.ndarray) -> np.ndarray:
    """Bridges, and people on the shore's pixels, belong in the total."""
    groups = _grouped(by_morphology)
    groups[:, _ALL_LAND] = by_morphology[:, :NO_TERRAIN].sum(axis=1)
    return groups


def _mapped_shares(sums: Sums, zones: Zones, notes: Notes) -> np.ndarray:
    """The share of each zone that is on the grid and has terrain."""
    area_km2 = sums.dense("area", len(zones.names))[None]
    missing = ratio(area_km2[:, NO_TERRAIN], area_km2.sum(axis=1), 0)
    if lacking := _listed(zones.names, missing, missing > 1 - WHOLLY_MAPPED):
        notes.warn(f"Ground with no terrain is left out of these areas: {lacking}.")
    return zones.share_on_grid * (1 - missing)


def _warn_of_population_gaps(names: list[str], share: np.ndarray, notes: Notes) -> None:
    if share[0] < WHOLLY_MAPPED:
        lacking = _listed(names, share, share < WHOLLY_MAPPED)
        notes.warn(
            f"The population raster has values for only {share[0]:.1%} of the region's land. "
            "The rest counts as having no people and no demand; see population_mapped_percent in "
            "areas.csv." + (f" Areas with gaps: {lacking}." if lacking else "")
        )


def _listed(names: list[str], share: np.ndarray, chosen: np.ndarray) -> str:
    """The chosen zones with their shares, without the region."""
    return listing(
        [f"{names[zone]} ({share[zone]:.1%})" for zone in np.flatnonzero(chosen) if zone]
    )


def cell_rows(
    sums: Sums, cells: Sequence[Cell], traffic: TrafficDensity | None, extra: Mapping[int, Row]
) -> dict[int, Row]:
    """By server id, in its order. Columns of `extra` named `OFF_MAP` add to those of the map."""
    count = max((cell.server_id for cell in cells), default=0) + 1
    area_km2, mixed = sums.dense("served_area", count), mixed_layers(cells)
    served = {column: sums.dense(column, count) for column in _SERVED}
    rows: dict[int, Row] = {}
    for cell in sorted(cells, key=lambda cell: cell.server_id):
        uncovered, covered = area_km2[cell.layer][cell.server_id]
        antenna = cell.antenna
        row = rows[cell.server_id] = {
            "server_id": cell.server_id,
            "cell_id": cell.cell_id,
            "site_id": cell.site_id,
            "layer": cell.layer,
            "lat": cell.lat,
            "lon": cell.lon,
            "height_m": cell.height_m,
            "frequency_mhz": cell.frequency_mhz,
            "technology": cell.technology,
            "eirp_dbm": round(cell.eirp_dbm, 3),
            "azimuth_deg": antenna.azimuth_deg if antenna.pattern else None,
            "tilt_deg": antenna.tilt_deg if antenna.pattern else None,
            "electrical_tilt_deg": antenna.electrical_tilt_deg if antenna.pattern else None,
            **cell_columns(cell),
            "served_km2": km2(uncovered + covered),
            "covered_km2": km2(covered),
        }
        carries = cell.layer not in mixed and not cell.repeater
        carried = technology_of(cell.technology).traffic if carries else None
        for column, needs in _SERVED.items():
            if cell.layer in served[column] and needs in (None, carried):
                value = float(served[column][cell.layer][cell.server_id, 0])
                value += extra.get(cell.server_id, {}).get(OFF_MAP + column, 0)
                row[column] = value if needs else round(value, 3)
        if "load" in row:
            row["blocking"] = 1 - 1 / max(row["load"], 1)
    if traffic:
        _add_erlang_b(rows, traffic.carriers(cells))
    for server_id, columns in extra.items():
        rows[server_id] |= {key: value for key, value in columns.items() if key not in _UNLISTED}
    return rows


def _add_erlang_b(rows: dict[int, Row], carriers: dict[int, int | None]) -> None:
    """Load is the carried traffic per traffic channel. Both arguments are by server id."""
    if not (known := {server_id: count for server_id, count in carriers.items() if count}):
        return
    offered = np.array([rows[server_id]["traffic_erl"] for server_id in known])
    channels = erlang.gsm_traffic_channels(list(known.values()))
    blocking = erlang.blocking(offered, channels)
    loads = offered * (1 - blocking) / channels
    for server_id, load, blocked in zip(known, loads.tolist(), blocking.tolist(), strict=True):
        rows[server_id].update(load=load, blocking=round(blocked, 9))


def zone_totals(sums: Sums, zones: Zones, sites: Sequence[Site]) -> ZoneTotals:
    count = len(zones.names)
    area_km2 = sums.dense("area", count)[None]

    def ashore(quantity: str) -> np.ndarray | None:
        amounts = sums.dense(quantity, count)
        return _moved_ashore(amounts[None], area_km2) if amounts else None

    def of_all_layers(quantity: str) -> np.ndarray:
        return sum(sums.dense(quantity, count).values(), np.zeros((count, COLUMNS)))

    by_area = ratio(of_all_layers("rate_by_area"), of_all_layers("rated_area"))
    rate_mbps = ratio(of_all_layers("rate_by_demand"), of_all_layers("rated_demand"), by_area)
    return ZoneTotals(
        names=zones.names,
        area_km2=area_km2,
        covered_km2=sums.dense("area_covered_by_any", count)[None],
        sites=_count_sites(zones, sites),
        people=ashore("people"),
        demand_mbps=ashore("mbps"),
        road_km=ashore("road"),
        railway_km=ashore("railway"),
        resource_block_mbps=rate_mbps if sums.dense("rated_area", count) else None,
    )


def _count_sites(zones: Zones, sites: Sequence[Site]) -> np.ndarray:
    """Those off the grid are not counted."""
    counts = np.zeros((len(zones.names), COLUMNS), int)
    if sites:
        lat, lon, morphology = np.array(sites, float).T
        zone, site = zones.locate(lat, lon)
        np.add.at(counts, (zone, morphology[site].astype(int)), 1)
    return counts


def _moved_ashore(amounts: np.ndarray, area_km2: np.ndarray) -> np.ndarray:
    """Water gets no stations, so the zone's land shares what is on it: by amount, else by area."""
    land, water = amounts[:, :_ALL_LAND], amounts[:, Morphology.WATER, None]
    basis = np.where(land.any(axis=1, keepdims=True), land, area_km2[:, :_ALL_LAND])
    shares = ratio(basis, basis.sum(axis=1, keepdims=True), 0)
    moved = amounts.copy()
    moved[:, :_ALL_LAND] += water * shares
    moved[shares.any(axis=1), Morphology.WATER] = 0
    return moved
