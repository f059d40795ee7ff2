"""The report's tables, from the run's own CSV files."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from covengine.inputs.areas import REGION
from covengine.outputs.report.markup import Html, bar, join, note, number, table, tag

Row = dict[str, str]
MOST_AREAS = 100

_COVERAGE = (
    ("area_km2", "Area, km²", 1),
    ("covered_percent", "Area covered", None),
    ("population", "People", 0),
    ("covered_population_percent", "People covered", None),
    ("road_km", "Road, km", 1),
    ("covered_road_percent", "Road covered", None),
    ("railway_km", "Railway, km", 1),
    ("covered_railway_percent", "Railway covered", None),
)
_STATIONS = (
    ("existing_sites", "Existing sites", 0),
    ("stations", "By formula", 0),
    ("terrain_stations", "By terrain", 0),
)
_RADII = (("radius_km", "Formula radius, km", 2), ("terrain_radius_km", "Terrain radius, km", 2))
COUNTS = {
    "Existing sites": "Sites of the site table that stand on the region's land.",
    "By formula": "Stations that a new, evenly spaced network needs, with a cell radius from a "
    "link budget and a formula that knows no hills.",
    "By terrain": "The same calculation, with the radius measured from trial masts on the "
    "region's own terrain.",
}


def value(row: Row, column: str) -> float | None:
    return float(row[column]) if row.get(column) else None


def total(rows: Sequence[Row], column: str) -> float | None:
    """None unless every row that has ground has a value: part of a sum would mislead."""
    values = [value(row, column) for row in rows if row.get(column) or value(row, "area_km2")]
    return None if not values or None in values else sum(filter(None, values))


class Figures:
    def __init__(self, folder: Path) -> None:
        self.region: dict[str, dict[str, Row]] = defaultdict(dict)
        """By layer and morphology."""
        self._areas: dict[str, list[Row]] = defaultdict(list)
        for row in _rows(folder / "areas.csv"):
            if row["area"] == REGION:
                self.region[row["layer"]][row["morphology"]] = row
            elif row["morphology"] == "all":
                self._areas[row["layer"]].append(row)
        kept = ["morphology", "area_km2", "covered_percent", "limited_by", "terrain_limited_by"]
        kept += ["terrain_note", "demand_mbps", *(column[0] for column in _STATIONS + _RADII)]
        self._reference: dict[str, list[Row]] = defaultdict(list)
        self.reference: list[Row] = []
        """The region's rows."""
        for row in _rows(folder / "reference_network.csv"):
            if row["area"] == REGION:
                self.reference.append(row)
            else:
                self._reference[row["area"]].append({key: row.get(key, "") for key in kept})

    def counts(self) -> list[float | None]:
        """In the order of `COUNTS`."""
        return [total(self.reference, column) for column, _, _ in _STATIONS]

    def covered_by_any_percent(self) -> float | None:
        rows = [row for row in self.reference if row.get("covered_percent")]
        land_km2 = sum(float(row["area_km2"]) for row in rows)
        covered = sum(float(row["area_km2"]) * float(row["covered_percent"]) for row in rows)
        return round(covered / land_km2, 3) if land_km2 else None

    def by_layer(self, layers: Sequence[str]) -> Html:
        return _table("Layer", [(n, self.region[n].get("all", {})) for n in layers], _COVERAGE)

    def by_morphology(self, layer: str) -> Html:
        rows = [(_name(r), r) for r in self.region[layer].values() if value(r, "area_km2")]
        return join([tag("h3", "Coverage by morphology"), _table("Morphology", rows, _COVERAGE)])

    def by_area(self, layer: str) -> str:
        rows = sorted(self._areas[layer], key=lambda r: float(r["covered_percent"] or "inf"))
        if not rows:
            return ""
        shown = _table("Area", [(row["area"], row) for row in rows[:MOST_AREAS]], _COVERAGE)
        order = f"Land only, least covered first. {_cut(len(rows), 'areas.csv')}"
        if partial := sum(float(row["mapped_percent"] or 0) < 99.95 for row in rows):
            order += f" Areas not wholly mapped ({partial:,}) are measured where they are."
        return join([tag("h3", "Coverage by area"), note(order), shown])

    def stations(self) -> Html:
        rows = [(_name(row), row) for row in self.reference if value(row, "area_km2")]
        columns = (_COVERAGE[0], *_STATIONS)
        parts = [
            _table("Morphology", [*rows, ("All land", _sums(self.reference))], columns + _RADII)
        ]
        for name, row in rows:
            if row.get("terrain_note"):
                parts.append(note(f"{name}, by terrain: {row['terrain_note']}."))
        for prefix, way in (("", "formula"), ("terrain_", "terrain")):
            if busy := [n.lower() for n, r in rows if r.get(f"{prefix}limited_by") == "capacity"]:
                parts.append(note(f"By {way}, traffic adds stations in: {', '.join(busy)}."))
        for line in ("road", "railway"):
            counts = [total(self.reference, f"{p}{line}_stations") for p in ("", "terrain_")]
            if counts[0]:
                text = f"{number(counts[0])} by formula and {number(counts[1])} by terrain"
                parts.append(note(f"The {line}s alone need {text}. Do not add these to the above."))
        if not any(row.get("demand_mbps") for _, row in rows):
            parts.append(note("The table has no data demand, so data traffic adds no stations."))
        if areas := [(name, _sums(own)) for name, own in self._reference.items()]:
            areas.sort(key=lambda area: -(value(area[1], "stations") or 0))
            text = "Each area is rounded up on its own, so the areas add up to more than the "
            text += "region needs. Most stations by formula first. "
            parts += [
                tag("h3", "Stations by area"),
                note(text + _cut(len(areas), "reference_network.csv")),
                _table("Area", areas[:MOST_AREAS], columns),
            ]
        return join(parts)


def _rows(path: Path) -> Iterator[Row]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        yield from csv.DictReader(file)


def _sums(rows: Sequence[Row]) -> Row:
    sums = {column: total(rows, column) for column, _, _ in (_COVERAGE[0], *_STATIONS)}
    return {column: str(summed) for column, summed in sums.items() if summed is not None}


def _name(row: Row) -> str:
    return row["morphology"].replace("_", " ").replace("all", "all land").capitalize()


def _cut(count: int, file: str) -> str:
    return f"These are {MOST_AREAS} of {count:,}; {file} has all." if count > MOST_AREAS else ""


def _table(
    head: str, rows: Sequence[tuple[str, Row]], columns: Sequence[tuple[str, str, int | None]]
) -> Html:
    """A column is its key, heading and decimals; None draws a bar. Empty ones are left out."""
    known = [column for column in columns if any(row.get(column[0]) for _, row in rows)]

    def cells(row: Row) -> list[str]:
        return [bar(value(row, c)) if d is None else number(value(row, c), d) for c, _, d in known]

    return table([head, *(c[1] for c in known)], ([name, *cells(row)] for name, row in rows))
