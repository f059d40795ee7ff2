"""The listed holes as polygons and as the rows of holes.csv."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from rasterio.features import shapes

from covengine.radio.cell import Cell
from covengine.results.tables import Row
from covengine.scene.geometry import GEOD, ground_pixel_m, to_lat_lon
from covengine.scene.grid import Grid
from covengine.statistics import tables
from covengine.statistics.fractions import ratio
from covengine.statistics.holes import EDGES, FIGURES, KM2, PEOPLE, HoleFinder, Holes
from covengine.statistics.zones import Zones

MOST_EDGES = 300_000
"""Of pixels, along all outlines together. Beyond it, the longest are drawn in larger squares."""
_LONGEST_STEP = 64
_LONGEST_EDGE = 64
"""In pixels. Edges are cut this short, so that they keep their course in degrees."""


class HoleTable(NamedTuple):
    rows: list[Row]
    """The listed holes by rank, and then the sum of the others."""
    outlines: np.ndarray
    """Of the listed ones, in WGS 84."""


def hole_table(
    finder: HoleFinder, zones: Zones, cells: Sequence[Cell], has_people: bool
) -> HoleTable:
    holes, grid = finder.finish(), zones.grid
    steps, points = _steps(holes.sums[:, EDGES]), _Points(holes)
    parts: list[list[shapely.Geometry]] = [[] for _ in steps]
    for tile, ranks, people, km2 in finder.pixels_of(holes):
        points.consider(tile, ranks, people, km2)
        for rank, polygon in _polygons(tile, ranks, steps):
            parts[rank - 1].append(polygon)
    outlines = np.array([_joined(*own) for own in zip(parts, steps, points.best, strict=True)])
    lat, lon = to_lat_lon(grid, *points.best.T)
    areas, rows = _area_names(zones, points.best), []
    for index, (site, km) in enumerate(_nearest_sites(cells, lat, lon)):
        row: Row = {"rank": index + 1, "holes": 1, **_amounts(holes.sums[index], has_people)}
        row |= {"area": areas[index], "lat": round(lat[index], 6), "lon": round(lon[index], 6)}
        row |= {"nearest_site_id": site, "nearest_site_km": round(km, 3)}
        rows.append(row | {"outline_step_m": round(steps[index] * ground_pixel_m(grid), 1)})
    if holes.unlisted:
        rest = _amounts(holes.unlisted_sums, has_people)
        rows.append({"rank": None, "holes": holes.unlisted, **rest})
    return HoleTable(rows, _in_degrees(outlines, grid))


def hole_columns(has_people: bool) -> list[str]:
    place = ["area", "lat", "lon", "nearest_site_id", "nearest_site_km", "outline_step_m"]
    return ["rank", "holes", *_amounts(np.zeros(len(FIGURES)), has_people), *place]


def _amounts(sums: np.ndarray, has_people: bool) -> Row:
    own = dict(zip(FIGURES, sums.tolist(), strict=True))
    row: Row = {"area_km2": tables.km2(own["km2"])}
    if has_people:
        row["population"] = round(own["people"], 3)
    basis = "people" if own["people"] > 0 else "km2"
    nearly = own[f"nearly_{basis}"] / own[basis] if own[basis] else 0.0
    return row | {"within_3_db_percent": round(100 * nearly, 1)}


class _Points:
    """For each hole, the pixel that is nearest to the middle of its people, or else of its land.

    Pixels with under half the hole's mean amount are passed over.
    """

    def __init__(self, holes: Holes) -> None:
        own = dict(zip(FIGURES, holes.sums.T, strict=True))
        self._by_people = holes.sums[:, PEOPLE] > 0

        def chosen(name: str) -> np.ndarray:
            return np.where(self._by_people, own[f"{name}_people"], own[f"{name}_km2"])

        total = np.where(self._by_people, holes.sums[:, PEOPLE], holes.sums[:, KM2])
        self._middle = [ratio(chosen(name), total, 0).round(3) for name in ("row", "col")]
        self._least = 0.499 * total / own["pixels"]
        self._distance = np.full(len(total), np.inf)
        self.best = np.zeros((len(total), 2))
        """Rows and columns of the lattice."""

    def consider(self, tile: Grid, ranks: np.ndarray, people: np.ndarray, km2: np.ndarray) -> None:
        row, col = np.nonzero(ranks)
        hole = ranks[row, col].astype(np.intp) - 1
        amount = np.where(self._by_people[hole], people[row, col], km2[row, col])
        row, col = row + tile.row0, col + tile.col0
        # The slight shift breaks ties in a way that the order of the tiles cannot change.
        distance = (row - self._middle[0][hole] + 1.3e-4) ** 2
        distance += (col - self._middle[1][hole] + 0.7e-4) ** 2
        distance[amount < self._least[hole]] = 1e30
        np.minimum.at(self._distance, hole, distance)
        wins = distance == self._distance[hole]
        self.best[hole[wins]] = np.column_stack((row[wins], col[wins]))


def _steps(edges: np.ndarray) -> np.ndarray:
    """For each hole, the side in pixels of the squares that draw it."""
    steps, total = np.ones(len(edges), int), edges.sum()
    longest = sorted((-length, index) for index, length in enumerate(edges.tolist()))
    while total > MOST_EDGES and longest and -longest[0][0] > 100:
        negative, index = heapq.heappop(longest)
        steps[index] *= 2
        total += negative / 2
        if steps[index] < _LONGEST_STEP:
            heapq.heappush(longest, (negative / 2, index))
    return steps


def _polygons(
    tile: Grid, ranks: np.ndarray, steps: np.ndarray
) -> Iterator[tuple[int, shapely.Geometry]]:
    """In the lattice's (column, row). A square is drawn if its middle pixel is in the hole."""
    step_of = np.r_[0, steps]
    for step in np.unique(steps[np.flatnonzero(np.bincount(ranks.ravel())[1:])]).tolist():
        rows, cols = (np.r_[0:side:step, side] for side in tile.shape)
        codes = ranks[np.ix_((rows[:-1] + rows[1:]) // 2, (cols[:-1] + cols[1:]) // 2)]
        if not (drawn := step_of[codes] == step).any():
            continue
        place = Affine(step, 0, tile.col0, 0, step, tile.row0)
        corner = tile.col0 + tile.cols, tile.row0 + tile.rows
        for outline, rank in shapes(codes, drawn, connectivity=4, transform=place):
            shell, *inner = (np.minimum(ring, corner) for ring in outline["coordinates"])
            yield int(rank), shapely.Polygon(shell, inner)


def _joined(parts: list[shapely.Geometry], step: int, point: np.ndarray) -> shapely.Geometry:
    if step > 1:  # Its point must lie inside, however coarse the outline.
        row, col = point
        parts = [*parts, shapely.box(col, row, col + 1, row + 1)]
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def _in_degrees(outlines: np.ndarray, grid: Grid) -> np.ndarray:
    if not len(outlines):
        return np.empty(0, object)
    middle = to_lat_lon(grid, grid.row0 + grid.rows / 2, grid.col0 + grid.cols / 2)[1]

    def lon_lat(corners: np.ndarray) -> np.ndarray:
        lat, lon = to_lat_lon(grid, corners[:, 1] - 0.5, corners[:, 0] - 0.5)
        lon = middle + (lon - middle + 180) % 360 - 180  # An outline may cross 180°.
        return np.column_stack((lon, lat)).round(7)

    dense = shapely.segmentize(outlines, _LONGEST_EDGE)
    return shapely.orient_polygons(shapely.transform(dense, lon_lat))


def _area_names(zones: Zones, points: np.ndarray) -> list[str]:
    """The first area that holds each point, or else the nearest. With no areas, the region."""
    if not zones.outlines or not len(points):
        return zones.names[:1] * len(points)
    tree, centres = shapely.STRtree(zones.outlines[1:]), shapely.points(points[:, ::-1] + 0.5)
    first = np.full(len(points), len(zones.names))
    area, point = shapely.STRtree(centres).query(zones.outlines[1:], predicate="intersects")
    np.minimum.at(first, point, area)
    if len(outside := np.flatnonzero(first == len(zones.names))):
        first[outside] = tree.nearest(centres[outside])
    return [zones.names[1 + own] for own in first.tolist()]


def _nearest_sites(
    cells: Sequence[Cell], lat: np.ndarray, lon: np.ndarray
) -> Iterator[tuple[str, float]]:
    """Each point's nearest site, and the km to it."""
    sites = sorted(
        {(cell.site_id or cell.cell_id, cell.lat, cell.lon) for cell in cells if not cell.repeater}
    )
    directions = _directions(*np.array([site[1:] for site in sites]).T)
    for own_lat, own_lon, direction in zip(lat, lon, _directions(lat, lon), strict=True):
        name, site_lat, site_lon = sites[np.argmax(directions @ direction)]
        yield name, GEOD.inv(own_lon, own_lat, site_lon, site_lat)[2] / 1000


def _directions(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Unit vectors from the earth's centre."""
    north, east = np.radians(lat), np.radians(lon)
    return np.column_stack(
        (np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north))
    )
