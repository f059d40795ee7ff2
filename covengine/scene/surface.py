"""Terrain and land cover together, each making up for what the other lacks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from covengine.errors import InputError, Notes
from covengine.inputs.landcover import project_classes, read_scheme
from covengine.inputs.landcover_schemes import SCHEMES, Entry, fitting_schemes
from covengine.inputs.rasters import RasterFile, find_rasters
from covengine.physics.clutter import ClutterClass, Morphology
from covengine.scene.cover import UNMAPPED, Cover, listed, quoted, sample_codes
from covengine.scene.geometry import outline, to_lat_lon
from covengine.scene.grid import Grid
from covengine.scene.terrain import Terrain, declared_unit, metres_per_height_unit
from covengine.scene.water import lowest_surface_m
from covengine.settings import Project

if TYPE_CHECKING:
    from covengine.scene.overlay import Overlay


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
    overlays: tuple[Overlay, ...] = ()
    """Polygons laid over the land cover, the lowest first."""

    @property
    def entries(self) -> list[Entry]:
        """What stands for each class, but for the two of unmapped ground."""
        return _entries(self.cover, self.overlays)

    def numbered_overlays(self) -> list[tuple[int, Overlay]]:
        """Each with the index of its first class."""
        return [
            (len(_entries(self.cover, self.overlays[:i])), o) for i, o in enumerate(self.overlays)
        ]

    def surroundings(self, grid: Grid) -> int:
        """How many pixels away land cover can still change a pixel's class."""
        return sum(source.surroundings(grid) for source in (self.cover, *self.overlays) if source)

    def _no_cover(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.full(shape, UNMAPPED if self.overlays else 0, np.uint8)

    def _clutter(self, block: Grid) -> np.ndarray:
        window = block.padded(sum(overlay.surroundings(block) for overlay in self.overlays))
        clutter = self.cover.classes(window) if self.cover else self._no_cover(window.shape)
        for first, overlay in self.numbered_overlays():
            window = window.padded(-overlay.surroundings(block))
            clutter = overlay.lay_over(clutter, window, first, self.classes)
        return clutter

    def is_water(self, clutter: np.ndarray) -> np.ndarray:
        table = np.zeros(256, bool)
        table[: len(self.classes)] = [c.morphology == Morphology.WATER for c in self.classes]
        return table.take(clutter)

    def at_points(self, crs: str, x: np.ndarray, y: np.ndarray) -> Ground:
        """What the rasters hold under some points, before either makes up for the other."""
        if isinstance(self.terrain, Terrain):
            height = self.terrain.at_points(crs, x, y)
        else:
            height = np.full(x.shape, self.terrain, np.float32)
        clutter = self.cover.at_points(crs, x, y) if self.cover else self._no_cover(x.shape)
        return Ground(height, clutter)

    def lacks_terrain(self, found: Ground) -> np.ndarray:
        """Where there is no height, and nothing says that it is sea."""
        return np.isnan(found.height_m) & ~self.is_water(found.clutter) & (not self.missing_is_sea)

    def ground(self, block: Grid) -> Ground:
        clutter = self._clutter(block)
        unmapped_water, unmapped_land = len(self.classes) - 2, len(self.classes) - 1
        if not isinstance(self.terrain, Terrain):
            clutter[clutter == UNMAPPED] = unmapped_land
            return Ground(np.full(block.shape, self.terrain, np.float32), clutter)
        height = self.terrain.heights(block)
        absent = np.isnan(height)
        if absent.any():
            sea = absent & ~self.lacks_terrain(Ground(height, clutter))
            height[sea] = _surface_m(block, sea)
        if self.cover or self.overlays:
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


def _entries(cover: Cover | None, overlays: tuple[Overlay, ...]) -> list[Entry]:
    own = cover.scheme.entries if cover else ()
    return [*own, *(entry for overlay in overlays for entry in overlay.entries)]


def open_surface(project: Project, notes: Notes) -> Surface:
    _refuse_idle_headers(project)
    terrain, cover = _open_terrain(project, notes), _open_cover(project)
    overlays = _open_overlays(project, notes)
    classes = project_classes(project, _entries(cover, overlays))
    missing_is_sea = project.settings.inputs.missing_terrain == "sea"
    return Surface(terrain, cover, classes, missing_is_sea, overlays)


def _refuse_idle_headers(project: Project) -> None:
    for role, header in project.settings.rasters:
        is_raster = isinstance(getattr(project.settings.inputs, role), str | list)
        if header.model_fields_set and not is_raster:
            cause = f"it has no effect, since inputs.{role} names no raster"
            raise InputError.at(project.place(f"rasters.{role}"), cause, "Remove it")


def _in_stated_unit(project: Project, files: list[RasterFile], notes: Notes) -> list[RasterFile]:
    if (unit := project.settings.rasters.terrain.unit) is None:
        return files
    stated = [replace(file, unit=unit) for file in files]
    for old, new in zip(files, stated, strict=True):
        if declared_unit(old) and metres_per_height_unit(old) != metres_per_height_unit(new):
            notes.warn(f"{old.path.name} is read in {unit} as set, but declares {old.unit}.")
    return stated


def _open_overlays(project: Project, notes: Notes) -> tuple[Overlay, ...]:
    overlays: list[Overlay] = []
    if project.settings.land_use:
        from covengine.scene.land_use import LandUse

        overlays.append(LandUse(project, project.settings.land_use, notes))
    if project.settings.buildings:
        from covengine.scene.buildings import Buildings

        overlays.append(Buildings(project, project.settings.buildings, notes))
    return tuple(overlays)


def _open_terrain(project: Project, notes: Notes) -> Terrain | float:
    inputs = project.settings.inputs
    if isinstance(inputs.terrain, str | list):
        files = find_rasters(project, "inputs.terrain", inputs.terrain)
        return Terrain(_in_stated_unit(project, files, notes))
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
