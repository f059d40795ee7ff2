"""A project with every input read and checked, before any long work."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import product
from operator import attrgetter
from pathlib import Path

from covengine.dimensioning.reference import ReferencePlan, plan_reference
from covengine.errors import InputError, Notes
from covengine.inputs.areas import listing, read_areas, region_of
from covengine.inputs.sites import read_cells, site_files
from covengine.layers.layer import Layer, build_layers
from covengine.network import Cell
from covengine.pathloss.engine import PathLoss
from covengine.pathloss.idle import refuse_idle_for_classes, refuse_idle_settings
from covengine.pathloss.masts import Mast, Placement, group_cells, label, place, reaches
from covengine.physics.models.base import UnsupportedLinkError
from covengine.scene.grid import Grid
from covengine.scene.scene import Scene, open_scene
from covengine.settings import Project
from covengine.statistics.zones import Zones


@dataclass(frozen=True)
class Study:
    project: Project
    notes: Notes
    cells: list[Cell]
    masts: dict[Mast, list[Cell]]
    layers: list[Layer]
    scene: Scene
    path_loss: PathLoss
    windows: list[tuple[Placement, Grid]]
    """Each mast that reaches the map, with its part of the map."""
    zones: Zones
    reference: ReferencePlan

    @property
    def files(self) -> list[Path]:
        """Every input file."""
        settings = self.project.settings
        named = (settings.inputs.areas, settings.reference_network.demand)
        others = [self.project.path(name) for name in named if name]
        options = (self.path_loss.choice(mast.model).options for mast in self.masts)
        others += {dict(own)["curves"].path for own in options if "curves" in dict(own)}
        return [*site_files(self.project, self.cells), *self.scene.files, *others]


def open_study(project: Project, notes: Notes, ground_folder: Path | None = None) -> Study:
    """`ground_folder` is where resampled terrain and land cover may be kept."""
    settings = project.settings
    cells = read_cells(project, notes)
    masts = group_cells(cells, settings.propagation)
    refuse_idle_settings(project, {mast.model for mast in masts})
    _note_overridden(project, cells, notes)
    _note_models(project, masts, notes)
    layers = build_layers(project, cells, notes)
    areas = read_areas(project, notes)
    reference = plan_reference(project, areas, notes)
    scene = open_scene(project, reaches(masts), region_of(areas), notes, ground_folder)
    refuse_idle_for_classes(project, scene.classes)
    zones = Zones(areas, scene.grid, notes)
    path_loss = PathLoss(scene, project)
    _try_models(path_loss, masts)
    windows = _windows(project, masts, scene.grid, notes)
    return Study(project, notes, cells, masts, layers, scene, path_loss, windows, zones, reference)


def _note_overridden(project: Project, cells: list[Cell], notes: Notes) -> None:
    for key in ("model", "radius_km"):
        if project.settings.propagation.given(key) and all(getattr(cell, key) for cell in cells):
            notes.warn(f"propagation.{key} is not used, because every cell has a {key} of its own.")


def _note_models(project: Project, masts: dict[Mast, list[Cell]], notes: Notes) -> None:
    settings = project.settings
    for model, count in sorted(Counter(mast.model for mast in masts).items()):
        notes.understood("propagation", f"{model} for {count} of {len(masts)} masts")
    if settings.propagation.location_percent != 50:
        notes.warn(
            f"Levels are those reached at {settings.propagation.location_percent:g} % of "
            "locations. coverage_probability takes them for medians, and so counts shadowing twice."
        )


def _try_models(path_loss: PathLoss, masts: dict[Mast, list[Cell]]) -> None:
    """Bind each model to its highest and lowest mast and frequency, to meet its errors early."""
    for model in sorted({mast.model for mast in masts}):
        own = [mast for mast in masts if mast.model == model]
        for pick, key in product((min, max), ("height_m", "frequency_mhz")):
            mast = pick(own, key=attrgetter(key))
            try:
                path_loss.model(mast)
            except UnsupportedLinkError as error:
                raise InputError(f"{label(masts[mast])}: {error}.") from None


def _windows(
    project: Project, masts: dict[Mast, list[Cell]], grid: Grid, notes: Notes
) -> list[tuple[Placement, Grid]]:
    windows, far = [], []
    for mast, cells in masts.items():
        placement = place(mast, grid, label(cells))
        if window := placement.circle.intersection(grid):
            windows.append((placement, window))
        else:
            far += [cell.cell_id for cell in cells]
    if masts and not windows:
        raise InputError.at(
            project.place("grid.bounds" if project.settings.grid.bounds else "inputs.areas"),
            "no site is within its radius of the map",
            "Check the sites' positions and the map's extent, or raise radius_km",
        )
    if far:
        notes.warn(f"{len(far)} cells are beyond their radius from the map: {listing(far)}.")
    return windows
