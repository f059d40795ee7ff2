"""The `[receiver]` and `[coverage]` tables."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from covengine.config.table import MorphologyName, Table
from covengine.config.usage import Counts
from covengine.radio.building_entry import BuildingType, EntryModel

_ENTRY = Counts("with building_entry, for a morphology that has no penetration_db")
Penetration = Annotated[float, Field(ge=0, le=80)]
Level = Annotated[float, Field(ge=-200, le=50)]


class Receiver(Table):
    height_m: float = Field(default=1.5, gt=0, le=3000)
    gain_dbi: float = Field(default=0.0, ge=-50, le=60)
    location: Literal["outdoor", "in_car", "indoor"] = "outdoor"
    penetration_db: Penetration | dict[MorphologyName, Penetration] | None = None
    """One for all ground, or a table by morphology."""
    building_entry: Annotated[EntryModel | None, Counts('with location = "indoor"')] = None
    building_type: Annotated[BuildingType | dict[MorphologyName, BuildingType], _ENTRY] = (
        "traditional"
    )
    building_percent: Annotated[float, _ENTRY] = Field(default=50.0, ge=1, le=99)


class Coverage(Table):
    threshold_dbm: Level | dict[str, Level] | None = None
    """One for all layers, or a table by layer."""
    sigma_db: float | None = Field(default=None, gt=0, le=30)
