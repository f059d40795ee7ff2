"""The settings that each cell may take, and which cells move together."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from covengine.config.planning import TuningOptions
from covengine.errors import InputError, Notes, listing
from covengine.inputs.antennas import AntennaFiles
from covengine.inputs.sites.columns import COLUMNS
from covengine.layers.layer import Layer
from covengine.pathloss.masts import mast_of
from covengine.pipeline.study import Study
from covengine.planning.workbench import kept_cells
from covengine.propagation.model import UnsupportedLinkError
from covengine.radio.antenna import Antenna, SectorPattern
from covengine.radio.cell import Cell

LOWEST_HEIGHT_M = 5.0
"""No antenna is lowered below this."""


class Setting(NamedTuple):
    """What may be tuned of a cell."""

    tilt_deg: float
    electrical_tilt_deg: float
    azimuth_deg: float
    eirp_dbm: float
    height_m: float

    @classmethod
    def of(cls, cell: Cell) -> Setting:
        own = cell.antenna
        angles_deg = own.tilt_deg, own.electrical_tilt_deg, own.azimuth_deg
        return cls(*angles_deg, cell.eirp_dbm, cell.height_m)

    def but(self, **values: float) -> Setting:
        return self._replace(**values)

    def antenna(self, cell: Cell) -> Antenna:
        return replace(
            cell.antenna,
            azimuth_deg=self.azimuth_deg,
            tilt_deg=self.tilt_deg,
            electrical_tilt_deg=self.electrical_tilt_deg,
        )

    def applied_to(self, cell: Cell) -> Cell:
        antenna = self.antenna(cell)
        return replace(cell, antenna=antenna, eirp_dbm=self.eirp_dbm, height_m=self.height_m)


class Span(NamedTuple):
    least: float
    most: float
    step: float

    def steps_from(self, now: float, offset: float) -> list[float]:
        """The values in the span, moved by the offset, that are whole steps from `now`."""
        ends = np.array([self.least, self.most]) + offset
        first, last = np.round((ends - now) / self.step, 6)
        steps = range(math.ceil(first), math.floor(last) + 1)
        return [round(now + step * self.step, 9) if step else now for step in steps]


@dataclass(frozen=True)
class Mount:
    original: Setting
    built_in_tilt_deg: float
    """The electrical tilt that its pattern file holds."""
    choices: dict[str, list[float]]
    """For each field of `Setting` that may change, its values in order."""
    neighbours: list[tuple[int, float]]
    """The site's other sectors in the layer, each with the least angle to keep from it."""
    mast: tuple[int, ...]
    """The layer's cells at its position and height, itself included. They rise and fall as one."""

    def extremes(self) -> list[Setting]:
        """The cell as it is, and then at its highest power at each corner of its angles."""
        ends = {name: (v[0], v[-1]) for name, v in self.choices.items() if name.endswith("_deg")}
        loudest = self.original.but(eirp_dbm=self.highest_eirp_dbm)
        corners = [loudest.but(**dict(zip(ends, v, strict=True))) for v in product(*ends.values())]
        return list(dict.fromkeys([self.original, loudest, *corners]))

    @property
    def highest_eirp_dbm(self) -> float:
        return max(self.choices.get("eirp_dbm", [self.original.eirp_dbm]))

    def at_limit(self, setting: Setting) -> list[str]:
        """The fields that have moved to an end of their choices."""
        return [
            name
            for name, values in self.choices.items()
            if getattr(self.original, name) != getattr(setting, name) in (values[0], values[-1])
        ]

    def is_clear(self, setting: Setting, settings: Sequence[Setting]) -> bool:
        return all(
            apart("azimuth_deg", setting.azimuth_deg, settings[other].azimuth_deg) >= least - 1e-6
            for other, least in self.neighbours
        )


def apart(name: str, one: float, other: float) -> float:
    """The distance between two values of a field of `Setting`."""
    return abs((one - other + 180) % 360 - 180 if name == "azimuth_deg" else one - other)


def mounts_of(study: Study, layer: Layer, options: TuningOptions) -> list[Mount]:
    spans, separation_deg = _spans(options)
    cells, kept = layer.cells, kept_cells(layer, options.keep)
    if donors := sorted(set(layer.radio.donors) - kept):
        study.notes.warn(
            "Repeaters stay as they are, and so do their donors, since a change there would move "
            f"the repeater's level: {listing([cells[i].cell_id for i in donors])}."
        )
    kept = kept.union(donors)
    files = AntennaFiles([study.project.folder], False, Notes())
    shapes = [_shape(cell, files) for cell in cells]
    sectors, masts = defaultdict(list), defaultdict(list)
    for i, (cell, (directional, _)) in enumerate(zip(cells, shapes, strict=True)):
        masts[_mounting(cell)].append(i)
        if directional:
            sectors[cell.site_id].append(i)
    mounts = []
    for i, (cell, (directional, built_in_deg)) in enumerate(zip(cells, shapes, strict=True)):
        mast = masts[_mounting(cell)]
        choices = {} if i in kept else _choices(cell, directional, built_in_deg, spans)
        if "height" in spans and kept.isdisjoint(mast):
            choices["height_m"] = _heights_m(study, [cells[j] for j in mast], spans["height"])
        angles_deg = {
            j: apart("azimuth_deg", cell.antenna.azimuth_deg, cells[j].antenna.azimuth_deg)
            for j in sectors[cell.site_id]
            if directional and j != i
        }
        least = [(j, min(deg, separation_deg)) for j, deg in angles_deg.items()]
        original = Setting.of(cell)
        choices = {name: v for name, v in choices.items() if set(v) - {getattr(original, name)}}
        mounts.append(Mount(original, built_in_deg, choices, least, tuple(mast)))
    _refuse_idle_limits(layer, mounts, spans)
    _refuse_idle_heights(mounts, options.max_changes)
    return mounts


