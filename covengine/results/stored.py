"""A finished run's rasters and outlines, read back."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
import shapely
from rasterio.windows import Window
from shapely.errors import ShapelyError
from shapely.geometry import shape

from covengine.errors import InputError, Notes
from covengine.inputs.areas import REGION, Area
from covengine.inputs.polygons import valid_polygons
from covengine.layers.catalog import KINDS, stored_kind
from covengine.results import palette
from covengine.results.manifest import RUN_MANIFEST, read_manifest
from covengine.results.network import NETWORK_RASTERS, network_kind
from covengine.results.record import (
    ALL_LAYERS,
    AREA_OUTLINES,
    HILLSHADE,
    changed,
    opened,
    unreadable,
)
from covengine.scene.geometry import WGS84, reproject
from covengine.scene.grid import Grid

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PICTURE_SIDE = 2000
"""The most pixels along a side of a plot or an interactive map."""
_WINDOW_SIDE = 256


class Run(Protocol):
    """What is needed here of a `Result`."""

    folder: Path
    record: dict[str, Any]

    @property
    def _files(self) -> Path: ...

    @property
    def cells(self) -> pd.DataFrame: ...

    @property
    def areas(self) -> pd.DataFrame: ...

    def path(self, name: str, layer: str) -> Path: ...


class Entry(NamedTuple):
    """One entry of a legend."""

    label: str
    colour: str


class Picture(NamedTuple):
    """A north-up raster with its place: left, bottom, right and top in `crs`, which is WKT."""

    values: np.ndarray
    bounds: tuple[float, float, float, float]
    crs: str

    @classmethod
    def of(cls, path: Path) -> Picture:
        """The whole raster, from its overviews where it is larger than `PICTURE_SIDE`."""
        with opened(path) as file:
            scale = min(1, PICTURE_SIDE / max(file.shape))
            size = tuple(max(1, round(side * scale)) for side in file.shape)
            return cls(file.read(1, out_shape=size), file.bounds, file.crs.to_wkt())


class StoredRaster:
    """One raster of one layer, or of `ALL_LAYERS`."""

    def __init__(self, result: Run, layer: str, name: str = "signal_level") -> None:
        self.result, self.layer, self._name = result, layer, name
        path = self.path
        if name not in (NETWORK_RASTERS if layer == ALL_LAYERS else KINDS):
            raise InputError.at(path, "this version does not know the raster", "Upgrade covengine")
        if layer == ALL_LAYERS:
            self.kind = network_kind(name, list(result.record["layers"]))
        else:
            covered_from = result.record["layers"][layer]["rasters"][name].get("covered_from")
            self.kind = replace(stored_kind(result.record, layer, name), covered_from=covered_from)
        self.title = f"{layer}: {name.replace('_', ' ')}"
        with opened(path) as file:
            self._transform, self._shape, self._crs = file.transform, file.shape, file.crs

    @property
    def path(self) -> Path:
        return self.result.path(self._name, self.layer)

    @property
    def threshold_dbm(self) -> float:
        return float(self.result.record["layers"][self.layer]["threshold_dbm"])

    @cached_property
    def grid(self) -> Grid:
        at = self._transform
        return Grid(self._crs.to_string(), at.a, at.c, at.f, 0, 0, *self._shape)

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The layer's rows of cells.csv."""
        cells = self.result.cells
        return cells if self.layer == ALL_LAYERS else cells[cells["layer"] == self.layer]

    def hillshade(self) -> Picture | None:
        path = self.result._files / HILLSHADE
        return Picture.of(path) if path.is_file() else None

    def read(self, window: Grid) -> np.ndarray:
        """The values in a window of `grid`'s lattice, with nodata beyond the raster."""
        values = np.full(window.shape, self.kind.nodata, self.kind.dtype)
        if part := self.grid.intersection(window):
            with opened(self.path) as file:
                inside = Window.from_slices(*self.grid.slices(part))
                values[window.slices(part)] = file.read(1, window=inside)
        return values

    def covered(self, level_dbm: np.ndarray) -> np.ndarray:
        return level_dbm >= self.threshold_dbm

    @cached_property
    def legend(self) -> dict[int, Entry]:
        """The entry for each of `codes`' values but 0."""
        if self.kind.legend == "servers":
            ids = zip(self.cells["server_id"], self.cells["cell_id"], strict=True)
            return {server: Entry(name, palette.server_colour(server)) for server, name in ids}
        entries = [Entry(label, colour) for colour, label in palette.legend(self.kind)]
        values = [value for value, _ in self.kind.classes] or range(len(entries))
        return {value + 1: entry for value, entry in zip(values, entries, strict=True)}

    def codes(self, window: Grid) -> np.ndarray:
        """Each pixel's key in `legend`, or 0 where it has no value."""
        values = self.read(window)
        if self.kind.legend == "servers":
            return values.astype(np.int32)
        index = palette.step_index(values, self.kind) if self.kind.legend == "steps" else values
        return np.where(palette.is_missing(values, self.kind), 0, index.astype(np.int32) + 1)

    def labelled(self) -> xr.DataArray:
        """On the pixels' centres, with the CRS by the CF conventions."""
        import xarray

        with opened(self.path) as file:
            at, values, nodata = file.transform, file.read(1), file.nodata
        coords = {
            "y": at.f + at.e * (np.arange(self._shape[0]) + 0.5),
            "x": at.c + at.a * (np.arange(self._shape[1]) + 0.5),
            "spatial_ref": ((), 0, {"crs_wkt": self._crs.to_wkt()}),
        }
        attrs = {
            "units": self.kind.unit,
            "crs": self.grid.crs,
            "nodata": nodata,
            "grid_mapping": "spatial_ref",
        }
        return xarray.DataArray(values, coords, ("y", "x"), self.kind.name, attrs)

    def project(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From arrays of WGS 84 degrees to the map's x and y."""
        return reproject(WGS84, self._crs.to_wkt(), lon, lat)

    def locate(self, lat: np.ndarray, lon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which points are on the map, and the row and column of each of those."""
        (x, y), at = self.project(lat, lon), self._transform
        row, col = (y - at.f) / at.e, (x - at.c) / at.a
        on_map = (row >= 0) & (row < self._shape[0]) & (col >= 0) & (col < self._shape[1])
        return on_map, np.column_stack([row[on_map], col[on_map]]).astype(np.int64)

    def at(self, pixels: np.ndarray) -> np.ndarray:
        """The value at each (row, column), NaN for nodata. Only windows with a point are read."""
        values = np.full(len(pixels), np.nan)
        if not len(pixels):
            return values
        window_ids = pixels // _WINDOW_SIDE @ (self._shape[1], 1)
        order = np.argsort(window_ids)
        with opened(self.path) as file:
            for group in np.split(order, np.flatnonzero(np.diff(window_ids[order])) + 1):
                row, col = pixels[group].T
                window = Window.from_slices((row.min(), row.max() + 1), (col.min(), col.max() + 1))
                values[group] = file.read(1, window=window)[row - row.min(), col - col.min()]
        return np.where(values == self.kind.nodata, np.nan, values)


def read_outlines(path: Path, key: str) -> list[tuple[Any, shapely.Geometry]]:
    """Each feature's `key` and its shape. GDAL would take a name such as 2024-01-01 for a date."""
    try:
        features = json.loads(path.read_bytes())["features"]
        return [(item["properties"][key], shape(item["geometry"])) for item in features]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, ShapelyError) as error:
        raise unreadable(path) from error


def layers_of(result: Run) -> list[str]:
    if not result.record["layers"]:
        raise InputError.at(result.folder, "this run has no maps", "Give a run that has sites")
    return list(result.record["layers"])


def areas_of(result: Run) -> list[Area]:
    """The areas of areas.csv. An outline file beside a run that has none is the user's."""
    path = result._files / AREA_OUTLINES
    if not (names := set(result.areas["area"]) - {REGION}):
        return []
    outlines = [(str(name), own) for name, own in read_outlines(path, "area") if name != REGION]
    if len(outlines) != len(names):
        raise changed(path)
    return [Area(name, valid_polygons(own)) for name, own in outlines]


def warn_of_changes(result: Run, paths: Iterable[Path], notes: Notes) -> None:
    """Of those of these files, and of the areas, that are no longer as they were published."""
    folder = result._files
    stamps = read_manifest(folder / RUN_MANIFEST)
    for path in (*paths, folder / AREA_OUTLINES):
        stamp = stamps.get(path.relative_to(folder).as_posix())
        if stamp and path.exists() and not stamp.matches(path.resolve()):
            notes.warn(f"{path} was changed after the run, and is used as it is now.")


def same_areas(first: list[Area], second: list[Area]) -> bool:
    shapes = {area.name: area.geometry for area in first}
    return len(first) == len(second) and all(
        shapely.equals(area.geometry, shapes.get(area.name)) for area in second
    )
