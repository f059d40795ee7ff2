"""What to fix first: the rows of findings.csv.

Findings of all kinds are ranked by their *impact*: the people, or else the km², that are affected,
times the share of their service that they lose.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from covengine.layers.layer import Layer, width_mhz
from covengine.radio import erlang
from covengine.radio.cell import Cell
from covengine.results.tables import Row
from covengine.statistics import dominance as d
from covengine.statistics.fractions import ratio
from covengine.statistics.holes import NEARLY_DB
from covengine.statistics.traffic import Scale

HOLE, OVERLOAD, OVERSHOOT, POLLUTION = "hole", "overload", "overshoot", "pilot pollution"

_LOST_TO_INTERFERENCE = 0.5
"""Roughly what a cell edge loses when its interference doubles or triples."""
_JUST_FULL = 0.005
"""Steering fills cells to their limit. So much more blocking is only its rounding."""
_SPARE_LOAD = 0.7
_SECTOR_PER_RING2 = math.sqrt(3) / 6
"""The ground of one of three sectors in a hexagonal network, over the sites' spacing squared."""
_REPEATER_KM2, _REPEATER_PEOPLE = 5.0, 1000
"""A larger hole needs a site: a repeater reaches little ground, and adds no capacity."""
_TRAFFIC = {"erlang": ("traffic_erl", "blocked_erl"), "mbps": ("traffic_mbps", "blocked_mbps")}


class Limits(NamedTuple):
    """The keys of `[network]` for overshoot and pilot pollution."""

    window_db: float
    overshoot_rings: float
    least_share: float


def finding_columns(has_people: bool, units: Sequence[str]) -> list[str]:
    people = ["affected_population", "impact_population"] if has_people else []
    traffic = [_TRAFFIC[unit][1] for unit in units]
    place = ["rank", "kind", "cell_id", "site_id", "layer", "hole", "lat", "lon"]
    return [*place, *people, "affected_km2", "impact_km2", *traffic, "evidence", "remedy"]


def ranked(findings: Sequence[Row]) -> list[Row]:
    def order(row: Row) -> tuple[object, ...]:
        impact = -row["impact_population"], -row["impact_km2"]
        return *impact, row["kind"], row.get("hole", 0), row.get("cell_id", "")

    return [{"rank": rank, **row} for rank, row in enumerate(sorted(findings, key=order), 1)]


def _amounts(km2: float, people: float, lost_km2: float, lost_people: float) -> Row:
    return {
        "affected_population": round(float(people), 3),
        "impact_population": round(float(lost_people), 3),
        "affected_km2": round(float(km2), 6),
        "impact_km2": round(float(lost_km2), 6),
    }


def _about(kind: str, cell: Cell) -> Row:
    names = {"kind": kind, "cell_id": cell.cell_id, "site_id": cell.site_id, "layer": cell.layer}
    return names | {"lat": cell.lat, "lon": cell.lon}


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.2g}"


def hole_findings(holes: Sequence[Row], has_areas: bool) -> Iterator[Row]:
    """From the rows of holes.csv."""
    for hole in (own for own in holes if own["rank"]):
        km2, people, site = hole["area_km2"], hole.get("population", 0.0), hole["nearest_site_id"]
        nearly = hole["within_3_db_percent"]
        where = f" around a point in {hole['area']}" if has_areas else ""
        evidence = (
            f"No layer covers {_figure(km2)} km²{where}, {_figure(hole['nearest_site_km'])} km "
            f"from site {site}. {nearly:.0f} % of {'its people are' if people else 'it is'} "
            f"within {NEARLY_DB:g} dB of a threshold"
        )
        if nearly >= 200 / 3:
            remedy = (
                f"Try less downtilt, more power or a lower band on the sites around, from {site}"
            )
        elif km2 <= _REPEATER_KM2 and people <= _REPEATER_PEOPLE:
            remedy = "Add a repeater or a small cell"
        else:
            remedy = "Build a site, or several; covengine place finds where"
        place = {"site_id": site, "hole": hole["rank"], "lat": hole["lat"], "lon": hole["lon"]}
        words = {"evidence": evidence, "remedy": remedy}
        yield {"kind": HOLE, **place, **_amounts(km2, people, km2, people), **words}


