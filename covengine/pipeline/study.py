"""A project with every input read and checked, before any long work."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from operator import attrgetter
from pathlib import Path

from covengine.config import Project
from covengine.dimensioning.reference import ReferencePlan, plan_reference
from covengine.dimensioning.settlements import check_built_land
from covengine.dimensioning.terrain import reference_models
from covengine.errors import InputError, Notes, listing
from covengine.inputs.areas import Area, read_features
from covengine.inputs.sites import read_cells, site_files
from covengine.inputs.watch import Watch
from covengine.layers.build import build_layers, check_layers
from covengine.layers.layer import Layer
from covengine.layers.pools import Pool, find_pools
from covengine.layers.receivers import Receivers, check_building_entry
from covengine.pathloss.calibration import open_residuals, review_calibrations
from covengine.pathloss.choice import choose_models, gases_db_per_km, refuse_unused_class_keys
from covengine.pathloss.engine import PathLoss
from covengine.pathloss.heights import above_ground
from covengine.pathloss.masts import Mast, Placement, group_cells, label, place_all, reaches
from covengine.pipeline.repeaters import feed_repeaters, review_repeaters
from covengine.propagation.catalog import LINE_OF_SIGHT
from covengine.propagation.clutter import ClutterClass
from covengine.propagation.model import UnsupportedLinkError
from covengine.radio.cell import Cell
from covengine.scene.grid import Grid
from covengine.scene.scene import Scene, open_scene
from covengine.statistics.traffic import open_traffic
from covengine.statistics.zonal import ZonalStatistics
from covengine.statistics.zones import Zones
from covengine.store.keys import key_of


@dataclass(frozen=True)
class Study:
    project: Project
    notes: Notes
    cells: list[Cell]
    """Repeaters too, as in `masts`. A layer keeps them apart."""
    masts: dict[Mast, list[Cell]]
    layers: list[Layer]
    scene: Scene
    path_loss: PathLoss
    windows: list[tuple[Placement, Grid]]
    """Each mast that reaches the map, with its part of the map."""
    receivers: Receivers
    statistics: ZonalStatistics
    areas: list[Area]
    pools: list[Pool]
    """Every layer that carries traffic is in one."""
    reference: ReferencePlan
    files: list[Path]
    """Every input file."""
    region_digest: str
    """Of the files that hold the areas."""

    def layers_of(self, pool: Pool) -> list[Layer]:
        return [layer for layer in self.layers if layer.name in pool.layers]


def open_study(project: Project, notes: Notes, ground_folder: Path | None = None) -> Study:
    """`ground_folder` is where resampled terrain and land cover may be kept."""
    cells = read_cells(project, notes)
    watches = [Watch(of_sites := site_files(project, cells))]
    masts = group_cells(cells, project.settings)
    features = read_features(project, notes)
    watches.append(Watch(features.files))
    reference = plan_reference(project, features.areas, notes, features.lines is not None)
    models = {mast.model for mast in masts} | reference_models(project, reference.designs)
    frequencies_mhz = [own.frequency_mhz for own in reference.designs.values()]
    frequencies_mhz += [mast.frequency_mhz for mast in masts]
    _note_overridden(project, cells, notes)
    _note_models(project, masts, notes)
    scene = open_scene(project, reaches(masts), features.region(bool(cells)), notes, ground_folder)
    if any(cell.height_amsl_m is not None for cell in cells):
        cells = above_ground(cells, scene, notes)
        masts = group_cells(cells, project.settings)
    layers = build_layers(project, cells, notes)
    models |= {LINE_OF_SIGHT for layer in layers if "line_of_sight" in layer.rasters}
    check_built_land(reference.settlements, scene)
    choices = choose_models(project, models, frequencies_mhz, scene.classes)
    _warn_of_losses_below_receiver(project, scene.classes, notes)
    review_calibrations(project, masts, scene.classes, notes)
    path_loss = PathLoss(scene, project, open_residuals(project, scene.grid, notes), choices)
    _try_models(path_loss, masts)
    refuse_unused_class_keys(project, choices.values(), scene.classes)
    if any(cell.repeater for cell in cells):
        cells = feed_repeaters(cells, path_loss, notes)
        masts, layers = group_cells(cells, project.settings), build_layers(project, cells, notes)
    windows = _windows(project, masts, scene.grid, notes)
    zones = Zones(features.areas, scene.grid, notes)
    traffic = open_traffic(project, scene, zones, notes, cells)
    pools = find_pools(project, layers, traffic.scales if traffic else ())
    check_layers(project, layers, pools, notes)
    for layer in layers:
        review_repeaters(layer, notes)
    receivers = Receivers.of(project, scene)
    check_building_entry(project, receivers, layers, notes)
    files = [
        *of_sites,
        *scene.files,
        *features.files,
        *(reference.settlements.files if reference.settlements else ()),
        *(traffic.files if traffic else ()),
    ]
    region_digest = key_of([*map(scene.content_hash, features.files)])
    for file in of_sites:
        scene.content_hash(file)  # It is remembered, for run.json and the tiles' keys.
    for watch in watches:
        watch.check()
    return Study(
        project=project,
        notes=notes,
        cells=cells,
        masts=masts,
        layers=layers,
        scene=scene,
        path_loss=path_loss,
        windows=windows,
        receivers=receivers,
        statistics=ZonalStatistics(zones, cells, traffic, features.lines, notes, scene),
        areas=features.areas,
        pools=pools,
        reference=reference,
        region_digest=region_digest,
        files=list(dict.fromkeys(files + _other_files(path_loss, models, layers))),
    )


def _other_files(path_loss: PathLoss, models: set[str], layers: list[Layer]) -> list[Path]:
    project = path_loss.project
    files = [layer.quality.path for layer in layers if layer.quality]
    files += [own.path for own in path_loss.residuals]
    if demand := project.settings.reference_network.demand:
        files.append(project.path(demand))
    if "p1546" in models:
        files.append(dict(path_loss.choice("p1546").options)["curves"].path)
    return files


def _note_overridden(project: Project, cells: list[Cell], notes: Notes) -> None:
    for key in ("model", "radius_km"):
        if (
            cells
            and project.settings.propagation.given(key)
            and all(getattr(cell, key) for cell in cells)
        ):
            notes.warn(f"propagation.{key} is not used, because every cell has a {key} of its own.")


def _note_models(project: Project, masts: dict[Mast, list[Cell]], notes: Notes) -> None:
    settings = project.settings
    for model, count in sorted(Counter(mast.model for mast in masts).items()):
        notes.understood("propagation", f"{model} for {count} of {len(masts)} masts")
    for frequency_mhz in sorted({mast.frequency_mhz for mast in masts}):
        if db_per_km := gases_db_per_km(settings, frequency_mhz):
            notes.understood(
                "propagation", f"gases take {db_per_km:.3g} dB/km at {frequency_mhz:g} MHz"
            )
    if settings.keeps_format_1_map:
        notes.understood(
            "propagation",
            "a project calibrated in format 1, which keeps its map. For today's default model and "
            "ground, calibrate the original project again",
        )
    elif any(
        mast.model == "tr38901" != (cell.model or settings.propagation.model)
        for mast, cells in masts.items()
        for cell in cells
    ):
        notes.warn(
            'Above 6 GHz "auto" is tr38901 here, because the project has settings that the default '
            'model does not read. Remove them, or set model = "tr38901".'
        )
    if settings.propagation.location_percent != 50:
        notes.warn(
            f"Levels are those reached at {settings.propagation.location_percent:g} % of "
            "locations. coverage_probability takes them for medians, and so counts shadowing twice."
        )


def _warn_of_losses_below_receiver(
    project: Project, classes: Sequence[ClutterClass], notes: Notes
) -> None:
    if project.settings.keeps_format_1_map:
        return
    receiver_m = project.settings.receiver.height_m
    if names := [k.name for k in classes if k.loss_db > 0 and not k.share_inside(receiver_m)]:
        notes.warn(
            f"The receiver, at {receiver_m:g} m, is above {', '.join(names)}, so the loss_db there "
            "is not added. If the clutter is taller, set its height_m."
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
    placements = place_all(list(masts), grid, [label(cells) for cells in masts.values()])
    for placement, cells in zip(placements, masts.values(), strict=True):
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
