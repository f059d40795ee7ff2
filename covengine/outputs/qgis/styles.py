"""The colours of a raster in QGIS."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from covengine.layers.kind import RasterKind
from covengine.outputs.templates import write_xml
from covengine.results import palette


def write_qml(path: Path, kind: RasterKind, cell_ids: Mapping[int, str]) -> None:
    """Write the style that QGIS loads by itself when `path` is the raster's name with `.qml`."""
    write_xml(path, "qgis/raster.xml", kind=kind, entries=legend_entries(kind, cell_ids))


def legend_entries(kind: RasterKind, cell_ids: Mapping[int, str]) -> list[tuple[float, str, str]]:
    """Each entry's value, colour and label. `cell_ids` are by server_id."""
    if kind.legend == "steps":
        return [(step.upper, step.colour, step.label) for step in palette.steps(kind)]
    if kind.legend == "classes":
        return palette.classes(kind)
    return [(key, palette.server_colour(key), cell_ids[key]) for key in sorted(cell_ids)]
