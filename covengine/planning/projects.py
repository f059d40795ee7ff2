"""Variants of the user's project."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from covengine.config import Project, Settings
from covengine.outputs.project_file import apply_changes

TABLE_KEYS = ("columns", "inputs.sites_layer", "inputs.sites_crs", "inputs.skip_bad_rows")
"""Those that say how to read a site table."""
OF_CELLS = (
    "defaults", "coverage", "receiver", "maps", "layers", "network", "inputs.antennas",
    "inputs.mirror_antennas", "propagation.radius_km",
)  # fmt: skip


def changed(project: Project, changes: Mapping[str, Any]) -> Project:
    """`changes` are by dotted key. None removes one."""
    tables = project.settings.model_dump(exclude_unset=True, exclude_none=True)
    apply_changes(tables, changes)
    return replace(project, settings=Settings.model_validate(tables))


def as_it_stands(project: Project) -> Project:
    """With no site table, the keys that only the new masts will read are left out."""
    settings = project.settings
    if settings.inputs.sites is not None:
        return project
    unused = [
        *TABLE_KEYS,
        *OF_CELLS,
        "calibration",
        "residuals",
        "propagation.method",
        "propagation.gases",
    ]
    if settings.reference_network.terrain.enabled:
        unused.remove("calibration")
    else:
        given = settings.propagation.model_fields_set - {"environment"}
        unused += [f"propagation.{key}" for key in given]
    return changed(project, dict.fromkeys(unused))
