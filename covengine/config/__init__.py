"""The project file's tables, checked. `covengine.inputs.project_file` reads them from TOML."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from covengine.config.calibration import Calibration, Residuals
from covengine.config.inputs import Inputs
from covengine.config.maps import Maps
from covengine.config.network import Network
from covengine.config.propagation import Propagation
from covengine.config.receiver import Coverage, Receiver
from covengine.config.reference import ReferenceNetwork
from covengine.config.scene import (
    BuildingSettings,
    ClassSettings,
    GridSettings,
    LandUseSettings,
    Rasters,
)
from covengine.config.table import Table
from covengine.config.traffic import Traffic
from covengine.paths import expanded
from covengine.propagation.catalog import DEFAULT_MODEL

IGNORE = "ignore"
"""The key of `[columns]` that lists headers to leave out."""


def _one_header_each(columns: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
    for key, header in columns.items():
        if isinstance(header, list) and key != IGNORE:
            raise ValueError(f'{key} is a list. Name one header, as in {key} = "My header"')
    return columns


def _positions_as_text(value: object) -> object:
    """A column may be named by its number."""
    if isinstance(value, dict):
        return {key: _positions_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_positions_as_text(item) for item in value]
    return str(value) if type(value) is int else value


Columns = Annotated[
    dict[str, str | list[str]],
    BeforeValidator(_positions_as_text),
    AfterValidator(_one_header_each),
]
"""`[columns]`: from a site column's name, in any of its units, to the table's own header."""


class StoreSettings(Table):
    limit_gb: float = Field(default=10.0, ge=0, le=1e6)


class Settings(Table):
    """The whole project file."""

    format_version: Literal[1, 2] | None = None
    inputs: Inputs
    columns: Columns = Field(default_factory=dict)
    defaults: dict[str, float | str | list[float]] = Field(default_factory=dict)
    grid: GridSettings = Field(default_factory=GridSettings)
    rasters: Rasters = Field(default_factory=Rasters)
    land_use: LandUseSettings | None = None
    buildings: BuildingSettings | None = None
    classes: dict[str, ClassSettings] = Field(default_factory=dict)
    propagation: Propagation = Field(default_factory=Propagation)
    calibration: list[Calibration] = Field(default_factory=list)
    residuals: list[Residuals] = Field(default_factory=list)
    receiver: Receiver = Field(default_factory=Receiver)
    coverage: Coverage = Field(default_factory=Coverage)
    traffic: Traffic = Field(default_factory=Traffic)
    maps: Maps = Field(default_factory=Maps)
    layers: dict[str, Maps] = Field(default_factory=dict)
    network: Network = Field(default_factory=Network)
    store: StoreSettings = Field(default_factory=StoreSettings)
    reference_network: ReferenceNetwork = Field(default_factory=ReferenceNetwork)

    @property
    def keeps_format_1_map(self) -> bool:
        """A calibration corrects one particular prediction, so a project that was calibrated in
        format 1 is predicted as it was then. docs/calibrate.md lists the differences."""
        if self.format_version is not None:
            return self.format_version == 1
        models = {own.model for own in self.calibration}
        return bool(models) and DEFAULT_MODEL not in models


@dataclass(frozen=True)
class Project:
    """Settings, with the folder that their paths start from."""

    settings: Settings
    folder: Path
    name: str = "project"
    """What messages call it: the file's name, where there is one."""
    sites_table: Any = field(default=None, compare=False, repr=False)
    """The `inputs.tables.Table` of a data frame that was given as `inputs.sites`."""
    sites_sha256: str | None = None
    """That table's checksum."""

    def path(self, relative: str) -> Path:
        return self.folder / expanded(relative.replace("\\", "/"))

    def place(self, key: str) -> str:
        """How a message names one of this project's keys, such as "grid.crs"."""
        return f"{self.name}, key {key}"
