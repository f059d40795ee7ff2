"""What a report's maps and charts are drawn from. parts.html lays them out as inline SVG."""

from __future__ import annotations

import base64
import io
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine
from PIL import Image
from rasterio.features import geometry_mask
from shapely import Geometry

from covengine.layers.kind import RasterKind
from covengine.pathloss.masts import Mast
from covengine.propagation.clutter import Morphology
from covengine.radio.cell import Cell
from covengine.results import palette
from covengine.results.record import opened
from covengine.scene.geometry import GEOD, pixel_area_km2, to_lat_lon, to_lattice
from covengine.scene.grid import Grid
from covengine.scene.scene import BLOCK, Scene

LONGEST_SIDE = 900
"""In pixels."""
SIDE = 1000
"""The longer side of a map, in SVG units."""
MOST_VERTICES = 40_000
_MARK = 34
"""The width of a numbered dot."""
_SHADES = 16
_FLAT_GROUND = 181
"""The hillshade of level ground under a sun 45° high."""
_BLANK = {
    "best_layer": "None",
    "combined_throughput": "No layer",
    "uncovered_people": "None",
    "interference": "Neither",
}
"""What the grey ground is, where that is more than a missing value."""


class View:
    """The grid at the size of a picture, so that memory does not grow with the region."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        shrink = min(1, LONGEST_SIDE / max(grid.shape))
        self.shape = max(1, round(grid.rows * shrink)), max(1, round(grid.cols * shrink))

    def read(self, path: Path) -> np.ndarray:
        """Values of single pixels, never means, from the overviews of a large raster."""
        with opened(path) as dataset:
            return dataset.read(1, out_shape=self.shape)

    def width_m(self) -> float:
        """The map's width at the scale that it has on the ground at its centre."""
        grid = self.grid
        row, col = grid.row0 + grid.rows / 2, grid.col0 + grid.cols / 2
        lat, lon = to_lat_lon(grid, row, np.array([col - 1, col]))
        return GEOD.line_length(lon, lat) * grid.cols

    def land_km2(self, scene: Scene, outlines: Sequence[Geometry]) -> np.ndarray:
        """Each pixel's true area where it is land in the region, `outlines[0]`, and else 0."""
        grid, land_km2 = self.grid, np.zeros(self.shape)
        rows, cols = (
            first + ((np.arange(few) + 0.5) * many / few).astype(int)
            for first, few, many in zip((grid.row0, grid.col0), self.shape, grid.shape, strict=True)
        )
        is_land = np.array([kind.morphology != Morphology.WATER for kind in scene.classes])
        inside = self._inside(outlines[0]) if outlines else np.ones(self.shape, bool)
        for part in filter(None, (block.intersection(grid) for block in grid.blocks(BLOCK))):
            down = slice(*np.searchsorted(rows, (part.row0, part.row0 + part.rows)))
            across = slice(*np.searchsorted(cols, (part.col0, part.col0 + part.cols)))
            if inside[down, across].any():
                picked = np.ix_(rows[down] - part.row0, cols[across] - part.col0)
                height_m, clutter = (values[picked] for values in scene.ground(part))
                area_km2 = np.broadcast_to(pixel_area_km2(part), part.shape)[picked]
                land_km2[down, across] = area_km2 * (is_land[clutter] & ~np.isnan(height_m))
        return land_km2 * inside

    def _inside(self, outline: Geometry) -> np.ndarray:
        grid, (rows, cols) = self.grid, self.shape
        # Rows run south, and GDAL takes the identity for a missing transform: hence the nudge.
        transform = Affine(grid.cols / cols, 0, grid.col0 + 1e-4, 0, grid.rows / rows, grid.row0)
        shape = json.loads(shapely.to_geojson(outline))  # Quicker than __geo_interface__.
        return geometry_mask([shape], self.shape, transform, invert=True)


class Dots(NamedTuple):
    path: str
    size: int


class ScaleBar(NamedTuple):
    path: str
    label: str
    x: int
    y: float


