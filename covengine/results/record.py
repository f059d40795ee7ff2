"""The names of a run's files, and run.json, which says what the run holds."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

from covengine.errors import InputError
from covengine.results.manifest import is_half_published
from covengine.version import FORMAT_VERSION

RECORD = "run.json"
CELLS = "cells.csv"
AREAS = "areas.csv"
REFERENCE_NETWORK = "reference_network.csv"
STATION_TOTALS = "station_totals.csv"
NETWORK = "network.csv"
CORE_FILES = (CELLS, AREAS, NETWORK, REFERENCE_NETWORK, STATION_TOTALS, RECORD)
"""Every run has these, whatever its settings."""
SETTLEMENTS = "settlements.csv"
CELL_OUTLINES = "cells.geojson"
AREA_OUTLINES = "areas.geojson"
HILLSHADE = "hillshade.tif"
HOLES = "holes.csv"
HOLE_OUTLINES = "holes.geojson"
FINDINGS = "findings.csv"
FINDING_POINTS = "findings.geojson"
POPULATION = "population.tif"
ALL_LAYERS = "all layers"
"""It stands for the layer of the network's own rasters. No layer's name has a space."""
_ALWAYS = {"signal_level", "best_server"}
"""Every layer has these rasters."""


def raster_file(layer: str, name: str) -> str:
    """No layer's name has a dot, so the network's files cannot meet a layer's folder."""
    return f"{name}.tif" if layer == ALL_LAYERS else f"{layer}/{name}.tif"


def rasters_in(record: Mapping[str, Any], layer: str) -> dict[str, Any]:
    """What run.json says of the rasters of a layer, or of `ALL_LAYERS`."""
    own = record.get("network", {"rasters": {}}) if layer == ALL_LAYERS else record["layers"][layer]
    return dict(own["rasters"])


def write_record(folder: Path, content: Mapping[str, object]) -> None:
    record = {"format_version": FORMAT_VERSION, **content}
    text = json.dumps(record, indent=2, ensure_ascii=False)
    # A lone surrogate, from a file's name, becomes the escape that JSON has for it.
    (folder / RECORD).write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    if is_half_published(folder):
        cause = "a run is replacing its files, or was killed while it did"
        raise InputError.at(folder, cause, "Let that command end, or give it again")
    try:
        record = json.loads(path.read_bytes())
        version = int(record["format_version"])
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        cause = "it is missing" if isinstance(error, OSError) else "it is not a run's record"
        raise InputError.at(path, cause, "Give the output folder of a finished run") from None
    if version > FORMAT_VERSION:
        raise InputError.at(path, f"its format, {version}, is too new", "Upgrade covengine")
    if key := next(_damaged_keys(record), None):
        remedy = "Move the file away and run the project again"
        raise InputError.at(path, f"it is damaged: {key} is missing or wrong", remedy)
    return record


def _damaged_keys(record: dict[str, Any]) -> Iterator[str]:
    """Among those that are read back."""
    kinds = {"layers": dict, "settings": dict, "understood": dict, "inputs": list, "warnings": list}
    yield from (key for key, kind in kinds.items() if not isinstance(record.get(key), kind))
    if not all(isinstance(own, dict) and _is_text([own.get("file")]) for own in record["inputs"]):
        yield "inputs"
    if not all(map(_is_text, record["understood"].values())):
        yield "understood"
    network = record.get("network", {"rasters": {}})
    if not (isinstance(network, dict) and isinstance(network.get("rasters"), dict)):
        yield "network"
    if not all(map(_is_file_name, network["rasters"])):
        yield "network.rasters"
    for name, layer in record["layers"].items():
        if not (isinstance(layer, dict) and _is_file_name(name)):
            yield f"layers.{name}"
        for key in ("cells", "threshold_dbm"):
            if not _is_numbers([layer.get(key)]):
                yield f"layers.{name}.{key}"
        if not (isinstance(layer.get("rasters"), dict) and layer["rasters"].keys() >= _ALWAYS):
            yield f"layers.{name}.rasters"
        for raster, own in layer["rasters"].items():
            is_whole = isinstance(own, dict) and _is_text([own.get("unit")])
            if not (is_whole and _is_file_name(raster) and _is_numbers(own.get("breaks", []))):
                yield f"layers.{name}.rasters.{raster}"
            if own.get("covered_from") not in (None, *own.get("breaks", [])):
                yield f"layers.{name}.rasters.{raster}.covered_from"


def _is_file_name(name: str) -> bool:
    return name not in ("", "..") and PureWindowsPath(name).name == name and "\0" not in name


def _is_text(values: object) -> bool:
    return isinstance(values, list) and all(isinstance(value, str) for value in values)


def _is_numbers(values: object) -> bool:
    return isinstance(values, list) and all(
        type(value) in (int, float) and -math.inf < value < math.inf for value in values
    )


def unreadable(path: Path) -> InputError:
    """The error for a file of a run that cannot be opened."""
    cause = "it is damaged" if path.exists() else "it is missing"
    return InputError.at(path, cause, "Run the project again")


def changed(path: Path) -> InputError:
    """The error for a file of a run that opens, but is no longer as the run wrote it."""
    remedy = "Move it away and run the project again"
    return InputError.at(path, "it was changed after the run", remedy)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Open it for each read: closing it gives back its share of GDAL's block cache."""
    import rasterio

    try:
        with rasterio.open(path) as file:
            yield file
    except rasterio.errors.RasterioError as error:
        raise unreadable(path) from error
