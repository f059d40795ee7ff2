"""The `[grid]` and `[classes]` tables."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from covengine.settings.base import MorphologyName, Table


class GridSettings(Table):
    crs: str | None = None
    resolution_m: float | None = Field(default=None, gt=0)
    bounds: tuple[float, float, float, float] | None = None


class ClassSettings(Table):
    """Changes to the land-cover classes that one code, class name or morphology picks."""

    morphology: MorphologyName | Literal["water"] | None = None
    height_m: float | None = Field(default=None, ge=0, le=500)
    loss_db: float | None = Field(default=None, ge=-60, le=60)
    foliage_db: float | None = Field(default=None, ge=0, le=60)
    sigma_db: float | None = Field(default=None, gt=0, le=30)
    street_width_m: float | None = Field(default=None, gt=0, le=200)
    building_spacing_m: float | None = Field(default=None, gt=0, le=500)