class BaseMap:
    """The size, relief, outlines and scale that all maps share."""

    def __init__(self, view: View, hillshade: np.ndarray, outlines: Sequence[Geometry]) -> None:
        """`outlines` are in lattice pixels: the region's, then each area's."""
        self._grid, self._units_per_pixel = view.grid, SIDE / max(view.grid.shape)
        height, width = (round(n * self._units_per_pixel, 1) for n in view.grid.shape)
        self.size = {"width": width, "height": height}
        self.view_box = f"0 0 {max(width, 500)} {height + 50}"
        self.relief = png_address(*_relief(hillshade))
        self.scale = _scale_bar(view.width_m() / width, height + 34)
        self.outlines, self.outline_name = self._path(outlines[1:]), "Area boundary"
        if self.outlines is None:
            self.outlines, self.outline_name = self._path(outlines[:1]), "Region boundary"

    def dots(self, cells: Sequence[Cell] | Sequence[Mast]) -> Dots:
        """Of the sites that would hide each other, one is drawn."""
        row, col = to_lattice(self._grid, [c.lat for c in cells], [c.lon for c in cells])
        points = self._place(np.column_stack((col, row)) + 0.5)
        points = points[((points >= 0) & (points <= list(self.size.values()))).all(axis=1)]
        points = points[np.unique(points // 6, axis=0, return_index=True)[1]].astype(int)
        size = 10 if len(points) < 150 else 6 if len(points) < 1500 else 2
        return Dots("".join(f"M{x} {y}h0" for x, y in points.tolist()), size)

    def numbered(self, rows: Sequence[Mapping[str, Any]]) -> list[tuple[int, int, int]]:
        """The rank, x and y of each row that has its place on the map.

        A number that an earlier one would hide moves aside, towards the middle.
        """
        marks: list[tuple[int, int, int]] = []
        for own in rows:
            row, col = to_lattice(self._grid, own["lat"], own["lon"])
            if self._grid.holds(row, col):
                x, y = self._place(np.array((col, row)) + 0.5).astype(int).tolist()
                step = _MARK if x < self.size["width"] / 2 else -_MARK
                while any(math.dist((x, y), mark[1:]) < _MARK for mark in marks):
                    x += step
                marks.append((own["rank"], x, y))
        return marks

    def _place(self, col_row: np.ndarray) -> np.ndarray:
        return np.rint((col_row - (self._grid.col0, self._grid.row0)) * self._units_per_pixel)

    def _path(self, outlines: Sequence[Geometry]) -> str | None:
        """None if it would be too dense to read."""
        simple = shapely.simplify(outlines, 0.7 / self._units_per_pixel, preserve_topology=False)
        if len(outlines) > 1000 or shapely.get_num_coordinates(simple).sum() > MOST_VERTICES:
            return None
        rings = shapely.get_rings(shapely.get_parts(simple))
        points = (self._place(shapely.get_coordinates(ring)).astype(int) for ring in rings)
        return "".join("M" + " ".join(map(str, ring.ravel().tolist())) for ring in points)


class Picture:
    """A raster in its legend's colours."""

    def __init__(
        self, values: np.ndarray, kind: RasterKind, uncovered: np.ndarray | None = None
    ) -> None:
        self.title, self.legend = kind.title, _short_legend(kind)
        self.blank = _BLANK.get(kind.name, "No value")
        self.shows_coverage = kind.covered_from is not None
        self.png = png_address(*palette.paint(values, kind, uncovered))


class Bar(NamedTuple):
    colour: str
    label: str
    share_percent: float
    or_better_percent: float
    of_longest: float


class Distribution:
    """How land divides among a legend's steps, best first. Land with no value is the worst."""

    def __init__(self, values: np.ndarray, land_km2: np.ndarray, kind: RasterKind) -> None:
        self.kind, self.median = kind, _median(values, land_km2)
        rows, table = palette.paint(values, kind)
        sums_km2 = np.bincount(rows.ravel(), land_km2.ravel(), len(table))
        shares = (100 * sums_km2 / sums_km2.sum())[::-1]
        keys = [*reversed(_short_legend(kind)), ("#ccc", "No value")]
        self.bars = [
            Bar(colour, label, round(share, 6), round(total, 6), float(share / shares.max()))
            for (colour, label), share, total in zip(keys, shares, shares.cumsum(), strict=True)
        ]


def _short_legend(kind: RasterKind) -> list[tuple[str, str]]:
    """The caption says which steps are not covered."""
    return [(c, label.removesuffix(palette.NOT_COVERED)) for c, label in palette.legend(kind)]


def _median(values: np.ndarray, land_km2: np.ndarray) -> int | None:
    """The highest whole number that half of the land reaches, if half has a value."""
    known = ~np.isnan(values) & (land_km2 > 0)
    whole = np.floor(values[known].clip(-1000, 1000)).astype(int)
    from_top = np.bincount(1000 - whole, land_km2[known]).cumsum()
    middle = int(np.searchsorted(from_top, land_km2.sum() / 2))
    return None if middle == len(from_top) else 1000 - middle


def _scale_bar(metres_per_unit: float, y: float) -> ScaleBar:
    """The greatest 1, 2 or 5 times a power of ten that is within a quarter of the map."""
    most_m = metres_per_unit * SIDE / 4
    power = 10.0 ** math.floor(math.log10(most_m))
    length_m = power * max(factor for factor in (0.5, 1, 2, 5) if factor * power <= most_m)
    length = length_m / metres_per_unit
    label = f"{length_m / 1000:g} km" if length_m >= 1000 else f"{length_m:g} m"
    return ScaleBar(f"M2 {y - 14}v14h{length:.1f}v-14", label, round(length + 14), y + 2)


def png_address(rows: np.ndarray, table: np.ndarray) -> str:
    """A data address of the picture whose pixels are these rows of an RGBA table."""
    if len(table) > 256:  # Those in use may still fit a palette, which is quicker and smaller.
        used = np.bincount(rows.ravel(), minlength=len(table)) > 0
        if used.sum() <= 256:
            rows, table = (used.cumsum() - 1)[rows], table[used]
    if len(table) <= 256:
        image = Image.fromarray(rows.astype(np.uint8))
        image.putpalette(table.tobytes(), "RGBA")
    else:
        image = Image.fromarray(table[rows])
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=1 if image.mode == "RGBA" else 3)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _relief(hillshade: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A veil that is clear on level ground, which so keeps the legend's colours."""
    width = 256 // _SHADES
    light = np.arange(_SHADES) - _FLAT_GROUND // width
    table = np.empty((_SHADES, 4), np.uint8)
    table[:, :3], table[:, 3] = 255 * (light > 0)[:, None], 11 * np.abs(light)
    return np.where(hillshade == 0, _FLAT_GROUND, hillshade) // width, table