def overloads(
    layers: Sequence[Layer], cells: Sequence[Row], scales: Mapping[str, Scale], limit: float
) -> Iterator[Row]:
    """From the rows of cells.csv. `limit` is the highest blocking that is no fault."""
    by_id = {row["server_id"]: row for row in cells}
    units = {layer.name: layer.radio.technology.traffic for layer in layers}
    spare: dict[tuple[str, str | None], list[Row]] = {}
    for row in cells:
        if (
            row.get("load") is not None
            and row["load"] < _SPARE_LOAD
            and not row["blocking"] > limit
        ):
            spare.setdefault((row["site_id"], units[row["layer"]]), []).append(row)
    for layer, cell in [(own, cell) for own in layers for cell in own.cells]:
        row, unit = by_id[cell.server_id], units[layer.name]
        blocking = row.get("blocking") or 0.0
        if not unit or blocking <= limit + _JUST_FULL or not _is_full(layer, row):
            continue
        offered_column, blocked_column = _TRAFFIC[unit]
        offered, km2 = row[offered_column], row["covered_km2"]
        # Demand follows the people, so the traffic tells how many of them the cell is given.
        people = (
            offered * scales["people"].factor / scales[unit].factor if "people" in scales else 0
        )
        evidence, remedy = _overload_words(layer, cell, row, limit)
        if other := _spare_beside(row, spare.get((cell.site_id, unit), [])):
            remedy += (
                f". {other['cell_id']} has room (load {other['load']:.2f}), if it can reach them"
            )
        yield {
            **_about(OVERLOAD, cell),
            **_amounts(km2, people, km2 * blocking, people * blocking),
            blocked_column: offered * blocking,
            "evidence": evidence,
            "remedy": remedy,
        }


def _is_full(layer: Layer, row: Row) -> bool:
    """A UMTS cell also blocks the calls that it cannot reach, which is no overload."""
    if "uplink_load" not in row:
        return True
    return bool(max(row["load"], row["uplink_load"] / layer.options.highest_uplink_load) > 0.98)


def _spare_beside(row: Row, cells: Sequence[Row]) -> Row | None:
    """The least loaded cell of another layer that points the same way."""

    def is_beside(other: Row) -> bool:
        azimuths = row["azimuth_deg"], other["azimuth_deg"]
        return None in azimuths or abs((azimuths[0] - azimuths[1] + 180) % 360 - 180) <= 45

    others = (own for own in cells if own["layer"] != row["layer"] and is_beside(own))
    return min(others, key=lambda own: own["load"], default=None)


