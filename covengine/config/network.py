"""The `[network]` table: what a run says about all its layers together."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from covengine.config.table import Table
from covengine.config.usage import Counts

_SITES = Counts("with inputs.sites")
_HOLES = Counts("with holes = true, several layers or people")
_INTERFERENCE = Counts("with interference = true, several layers or people")
_TRAFFIC = Counts("where a layer carries [traffic]")


class Network(Table):
    """A switch that is not given is on where there are several layers, or people."""

    maps: Annotated[bool | None, _SITES] = None
    holes: Annotated[bool | None, _SITES] = None
    interference: Annotated[bool | None, _SITES] = None
    smallest_hole_pixels: Annotated[int, _HOLES] = Field(default=4, ge=1)
    most_holes: Annotated[int, _HOLES] = Field(default=1000, ge=1, le=50_000)
    window_db: Annotated[float, _INTERFERENCE] = Field(default=5.0, gt=0, le=15)
    overshoot_rings: Annotated[float, _INTERFERENCE] = Field(default=1.0, ge=1, le=20)
    least_share: Annotated[float, _INTERFERENCE] = Field(default=0.2, gt=0, le=1)
    highest_blocking: Annotated[float, _TRAFFIC] = Field(default=0.02, gt=0, lt=1)
