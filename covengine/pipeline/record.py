"""run.json: what went into a run, and what it has to say."""

from __future__ import annotations

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from covengine.layers.kind import RasterKind
from covengine.pipeline.study import Study
from covengine.pipeline.windows import Windows
from covengine.results import record
from covengine.scene.geometry import pixel_size_m
from covengine.version import __version__


def input_checksums(study: Study) -> list[dict[str, str]]:
    project = study.project
    inputs = [_checksum(file, study) for file in study.files]
    if project.sites_sha256:
        sites = {"file": str(project.settings.inputs.sites), "sha256": project.sites_sha256}
        inputs.insert(0, sites)
    return inputs


def write_record(
    folder: Path,
    study: Study,
    inputs: list[dict[str, str]],
    windows: Windows,
    network: dict[str, Any],
) -> None:
    grid = study.scene.grid
    content = {
        "covengine_version": __version__,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": _resolved_settings(study),
        "inputs": inputs,
        "grid": {"rows": grid.rows, "cols": grid.cols},
        "layers": {
            layer.name: {
                "cells": len(layer.cells) + len(layer.repeaters),
                "threshold_dbm": layer.threshold_dbm,
                "technology": layer.technology,
                "rasters": {name: _legend(layer.kind(name)) for name in layer.rasters},
            }
            for layer in study.layers
        },
        "network": network,
        "work": {
            "masts": len(windows.stored),
            "masts_computed": windows.computed,
            "mast_pixels": sum(window.pixels for _, window in windows.stored),
        },
        "understood": study.notes.readings,
        "warnings": study.notes.warnings,
    }
    record.write_record(folder, content)


def _legend(kind: RasterKind) -> dict[str, Any]:
    legend = {"unit": kind.unit, "breaks": kind.breaks or None, "covered_from": kind.covered_from}
    return {key: value for key, value in legend.items() if value is not None}


def _resolved_settings(study: Study) -> dict[str, Any]:
    settings, grid = study.project.settings.model_dump(mode="json"), study.scene.grid
    settings["grid"] |= {"crs": grid.crs, "resolution_m": pixel_size_m(grid), "bounds": grid.bounds}
    return settings


def _checksum(path: Path, study: Study) -> dict[str, str]:
    try:
        name = os.path.relpath(path, study.project.folder)
    except ValueError:  # It is on another drive.
        name = str(path)
    return {"file": Path(name).as_posix(), "sha256": study.scene.content_hash(path).hex()}
