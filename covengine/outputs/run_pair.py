"""Two stored runs on one lattice, read side by side a tile at a time."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyproj

from covengine.errors import InputError, Notes, suggestion
from covengine.inputs.areas import Area
from covengine.layers.catalog import rasters_of
from covengine.results.record import ALL_LAYERS
from covengine.results.result import Result
from covengine.results.stored import StoredRaster, areas_of, layers_of, same_areas, warn_of_changes
from covengine.scene.grid import Grid

LEVEL, SINR, THROUGHPUT = "signal_level", "sinr", "throughput"
_SLACK_PIXELS = 1e-3


class Change(IntEnum):
    """0 is ground that neither run covers, or maps."""

    GAINED = 1
    LOST = 2
    KEPT = 3
    BEFORE_OUTSIDE = 4
    AFTER_OUTSIDE = 5


class Values(NamedTuple):
    """One raster of both runs on a tile."""

    before: np.ndarray
    after: np.ndarray
    counted: np.ndarray
    """The pixels of its means and percentiles, which are the same for both runs."""
    difference: np.ndarray


class LayerChange(NamedTuple):
    coverage: np.ndarray
    """Values of `Change`."""
    rasters: dict[str, Values]


class Side:
    """One of the two runs. Its `grid` and its tiles are on the lattice of the run before."""

    def __init__(self, run: Result, layer: str | None, onto: Grid | None) -> None:
        self.run, self.layers = run, run.layers if layer is None else [layer]
        self.rasters = {(name, LEVEL): StoredRaster(run, name) for name in self.layers}
        self._own_grid = self.rasters[self.layers[0], LEVEL].grid
        self.grid = self._own_grid if onto is None else _aligned(self._own_grid, onto, run)
        self.has_people = self.has(ALL_LAYERS, "population")
        if self.has_people:
            self.open(ALL_LAYERS, "population")

    def has(self, layer: str, name: str) -> bool:
        record = self.run.record
        own = record.get("network", {}) if layer == ALL_LAYERS else record["layers"][layer]
        return name in own.get("rasters", ())

    def open(self, layer: str, name: str) -> None:
        self.rasters[layer, name] = StoredRaster(self.run, layer, name)

    def parts_of(self, name: str) -> list[str]:
        """The layers that can have this raster, or none if one of them should and does not."""
        records = self.run.record["layers"]
        rated = [k for k in self.layers if THROUGHPUT in rasters_of(records[k].get("technology"))]
        having = [layer for layer in self.layers if self.has(layer, name)]
        return having if set(rated) <= set(having) else []

    def read(self, tile: Grid) -> dict[tuple[str, str], np.ndarray]:
        row0, col0 = tile.row0 - self.grid.row0, tile.col0 - self.grid.col0
        window = self._own_grid.window(row0, col0, *tile.shape)
        return {key: raster.read(window) for key, raster in self.rasters.items()}

    def maps(self, tile: Grid) -> np.ndarray:
        inside = np.zeros(tile.shape, bool)
        if part := self.grid.intersection(tile):
            inside[tile.slices(part)] = True
        return inside


class _Seen:
    """One run's rasters on a tile."""

    def __init__(self, side: Side, tile: Grid) -> None:
        self._values, self.maps = side.read(tile), side.maps(tile)
        self._covered = {
            layer: side.rasters[layer, LEVEL].covered(self._values[layer, LEVEL])
            for layer in side.layers
        }
        people = self._values.get((ALL_LAYERS, "population"))
        self.people = None if people is None else np.nan_to_num(people).astype(float)

    def covered(self, layer: str | None) -> np.ndarray:
        """None stands for the layers together."""
        return (
            reduce(np.logical_or, self._covered.values()) if layer is None else self._covered[layer]
        )

    def raster(self, layer: str | None, name: str) -> np.ndarray:
        """Together, the layers that cover have their best SINR and the sum of their rates."""
        if layer is not None and name != THROUGHPUT:
            return self._values[layer, name]
        parts = [
            np.where(self._covered[own], values, np.float32("nan"))
            for (own, raster), values in self._values.items()
            if raster == name and layer in (own, None)
        ]
        return reduce(np.fmax, parts) if name == SINR else reduce(np.add, map(np.nan_to_num, parts))


