"""The `[inputs]` table: which files to read, and how."""

from __future__ import annotations

from typing import Literal

from covengine.settings.base import Table


class Inputs(Table):
    """Paths are as the user typed them; `Project.path` resolves them."""

    sites: str
    terrain: float | str | list[str]
    missing_terrain: Literal["error", "sea"] = "error"
    clutter: str | list[str] | None = None
    clutter_scheme: str | None = None
    areas: str | None = None
    areas_layer: str | None = None
    areas_name: str | None = None
    mirror_antennas: bool = False
    encoding: str | None = None
