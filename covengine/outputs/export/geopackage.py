"""Maps as polygons that follow the pixels' edges, in the run's own CRS."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely
from rasterio.features import shapes

from covengine.errors import Notes
from covengine.outputs.vectors import add_to_geopackage
from covengine.results.credits import credits_of
from covengine.results.record import ALL_LAYERS
from covengine.results.stored import StoredRaster, areas_of
from covengine.scene.grid import Grid
from covengine.statistics.zones import Zones

if TYPE_CHECKING:
    import geopandas as gpd

SIDE = 1024
"""Polygons are cut into squares of this many pixels, which bounds the memory."""

Columns = dict[str, np.ndarray]


def write_geopackage(path: Path, levels: list[StoredRaster], maps: list[StoredRaster]) -> None:
    """A table of coverage for each of `levels`, and one of legend entries for each of `maps`."""
    grid = levels[0].grid
    about = " ".join(credits_of(levels[0].result.record))
    zones = Zones(areas_of(levels[0].result), grid, Notes())
    for number, tile in enumerate(grid.tiles(SIDE)):
        weights = zones.weights(tile)
        km2 = {"area_km2": weights.pixel_km2}
        if zones.outlines:
            km2["in_areas_km2"] = weights.pixel_km2 * weights.region_share()
        for level in levels:
            codes = level.covered(level.read(tile)).astype(np.int32) + 1
            keys, polygons = _polygons(codes, tile)
            columns = {
                "covered": keys == 2,
                "threshold_dbm": np.full(len(keys), float(level.threshold_dbm)),
                **_sums(codes, keys, km2),
            }
            table = f"coverage_{level.layer}"
            add_to_geopackage(path, table, polygons, columns, grid.crs, number > 0, about)
        for raster in maps:
            codes = raster.codes(tile)
            keys, polygons = _polygons(codes, tile)
            columns = _described(raster, keys) | _sums(codes, keys, km2)
            table = f"{raster.kind.name}_{raster.layer}".removesuffix(f"_{ALL_LAYERS}")
            add_to_geopackage(path, table, polygons, columns, grid.crs, number > 0, about)


def add_features(path: Path, table: str, features: gpd.GeoDataFrame, like: StoredRaster) -> None:
    """The holes or the findings, in the CRS of the maps."""
    crs, about = like.grid.crs, " ".join(credits_of(like.result.record))
    shapes, kind = features.to_crs(crs).geometry.to_numpy(), "Point"
    if table == "holes":
        shapes = np.array([shapely.multipolygons(shapely.get_parts(own)) for own in shapes], object)
        kind = "MultiPolygon"
    add_to_geopackage(
        path, table, shapes, features.drop(columns="geometry"), crs, False, about, kind
    )


def _polygons(codes: np.ndarray, tile: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each code but 0 that occurs, and its multipolygon."""
    parts = defaultdict(list)
    for outline, code in shapes(codes, codes > 0, connectivity=4, transform=tile.transform):
        shell, *holes = outline["coordinates"]
        parts[int(code)].append(shapely.Polygon(shell, holes))
    keys = sorted(parts)
    polygons = [shapely.multipolygons(parts[key]) for key in keys]
    return np.array(keys, np.int32), np.array(polygons, object)


def _sums(codes: np.ndarray, keys: np.ndarray, amounts: Columns) -> Columns:
    return {name: np.bincount(codes.ravel(), values)[keys] for name, values in amounts.items()}


def _described(raster: StoredRaster, keys: np.ndarray) -> Columns:
    labels = np.array([raster.legend[key].label for key in keys], object)
    columns: Columns
    if raster.kind.legend == "servers":
        columns = {"cell_id": labels, "server_id": keys}
    elif raster.kind.legend == "classes":
        columns = {"label": labels, "value": keys - 1}
    else:
        edges = np.array([np.nan, *raster.kind.breaks, np.nan])
        columns = {"label": labels, "above": edges[keys - 1], "up_to": edges[keys]}
    return columns | {"colour": np.array([raster.legend[key].colour for key in keys], object)}
