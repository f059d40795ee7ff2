"""The reference stations, and the project that a network of them makes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.config import Project
from covengine.config.usage import UnusedKeyError
from covengine.dimensioning.presets.base import Design, Preset
from covengine.dimensioning.presets.lte import LtePreset
from covengine.errors import InputError, Notes
from covengine.pathloss.calibration import open_residuals
from covengine.pathloss.choice import resolve_model
from covengine.pathloss.engine import PathLoss
from covengine.pathloss.masts import Mast
from covengine.pipeline.study import Study, open_study
from covengine.planning.counting.ground import Ints
from covengine.planning.projects import OF_CELLS, TABLE_KEYS, changed
from covengine.planning.workbench import Workbench
from covengine.propagation.clutter import Morphology
from covengine.propagation.model import UnsupportedLinkError
from covengine.propagation.window import STEP_DB
from covengine.radio.antenna import Antenna
from covengine.radio.cell import Cell
from covengine.radio.technology import technology_of
from covengine.scene.geometry import pixel_size_m, to_lat_lon
from covengine.scene.grid import Grid

_STATION_POWER_DBM = 46.0
"""For the maps of a preset that has only an uplink."""
_IN_THE_BUDGET = (
    "propagation.location_percent",
    "propagation.p1812.building_entry_db",
    "propagation.p1812.building_entry_sigma_db",
)
"""Margins that an allowed loss already holds."""


def loss_code(loss_db: float) -> int:
    """The greatest stored loss that is within this one."""
    return math.floor(loss_db / STEP_DB + 1e-6)


@dataclass(frozen=True, eq=False)
class StationType:
    """The station of one morphology in one band."""

    preset: Preset
    design: Design
    model: str

    @property
    def kind(self) -> Morphology:
        return self.preset.kind

    @property
    def layer(self) -> str:
        """Stations of one layer serve each other's ground."""
        preset, frequency_mhz = self.preset, self.design.frequency_mhz
        band = preset.band if isinstance(preset, LtePreset) else f"{frequency_mhz:g}"
        return f"{preset.technology}{band}".replace(".", "_")

    def masts(self, grid: Grid, pixels: Ints, radius_km: float) -> list[Mast]:
        """At the pixels' centres, to the digits that a site table keeps."""
        row, col = np.divmod(pixels, grid.cols)
        lat, lon = (
            np.round(axis, 7) for axis in to_lat_lon(grid, grid.row0 + row, grid.col0 + col)
        )
        return [self.mast(*at, radius_km) for at in zip(lat.tolist(), lon.tolist(), strict=True)]

    def mast(self, lat: float, lon: float, radius_km: float) -> Mast:
        height_m, frequency_mhz = float(self.design.mast_height_m), float(self.design.frequency_mhz)
        return Mast(lat, lon, height_m, frequency_mhz, self.model, radius_km)


class Station(NamedTuple):
    type: StationType
    mast: Mast
    pixel: int
    role: Literal["existing", "coverage", "capacity"]
    site_id: str = ""
    """Of an existing site."""


