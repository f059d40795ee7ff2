"""Terrain and land cover together, each making up for what the other lacks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covengine.errors import InputError
from covengine.inputs.landcover import project_classes, read_scheme
from covengine.inputs.landcover_schemes import SCHEMES, fitting_schemes
from covengine.inputs.rasters import find_rasters
from covengine.physics.clutter import ClutterClass, Morphology
from covengine.scene.cover import UNMAPPED, Cover, listed, quoted, sample_codes
from covengine.scene.geometry import outline, to_lat_lon
from covengine.scene.grid import Grid
from covengine.scene.terrain import Terrain
from covengine.scene.water import lowest_surface_m
from covengine.settings import Project


class Ground(NamedTuple):
    height_m: np.ndarray
    """float32; NaN where there is no terrain."""
    clutter: np.ndarray
    """uint8 indices into the scene's classes."""


@dataclass(frozen=True)
class Surface:
    terrain: Terrain | float
    cover: Cover | None
    classes: tuple[ClutterClass, ...]
    missing_is_sea: bool

    def is_water(self, clutter: np.ndarray) -> np.ndarray:
        table = np.zeros(256, bool)
        table[: len(self.classes)] = [c.morphology == Morphology.WATER for c in self.classes]
        return table.take(clutter)

    def at_points(self, crs: str, x: np.ndarray, y: np.ndarray) -> Ground:
        """What the files hold under some points, before either makes up for the other."""
        if isinstance(self.terrain, Terrain):
            height = self.terrain.at_points(crs, x, y)
        else:
            height = np.full(x.shape, self.terrain, np.float32)
        clutter = self.cover.at_points(crs, x, y) if self.cover else np.zeros(x.shape, np.uint8)
        return Ground(height, clutter)

    def lacks_terrain(self, found: Ground) -> np.ndarray:
        """Where there is no height, and nothing says that it is sea."""
        return np.isnan(found.height_m) & ~self.is_water(found.clutter) & (not self.missing_is_sea)

    def ground(self, block: Grid) -> Ground:
        clutter = self.cover.classes(block) if self.cover else np.zeros(block.shape, np.uint8)
        unmapped_water, unmapped_land = len(self.classes) - 2, len(self.classes) - 1
        if not isinstance(self.terrain, Terrain):
            clutter[clutter == UNMAPPED] = unmapped_land
            return Ground(np.full(block.shape, self.terrain, np.float32), clutter)
        height = self.terrain.heights(block)
        absent = np.isnan(height)
        if absent.any():
            sea = absent & ~self.lacks_terrain(Ground(height, clutter))
            height[sea] = _surface_m(block, sea)
        if self.cover:
            unmapped = clutter == UNMAPPED
            clutter[unmapped] = np.where(height[unmapped] <= 0, unmapped_water, unmapped_land)
            sunken = height < 0
            if sunken.any():
                sunken &= self.is_water(clutter)
                height[sunken] = np.maximum(height[sunken], _surface_m(block, sunken))
        return Ground(height, clutter)


def _surface_m(block: Grid, where: np.ndarray) -> np.ndarray | float:
    rows, cols = np.nonzero(where)
    edge_rows, edge_cols = outline(block)
    probe_rows = np.concatenate([edge_rows, rows[::64] + block.row0])
    probe_cols = np.concatenate([edge_cols, cols[::64] + block.col0])
    if not lowest_surface_m(*to_lat_lon(block, probe_rows, probe_cols)).any():
        return 0.0
    return lowest_surface_m(*to_lat_lon(block, rows + block.row0, cols + block.col0))


def open_surface(project: Project) -> Surface:
    terrain, cover = _open_terrain(project), _open_cover(project)
    classes = project_classes(project, cover.scheme if cover else None)
    return Surface(terrain, cover, classes, project.settings.inputs.missing_terrain == "sea")


def _open_terrain(project: Project) -> Terrain | float:
    inputs = project.settings.inputs
    if isinstance(inputs.terrain, str | list):
        return Terrain(find_rasters(project, "inputs.terrain", inputs.terrain))
    if not -500 <= inputs.terrain <= 9000:
        raise InputError.at(
            project.place("inputs.terrain"),
            f"no ground lies at {inputs.terrain:g} m",
            "Give a height from -500 to 9000 m, or a raster",
        )
    if inputs.missing_terrain == "sea":
        raise InputError.at(
            project.place("inputs.missing_terrain"), "flat ground is never missing", "Remove it"
        )
    return float(inputs.terrain)


def _open_cover(project: Project) -> Cover | None:
    inputs, place = project.settings.inputs, project.place("inputs.clutter_scheme")
    if inputs.clutter is None:
        if inputs.clutter_scheme is not None:
            raise InputError.at(
                place, "there is no land cover to apply it to", "Set inputs.clutter, or remove it"
            )
        return None
    files = find_rasters(project, "inputs.clutter", inputs.clutter)
    if inputs.clutter_scheme is not None:
        return Cover(files, read_scheme(project, inputs.clutter_scheme))
    codes = sample_codes(files)
    fitting = fitting_schemes(codes)
    raise InputError.at(
        place,
        f"it is needed to read the codes of {files[0].path.name} ({listed(codes)})",
        f"They fit clutter_scheme = {quoted(fitting)}; or give a class table (CSV) of your own"
        if fitting
        else f"They fit none of {', '.join(SCHEMES)}: give a class table (CSV) of your own",
    )
