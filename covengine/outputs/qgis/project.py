"""A run's QGIS project. Its paths are relative, and each layer holds its own CRS and style."""

from __future__ import annotations

import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from covengine.inputs.areas import Area
from covengine.layers.kind import RasterKind
from covengine.layers.layer import Layer
from covengine.outputs.qgis import features
from covengine.outputs.qgis.hillshade import RELIEF, write_hillshade
from covengine.outputs.qgis.styles import legend_entries
from covengine.outputs.rasters import Mapper, with_style
from covengine.outputs.templates import write_xml
from covengine.radio.cell import Cell
from covengine.results import palette
from covengine.results.credits import credits_of
from covengine.results.network import network_kind
from covengine.results.publish import Draft
from covengine.results.record import (
    ALL_LAYERS,
    AREA_OUTLINES,
    CELL_OUTLINES,
    FINDING_POINTS,
    HILLSHADE,
    HOLE_OUTLINES,
    raster_file,
    rasters_in,
    read_record,
)
from covengine.scene.geometry import WGS84, metres_per_unit, parse_crs
from covengine.scene.grid import Grid
from covengine.scene.scene import Scene
from covengine.statistics import findings

PROJECT = "coverage.qgs"
_LABELLED_WEDGE_M = 0.008
"""On the screen. Cells are named once a usual wedge is this long."""
_WEDGES = ("#ffffff", "#d55e00", "#56b4e9", "#cc79a7", "#e69f00", "#000000")
"""Colours that stand out from the ramp of the signal level."""
_FINDINGS = {
    findings.HOLE: "#b3261e",
    findings.OVERLOAD: "#f0e442",
    findings.OVERSHOOT: "#e69f00",
    findings.POLLUTION: "#cc79a7",
}
_FIRST_FINDINGS = 20


@dataclass(frozen=True)
class MapLayer:
    """A GeoTIFF of some `kind` on the map's grid, or else GeoJSON features."""

    role: Literal["findings", "holes", "cells", "areas", "map", "veil", "hillshade"]
    title: str
    file: str
    description: str = ""
    kind: RasterKind | None = None
    entries: Sequence[tuple[float, str, str]] = ()
    """Its legend's values, colours and labels."""
    label_scale: int = 0
    """Cells are named when the map is closer than 1 to this."""
    opacity: float = 1

    @property
    def id(self) -> str:
        name = f"_veil/{self.file}" if self.role == "veil" else self.file
        return f"{re.sub('[^A-Za-z0-9]', '_', name)}_{zlib.crc32(name.encode()):08x}"


class Choice(NamedTuple):
    """A group that shows one member at a time."""

    title: str
    members: Sequence[MapLayer | Choice]
    together: bool = False
    """Its members make one map, and all show."""
    first: int = 0
    """The member that shows to begin with."""


def qgis_files(cells: Sequence[Cell], areas: Sequence[Area]) -> list[str]:
    outlines = {CELL_OUTLINES: cells, AREA_OUTLINES: areas}
    return [PROJECT, *with_style(HILLSHADE), *(file for file in outlines if outlines[file])]


def write_qgis(
    publication: Draft,
    scene: Scene,
    layers: Sequence[Layer],
    cells: Sequence[Cell],
    areas: Sequence[Area],
    each: Mapper = map,
) -> None:
    """Write `qgis_files`. The rasters, tables and run.json are in the staging folder already."""
    folder, grid = publication.staging, scene.grid
    write_hillshade(folder / HILLSHADE, scene, publication.scratch, each)
    tree: list[MapLayer | Choice] = []  # From the top of the map down.
    record = read_record(folder)
    if faults := _faults(record["network"]):
        tree.append(Choice("Network", faults, together=True))
    if cells:
        tree.append(_write_cells(folder, grid, cells))
    if areas:
        features.write_areas(folder, areas)
        tree.append(MapLayer("areas", "Areas", AREA_OUTLINES, "Statistics of the land"))
    if layers:
        lowest_first = sorted(layers, key=lambda layer: min(c.frequency_mhz for c in layer.cells))
        together = _network_maps(record)
        maps = [*together, *(_maps_of(layer) for layer in lowest_first)]
        tree.append(Choice("Coverage", maps, first=len(together)))
    tree.append(MapLayer("hillshade", "Hillshade", HILLSHADE, kind=RELIEF))
    write_xml(
        folder / PROJECT,
        "qgis/project.xml",
        tree=tree,
        credits=credits_of(record),
        layers=_leaves(tree),
        first_findings=_FIRST_FINDINGS,
        extent=dict(zip(("xmin", "ymin", "xmax", "ymax"), grid.bounds, strict=True)),
        map_crs=_described(grid.crs),
        wgs84=_described(WGS84),
    )