class Pair:
    """Tiles are on the lattice of the run before, and `grid` holds both maps."""

    def __init__(self, before: Result, after: Result, layer: str | None, notes: Notes) -> None:
        common = _common_layers(before, after, layer, notes)
        self.any_layer = None if layer else _any_layer_name({*before.layers, *after.layers})
        self.before = Side(before, layer, None)
        self.after = Side(after, layer, self.before.grid)
        self.sides = self.before, self.after
        self.grid = self.before.grid.union(self.after.grid)
        self.compared = {name: [LEVEL, *self._shared(name, notes)] for name in common}
        """The rasters, by layer."""
        if self.any_layer:
            self.compared[self.any_layer] = self._shared_by_all(common)
        for side in self.sides:
            warn_of_changes(side.run, [raster.path for raster in side.rasters.values()], notes)
        self.areas = _areas(before, after, notes)
        if self.before.grid != self.after.grid:
            notes.warn(
                "The maps differ in extent. Coverage where only one of them reaches is neither "
                "gained nor lost: see before_outside_km2 and after_outside_km2."
            )
        for name in common:
            old, new = (side.rasters[name, LEVEL].threshold_dbm for side in self.sides)
            if old != new:
                notes.warn(f"Layer {name} is covered from {old:g} dBm before and {new:g} after.")
        self.people_in_both = np.zeros(3)
        """So far, on the ground that both map: before, after, and the sum of the differences."""

    def _shared(self, layer: str, notes: Notes) -> list[str]:
        """Open the rasters that this layer has in both runs."""
        names = []
        for name in (SINR, THROUGHPUT):
            lacking = [side.run.folder for side in self.sides if not side.has(layer, name)]
            if len(lacking) == 1:
                notes.warn(
                    f"The {name} of layer {layer} is not compared, because {lacking[0]} has none. "
                    "Add it to maps.rasters, and run that project again."
                )
            elif not lacking:
                names.append(name)
                for side in self.sides:
                    side.open(layer, name)
        return names

    def _shared_by_all(self, common: Sequence[str]) -> list[str]:
        """Open those that can be compared for the layers together."""
        names = []
        for name in (SINR, THROUGHPUT):
            old, new = (side.parts_of(name) for side in self.sides)
            if old and new and all((layer in old) == (layer in new) for layer in common):
                names.append(name)
                for side, layers in zip(self.sides, (old, new), strict=True):
                    for layer in layers:
                        side.open(layer, name)
        return names

    def on(self, tile: Grid) -> tuple[dict[str, LayerChange], np.ndarray | None]:
        """Each layer's changes, and the people: those of the run after, where it has any."""
        old, new = (_Seen(side, tile) for side in self.sides)
        changes, both = {}, old.maps & new.maps
        for name, rasters in self.compared.items():
            layer = None if name == self.any_layer else name
            coverage = _classified(old.covered(layer), new.covered(layer), both)
            changes[name] = LayerChange(
                coverage,
                {
                    own: _values(
                        own, old.raster(layer, own), new.raster(layer, own), coverage, both
                    )
                    for own in rasters
                },
            )
        if old.people is None or new.people is None:
            return changes, old.people if new.people is None else new.people
        was, now = old.people[both], new.people[both]
        self.people_in_both += was.sum(), now.sum(), np.abs(now - was).sum()
        return changes, np.where(new.maps, new.people, old.people)


def _values(
    name: str, before: np.ndarray, after: np.ndarray, coverage: np.ndarray, both: np.ndarray
) -> Values:
    difference = after - before
    if name == THROUGHPUT:
        difference[~both | (coverage == 0)] = np.nan
        return Values(before, after, both, difference)
    return Values(before, after, (coverage == Change.KEPT) & ~np.isnan(difference), difference)


def _any_layer_name(layers: set[str]) -> str | None:
    """None where there is only one layer. The name is a folder's too, so case does not count."""
    name = "any"
    while name in map(str.lower, layers):
        name += "_"
    return name if len(layers) > 1 else None


def _classified(old: np.ndarray, new: np.ndarray, both: np.ndarray) -> np.ndarray:
    cases = {
        Change.KEPT: old & new,
        Change.GAINED: new & both,
        Change.LOST: old & both,
        Change.BEFORE_OUTSIDE: old,
        Change.AFTER_OUTSIDE: new,
    }
    return np.select(list(cases.values()), list(map(np.uint8, cases)), np.uint8(0))


def _common_layers(before: Result, after: Result, layer: str | None, notes: Notes) -> list[str]:
    old, new = layers_of(before), layers_of(after)
    if layer is not None:
        for run in (before, after):
            if layer not in run.layers:
                cause = f"it has no layer called {layer}"
                raise InputError.at(run.folder, cause, suggestion(layer, run.layers))
        return [layer]
    if lone := sorted(set(old) ^ set(new)):
        notes.warn(f"Layers in only one run count only towards any layer: {', '.join(lone)}.")
    return [name for name in old if name in new]


def _aligned(grid: Grid, onto: Grid, run: Result) -> Grid:
    """`grid` as a window of `onto`'s lattice."""
    row = (onto.anchor_y - grid.anchor_y) / onto.pixel_size
    col = (grid.anchor_x - onto.anchor_x) / onto.pixel_size
    aligned = onto.window(round(row), round(col), *grid.shape)
    if pyproj.CRS(grid.crs) != pyproj.CRS(onto.crs):
        cause = f"its map is in {grid.crs} and the other in {onto.crs}"
    elif abs(grid.pixel_size / onto.pixel_size - 1) * max(grid.shape) > _SLACK_PIXELS:
        cause = f"its pixels are {grid.pixel_size:g} wide and the other run's {onto.pixel_size:g}"
    elif max(abs(row - round(row)), abs(col - round(col))) > _SLACK_PIXELS:
        cause = "its pixels lie between the other run's"
    elif aligned.intersection(onto) is None:
        cause = "its map shares no ground with the other run's"
    else:
        return aligned
    remedy = "Run both with the same grid.crs, grid.resolution_m and grid.bounds (see run.json)"
    raise InputError.at(run.folder, cause, remedy)


def _areas(before: Result, after: Result, notes: Notes) -> list[Area]:
    old, new = areas_of(before), areas_of(after)
    if not same_areas(old, new):
        used = after if new else before
        notes.warn(f"The runs' areas differ. Both are measured by those of {used.folder}.")
    return new or old