def _spans(options: TuningOptions) -> tuple[dict[str, Span], float]:
    """By what may change, and the least angle between sectors."""
    spans: dict[str, Span] = {}
    separation_deg = 0.0
    with options.refusing_unread():
        if options.tilt != "none":
            spans[options.tilt] = Span(*options.tilt_range_deg, options.tilt_step_deg)
        if change_deg := options.azimuth_change_deg:
            spans["azimuth"] = Span(-change_deg, change_deg, options.azimuth_step_deg)
            separation_deg = options.sector_separation_deg
        if any(options.height_change_m):
            spans["height"] = Span(*options.height_change_m, options.height_step_m)
        if any(options.power_change_db):
            spans["power"] = Span(*options.power_change_db, options.power_step_db)
    return spans, separation_deg


def _refuse_idle_limits(layer: Layer, mounts: Sequence[Mount], spans: dict[str, Span]) -> None:
    if "height" in spans and not any("height_m" in mount.choices for mount in mounts):
        raise InputError.at(
            "height_change_m",
            f"no mast of layer {layer.name} can move within it",
            f"Widen it or keep fewer cells. No antenna goes below {LOWEST_HEIGHT_M:g} m or beyond "
            "its model's heights, and a kept cell or a donor holds its whole mast",
        )
    if not any(mount.choices for mount in mounts):
        raise InputError.at(
            f"layer {layer.name}",
            "none of its antennas can move within these limits",
            "Widen the limits or keep fewer cells. Omnidirectional antennas take only electrical "
            "tilt, and need a vertical pattern for it. Repeaters and their donors are not tuned",
        )


def _refuse_idle_heights(mounts: Sequence[Mount], most_cells: int | None) -> None:
    fewest = min((len(mount.mast) for mount in mounts if "height_m" in mount.choices), default=0)
    if most_cells and most_cells < fewest:
        raise InputError.at(
            "height_change_m",
            f"a mast's cells move together, and no mast that can move has fewer than {fewest}",
            f"Give --max-changes {fewest} or more, or leave the heights alone",
        )


def warn_of_shared_antennas(study: Study, changes: Iterable[tuple[Cell, Setting]]) -> None:
    """Each cell as it was, with its new setting. Power is a cell's own, whatever its antenna."""

    def panel(cell: Cell) -> tuple[float, ...]:
        return *_mounting(cell), cell.antenna.azimuth_deg

    counts = Counter(map(panel, study.cells))
    if shared := [
        cell.cell_id
        for cell, new in changes
        if counts[panel(cell)] > 1 and new.but(eirp_dbm=cell.eirp_dbm) != Setting.of(cell)
    ]:
        study.notes.warn(
            f"{len(shared)} changed cells had the position, height and azimuth of another cell: "
            f"{listing(shared)}. Each was moved by itself. If they share a panel, tune electrical "
            "tilt only, with an azimuth change of 0."
        )


def _mounting(cell: Cell) -> tuple[float, float, float]:
    return cell.lat, cell.lon, cell.height_m


def _shape(cell: Cell, files: AntennaFiles) -> tuple[bool, float]:
    """Whether the antenna is directional, and the electrical tilt built into it."""
    if cell.pattern_file:
        file = files.get("#".join(filter(None, (cell.pattern_file, cell.pattern_part))))
        return file.directional, file.tilt_deg
    pattern = cell.antenna.pattern
    is_sector = isinstance(pattern, SectorPattern) and math.isfinite(pattern.beamwidth_deg)
    return is_sector or cell.antenna.array is not None, 0.0


def _choices(
    cell: Cell, directional: bool, built_in_deg: float, spans: dict[str, Span]
) -> dict[str, list[float]]:
    choices, antenna = {}, cell.antenna
    if directional and (span := spans.get("mechanical")):
        choices["tilt_deg"] = span.steps_from(antenna.tilt_deg, 0)
    if antenna.pattern and (span := spans.get("electrical")):
        choices["electrical_tilt_deg"] = span.steps_from(antenna.electrical_tilt_deg, -built_in_deg)
    if directional and (span := spans.get("azimuth")):
        now_deg = antenna.azimuth_deg
        turns = span.steps_from(now_deg, now_deg)
        choices["azimuth_deg"] = [v if v == now_deg else round(v % 360, 6) for v in turns]
    if span := spans.get("power"):
        least_dbm, most_dbm = COLUMNS["eirp_dbm"].limits
        powers_dbm = span.steps_from(cell.eirp_dbm, cell.eirp_dbm)
        choices["eirp_dbm"] = [dbm for dbm in powers_dbm if least_dbm <= dbm <= most_dbm]
    return choices


def _heights_m(study: Study, cells: Sequence[Cell], span: Span) -> list[float]:
    """Those that the site table and the models of all these cells of one mast allow."""
    now_m, masts = cells[0].height_m, {mast_of(cell, study.project.settings) for cell in cells}

    def is_possible(height_m: float) -> bool:
        try:
            for mast in masts:
                study.path_loss.model(replace(mast, height_m=height_m))
        except UnsupportedLinkError:
            return False
        return min(LOWEST_HEIGHT_M, now_m) <= height_m <= COLUMNS["height_m"].limits[1]

    return [m for m in span.steps_from(now_m, now_m) if m == now_m or is_possible(m)]