def _write_cells(folder: Path, grid: Grid, cells: Sequence[Cell]) -> MapLayer:
    width_m = max(grid.shape) * grid.pixel_size * metres_per_unit(grid.crs)
    radii_m = features.wedge_radii_m(cells, width_m)
    features.write_cells(folder, cells, radii_m)
    entries = [
        (index, _WEDGES[index] if index < len(_WEDGES) else palette.server_colour(index), name)
        for index, name in enumerate(features.layers_outermost_first(cells))
    ]
    about = "A wedge points along its cell's azimuth"
    scale = round(radii_m.mean() / _LABELLED_WEDGE_M)
    return MapLayer("cells", "Cells", CELL_OUTLINES, about, entries=entries, label_scale=scale)


def _faults(network: Mapping[str, Any]) -> list[MapLayer]:
    """QGIS takes an empty GeoJSON file for a table with no geometry, so those are left out."""
    faults = []
    if counts := {k: n for k, n in network.get("findings", {}).get("counts", {}).items() if n}:
        entries = [(index, _FINDINGS[kind], kind) for index, kind in enumerate(counts)]
        about = f"What to fix first. The first {_FIRST_FINDINGS} show their rank"
        faults.append(MapLayer("findings", "Findings", FINDING_POINTS, about, entries=entries))
    if network.get("holes", {}).get("listed"):
        faults.append(MapLayer("holes", "Coverage holes", HOLE_OUTLINES, "Where no layer covers"))
    return faults


def _network_maps(record: Mapping[str, Any]) -> list[Choice]:
    """They take turns with the layers' maps, since two at once would mix their colours."""
    kinds = [network_kind(name, list(record["layers"])) for name in rasters_in(record, ALL_LAYERS)]
    maps = [_map(kind, raster_file(ALL_LAYERS, kind.name), {}) for kind in kinds]
    return [Choice("All layers", maps)] if maps else []


def _map(kind: RasterKind, file: str, cell_ids: Mapping[int, str]) -> MapLayer:
    unit = {"probability": "%", "count": ""}.get(kind.unit, kind.unit)
    title = f"{kind.title} ({unit})" if unit and kind.legend == "steps" else kind.title
    return MapLayer("map", title, file, kind.description, kind, legend_entries(kind, cell_ids))


def _maps_of(layer: Layer) -> Choice:
    cell_ids = {cell.server_id: cell.cell_id for cell in layer.cells}
    maps: list[MapLayer | Choice] = []
    for name in sorted(layer.rasters, key=lambda name: name != "signal_level"):
        kind, file = layer.kind(name), raster_file(layer.name, name)
        own = _map(kind, file, cell_ids)
        maps.append(
            Choice(own.title, [_veil(layer), own], True) if palette.is_veiled(kind) else own
        )
    return Choice(layer.name, maps)


def _veil(layer: Layer) -> MapLayer:
    """The signal level, drawn white below the threshold and clear from there up."""
    name, upper = "signal_level", palette.highest_uncovered(layer.threshold_dbm)
    entries = [(upper, "#ffffff", f"Below {layer.threshold_dbm:g} dBm".replace("-", "−"))]
    file, about = raster_file(layer.name, name), "Makes the best server pale below the threshold"
    return MapLayer(
        "veil",
        palette.VEIL_KEY[1],
        file,
        about,
        layer.kind(name),
        entries,
        opacity=palette.VEIL_OPACITY,
    )


def _leaves(tree: Sequence[MapLayer | Choice]) -> list[MapLayer]:
    branches = (_leaves(item.members) if isinstance(item, Choice) else [item] for item in tree)
    return [layer for branch in branches for layer in branch]


def _described(crs: str) -> dict[str, str]:
    return {"wkt": parse_crs(crs).to_wkt(), "code": crs if re.fullmatch(r"EPSG:\d+", crs) else ""}