def _overload_words(layer: Layer, cell: Cell, row: Row, limit: float) -> tuple[str, str]:
    access, blocked = layer.radio.technology.access, f"{100 * row['blocking']:.0f} %"
    if access == "ofdma":
        more_mhz = math.ceil((row["load"] - 1) * width_mhz(cell))
        offered = _figure(row["traffic_mbps"])
        evidence = (
            f"Load {row['load']:.2f}: {blocked} of the {offered} Mbit/s offered finds no room"
        )
        if row["load"] > 3:
            return evidence, "Split the cell with new sites or small cells, or add a wider band"
        return evidence, f"Add about {more_mhz} MHz, or hand its edge to a neighbour with downtilt"
    evidence = f"It blocks {blocked} of the {_figure(row['traffic_erl'])} Erl offered"
    if access == "cdma":
        loads = f", at a load of {row['load']:.2f} down and {row['uplink_load']:.2f} up"
        return evidence + loads, "Add a carrier, or split the cell"
    channels = int(erlang.channels_needed(row["traffic_erl"], limit))
    carriers = next(
        n
        for n in range(channels // 8 or 1, channels + 2)
        if erlang.gsm_traffic_channels(n) >= channels
    )
    needs = f"It needs {carriers} carriers for {100 * limit:g} % blocking"
    return evidence, f"{needs}: add them, or split the cell"


class _Ground(NamedTuple):
    """One cell's rows of the `dominance` sums. Those that it serves are summed."""

    served: np.ndarray
    far: np.ndarray
    polluted: np.ndarray
    ring_km: float

    @classmethod
    def of(cls, rows: np.ndarray, ring_km: float) -> _Ground:
        kind = rows[:, d.KIND]
        served = rows[kind == d.SERVED].sum(axis=0)
        return cls(served, rows[kind >= d.FAR_SERVED], rows[kind == d.POLLUTED], ring_km)


def interference_findings(
    layer: Layer, rings: d.Rings, sums: np.ndarray, pixel_km: float, limits: Limits
) -> Iterator[Row]:
    """From a layer's `dominance` sums."""
    sums = sums[np.argsort(sums[:, d.CELL], kind="stable")]
    indices, starts = np.unique(sums[:, d.CELL].astype(int), return_index=True)
    grounds = {
        index: _Ground.of(own, rings.ring[index] * pixel_km)
        for index, own in zip(indices.tolist(), np.split(sums, starts)[1:], strict=True)
    }
    # Among hills every cell reaches some far slope, so an overshooter must stand out.
    far_shares = {i: _share(own.far, own.served, own.ring_km) for i, own in grounds.items()}
    usual = np.quantile([0.0, *far_shares.values()], 0.75, method="lower")
    for index, (served, far, polluted, ring_km) in grounds.items():
        cell = layer.cells[index]
        if far_shares[index] >= limits.least_share + usual:
            km2 = far[:, d.KM2].sum()
            serves = far[far[:, d.KIND] == d.FAR_SERVED, d.KM2].sum()
            acts = [("serves", serves), ("interferes on", km2 - serves)]
            evidence = (
                f"It {' and '.join(f'{act} {_figure(a)} km²' for act, a in acts if a > 1e-9)} "
                f"about {_figure(far[:, d.DISTANCE_KM2].sum() / km2 * pixel_km)} km away, though "
                f"its neighbours stand at {_figure(ring_km)} km"
            )
            if others := _met(layer, index, far):
                evidence += f". It meets {others} there"
            remedy = "Add downtilt; failing that, lower the antenna or its power"
            if serves > km2 / 2:
                remedy += ". See first that nearer sites can cover that ground"
            yield _interference(OVERSHOOT, cell, far, evidence, remedy)
        if _share(polluted, served, ring_km) >= limits.least_share:
            total = polluted.sum(axis=0)
            shares = ratio(total, served, 0)
            basis = d.PEOPLE if shares[d.PEOPLE] > shares[d.KM2] else d.KM2
            evidence = (
                f"Four or more cells are within {limits.window_db:g} dB on {_figure(total[d.KM2])} "
                f"km², with {100 * shares[basis]:.0f} % of the "
                f"{'people' if basis == d.PEOPLE else 'land'} that it serves"
            )
            rivals = _met(layer, index, polluted) or "the cells around"
            remedy = f"Make one cell dominant: downtilt {rivals}, aim this one there, or add a site"
            yield _interference(POLLUTION, cell, polluted, evidence, remedy)


def _share(rows: np.ndarray, served: np.ndarray, ring_km: float) -> float:
    """A fault over what its cell serves: in land or, unless it is a speck, in people.

    A cell that serves next to nothing is measured against half an ordinary sector.
    """
    fault, sector_km2 = rows.sum(axis=0), _SECTOR_PER_RING2 * ring_km**2
    by_land = fault[d.KM2] / max(served[d.KM2], sector_km2 / 2)
    if served[d.PEOPLE] > 0 and min(served[d.KM2] * 2, fault[d.KM2] * 20) >= sector_km2:
        return float(max(by_land, fault[d.PEOPLE] / served[d.PEOPLE]))
    return float(by_land)


def _interference(kind: str, cell: Cell, rows: np.ndarray, evidence: str, remedy: str) -> Row:
    total = rows.sum(axis=0)
    lost = _LOST_TO_INTERFERENCE * total[[d.SHARED_KM2, d.SHARED_PEOPLE]]
    amounts = _amounts(total[d.KM2], total[d.PEOPLE], *lost)
    return _about(kind, cell) | amounts | {"evidence": evidence, "remedy": remedy}


def _met(layer: Layer, index: int, rows: np.ndarray) -> str:
    """The two cells of other sites that a cell meets on the most ground."""
    others, place = np.unique(rows[:, d.OTHER].astype(int), return_inverse=True)
    others = others[np.argsort(-np.bincount(place, rows[:, d.KM2]).round(6), kind="stable")]
    others = others[layer.radio.sites[others] != layer.radio.sites[index]]
    return " and ".join(layer.cells[other].cell_id for other in others[:2])