class Reference:
    """The user's ground and model, without their network or their receiver."""

    def __init__(self, bench: Workbench, project: Project) -> None:
        grid, settings = bench.study.scene.grid, project.settings
        presets, designs = bench.study.reference.presets, bench.study.reference.designs

        def type_of(preset: Preset, design: Design) -> StationType:
            model = resolve_model(settings.propagation.model, design.frequency_mhz, settings)
            return StationType(preset, design, model)

        self.types = {kind: type_of(presets[kind], designs[kind]) for kind in presets}
        """Those that give coverage."""
        self.capacity_types = dict(self.types)
        for kind, preset in presets.items():
            if isinstance(preset, LtePreset) and preset.capacity_band != preset.band:
                other = preset.in_band(preset.capacity_band)
                self.capacity_types[kind] = type_of(other, other.design(False))
        changes: dict[str, Any] = {
            **dict.fromkeys((*TABLE_KEYS, *OF_CELLS, "inputs.sites", *_IN_THE_BUDGET)),
            "format_version": 1 if settings.keeps_format_1_map else 2,
            "grid": {"crs": grid.crs, "resolution_m": pixel_size_m(grid), "bounds": grid.bounds},
            "reference_network.terrain": None,
        }
        if bench.study.scene.has_gaps:
            changes["inputs.missing_terrain"] = "skip"
        project = replace(changed(project, changes), sites_table=None, sites_sha256=None)
        self.study = _without_unused_keys(project, bench)
        terminal = {"height_m": designs[Morphology.RURAL].terminal_height_m}
        project = changed(self.study.project, {"receiver": terminal})
        residuals = open_residuals(project, self.study.scene.grid, Notes())
        self.path_loss = PathLoss(self.study.scene, project, residuals)
        for own in self.types.values():
            try:
                self.path_loss.model(own.mast(0.0, 0.0, 1.0))
            except UnsupportedLinkError as error:
                raise InputError(
                    f"The reference network's {own.kind.label} station: {error}."
                ) from None

    @property
    def eirp_dbm(self) -> float:
        """Of every station. It sets the levels of the maps, and no coverage."""
        links = self.types[Morphology.RURAL].preset.cell.links
        if "downlink" in links:
            return round(links["downlink"].eirp_dbm, 2)
        return round(_STATION_POWER_DBM + links["uplink"].receive_gain_dbi, 2)

    @cached_property
    def map_codes(self) -> NDArray[np.uint16]:
        """The allowed loss by morphology. On water it is that of a terminal outdoors."""
        outdoor_db = max(own.preset.cell.link.outdoor_loss_db for own in self.types.values())
        losses_db = [*(own.design.allowed_loss_db for own in self.types.values()), outdoor_db]
        return np.array([loss_code(own) for own in losses_db], np.uint16)

    def project(self, stations: Sequence[Station]) -> Project:
        """Its threshold is met exactly where the loss is within a morphology's allowed loss."""
        project, layers = self.path_loss.project, {own.type.layer for own in stations}
        codes, outdoor = self.map_codes.tolist(), int(self.map_codes[Morphology.WATER])
        inside_db = {kind.label: round(STEP_DB * (outdoor - codes[kind]), 2) for kind in self.types}
        changes: dict[str, Any] = {
            "receiver.location": "indoor",
            "receiver.penetration_db": inside_db,
            **{f"receiver.building_{key}": None for key in ("entry", "type", "percent")},
            "coverage.threshold_dbm": round(self.eirp_dbm - STEP_DB * (outdoor + 0.5), 3),
            "reference_network.terrain": {"enabled": False},
            "network": dict.fromkeys(("maps", "holes", "interference"), False),
        }
        bands = {(own.mast.model, own.mast.frequency_mhz) for own in stations}
        for key in ("calibration", "residuals"):
            tables = getattr(project.settings, key)
            used = [own.model_dump() for own in tables if any(own.applies(*band) for band in bands)]
            changes[key] = used or None
        traffic = self.study.statistics.traffic
        if traffic and technology_of(self._technology).traffic in traffic.scales:
            # A station is one cell here, whatever its sectors, so a run would give false loads.
            changes["layers"] = {name: {"traffic_share": 0.0} for name in sorted(layers)}
        return changed(project, changes)

    @property
    def _technology(self) -> str | None:
        """Only LTE and NR cells are mapped as such: the others have no frequency plan."""
        name = self.types[Morphology.RURAL].preset.technology
        return name if technology_of(name).access == "ofdma" else None

    def cells(self, stations: Sequence[Station], bandwidths_mhz: Mapping[str, float]) -> list[Cell]:
        """One isotropic cell for each station, since a budget's gain holds in every direction."""
        taken = {own.site_id for own in stations}
        digits = len(str(len(stations)))
        names = (
            name
            for n in range(1, 2 * len(stations) + 1)
            if (name := f"N{n:0{digits}d}") not in taken
        )
        cells = []
        for server_id, station in enumerate(stations, 1):
            name, mast = station.site_id or next(names), station.mast
            cells.append(
                Cell(
                    server_id=server_id,
                    cell_id=name,
                    site_id=name,
                    layer=station.type.layer,
                    lat=mast.lat,
                    lon=mast.lon,
                    height_m=mast.height_m,
                    frequency_mhz=mast.frequency_mhz,
                    eirp_dbm=self.eirp_dbm,
                    antenna=Antenna(),
                    technology=self._technology,
                    bandwidth_mhz=bandwidths_mhz[station.type.layer] if self._technology else None,
                    radius_km=mast.radius_km,
                )
            )
        return cells


def _without_unused_keys(project: Project, bench: Workbench) -> Study:
    """The study of a project, less the keys that only the user's own cells had a use for."""
    while True:
        try:
            return open_study(project, Notes(), bench.store.ground)
        except UnusedKeyError as error:
            less = changed(project, {error.key: None})
            if less.settings == project.settings:
                raise
            project = less
