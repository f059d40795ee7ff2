"""Finding a project's antenna files, and reading each of them once."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from covengine.errors import InputError, Notes
from covengine.inputs.antennas_msi import PatternFile, read_msi
from covengine.inputs.text import missing_file_remedy
from covengine.physics.antenna import DEPRESSION_DEG, OFF_AXIS_DEG, MeasuredPattern

_OMNI_RIPPLE_DB = 6.0
_TILT_TOLERANCE_DEG = 1.5


@dataclass(frozen=True)
class AntennaFile:
    """A measured pattern, with what the site table needs to know about it."""

    path: Path
    pattern: MeasuredPattern
    tilt_deg: float
    """The electrical tilt that the pattern already holds."""
    frequency_mhz: float | None
    directional: bool


class AntennaFiles:
    """The antenna files that a site table names. Paths start from each of `folders` in turn."""

    def __init__(self, folders: list[Path], mirror: bool, notes: Notes) -> None:
        self._folders, self._mirror, self._notes = folders, mirror, notes
        self._paths: dict[str, Path] = {}
        self._files: dict[Path, AntennaFile | str] = {}

    def get(self, name: str) -> AntennaFile:
        if name not in self._paths:
            self._paths[name] = self._find(name)
        path = self._paths[name]
        if path not in self._files:
            try:
                self._files[path] = read_antenna(path, self._notes, mirror=self._mirror)
            except InputError as error:
                self._files[path] = str(error)
        found = self._files[path]
        if isinstance(found, str):
            raise InputError(found)
        return found

    def _find(self, name: str) -> Path:
        relative = os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (it never raises)
        paths = [folder / relative for folder in self._folders]
        return next(filter(os.path.exists, paths), paths[0]).resolve()


def read_antenna(path: Path, notes: Notes, *, mirror: bool = False) -> AntennaFile:
    """Read a pattern file. `mirror` is for one whose horizontal angles run anticlockwise."""
    if not os.path.exists(path):  # noqa: PTH110 (it never raises)
        raise InputError.at(path, "there is no such antenna file", missing_file_remedy(path))
    source = read_msi(path)
    angle_deg, loss_db = source.horizontal
    pattern = MeasuredPattern.from_cuts(
        source.name,
        (-angle_deg if mirror else angle_deg, loss_db),
        source.vertical,
        source.gain_dbi,
    )
    antenna = AntennaFile(
        path,
        pattern,
        _own_tilt_deg(path.name, source, pattern, notes),
        source.frequency_mhz,
        directional=bool(pattern.horizontal_db.max() > _OMNI_RIPPLE_DB),
    )
    _report(antenna, source.readings + (["mirrored left to right"] if mirror else []), notes)
    return antenna


def _own_tilt_deg(name: str, source: PatternFile, pattern: MeasuredPattern, notes: Notes) -> float:
    """The tilt that the file states if its beam bears that out, else the beam's, to a degree."""
    cut_db = pattern.vertical_db
    outside = np.flatnonzero(cut_db > 0.5)
    peak = int(cut_db.argmin())
    first = outside[outside < peak].max(initial=-1) + 1
    last = outside[outside > peak].min(initial=cut_db.size) - 1
    beam_deg = float(round((DEPRESSION_DEG[first] + DEPRESSION_DEG[last]) / 2))
    stated_deg = source.electrical_tilt_deg
    if stated_deg is not None and abs(abs(stated_deg) - beam_deg) <= _TILT_TOLERANCE_DEG:
        return abs(stated_deg)
    if stated_deg or not -2 <= beam_deg <= 20:
        stated = f", though the file states a tilt of {stated_deg:g}°" if stated_deg else ""
        notes.warn(
            f"{name}: the beam points {abs(beam_deg):g}° {'up' if beam_deg < 0 else 'down'}"
            f"{stated}. Check that vertical 0 is the horizon and 90 is straight down"
        )
    return beam_deg


def _report(antenna: AntennaFile, readings: list[str], notes: Notes) -> None:
    pattern, name = antenna.pattern, antenna.path.name
    gain = "no gain" if pattern.gain_dbi is None else f"{pattern.gain_dbi:.2f} dBi"
    shape = "directional" if antenna.directional else "omnidirectional"
    facts = [gain, shape, f"{antenna.tilt_deg:g}° of electrical tilt in the pattern", *readings]
    notes.understood("antennas", f"{name}: {'; '.join(facts)}")
    if antenna.directional and np.interp(0, OFF_AXIS_DEG, pattern.horizontal_db) > 3:
        peak_deg = OFF_AXIS_DEG[pattern.horizontal_db.argmin()]
        notes.warn(
            f"{name}: the beam points {abs(peak_deg):.0f}° {'left' if peak_deg < 0 else 'right'} "
            "of azimuth_deg, as the file has it"
        )
