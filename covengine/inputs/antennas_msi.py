"""MSI/Planet antenna files: keyword lines, then a horizontal and a vertical cut."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from covengine.errors import InputError
from covengine.inputs.text import read_text

DIPOLE_GAIN_DBI = 2.15

_NUMBER = r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)"
_POINT = re.compile(rf"{_NUMBER}(?:\s*[;,]?\s+|;){_NUMBER}[\s;]*")
_COMMA_POINT = re.compile(r"([-+]?\d+(?:\.\d*)?),([-+]?\d+(?:\.\d*)?)")
_KEYWORD = re.compile(r"([^\W\d][\w-]*)[\s:=;,]*(.*)")
_GAIN = re.compile(rf"(?:\(?(dB[id])\)?\s*)?{_NUMBER}\s*[(\[]?(dB[id]?)?[)\]]?", re.IGNORECASE)
_PLANES = ("HORIZONTAL", "VERTICAL")
_WIDEST_GAP_DEG = 45
_EXPORT = "Export the antenna again as an MSI/Planet file"

Cut = tuple[NDArray[np.float64], NDArray[np.float64]]


@dataclass
class PatternFile:
    """What an antenna file says, in any format. Cuts are as `MeasuredPattern.from_cuts` takes."""

    name: str
    horizontal: Cut
    vertical: Cut
    gain_dbi: float | None = None
    frequency_mhz: float | None = None
    electrical_tilt_deg: float | None = None
    readings: list[str] = field(default_factory=list)
    """Conventions that were assumed."""


def read_msi(path: Path) -> PatternFile:
    """Read an MSI/Planet file, whatever its extension."""
    keywords, points = _parse(path)
    readings: list[str] = []
    horizontal, vertical = (
        _cut(path.name, plane, keywords.get(plane), points[plane], readings) for plane in _PLANES
    )
    return PatternFile(
        keywords.get("NAME") or path.stem,
        horizontal,
        vertical,
        _gain_dbi(path.name, keywords.get("GAIN", ""), readings),
        _frequency_mhz(keywords.get("FREQUENCY", "")),
        _first_number(keywords.get("ELECTRICAL_TILT", "") + " " + keywords.get("TILT", "")),
        readings,
    )


def _parse(path: Path) -> tuple[dict[str, str], dict[str, list[tuple[float, float]]]]:
    text = read_text(path, errors="replace", remedy=_EXPORT).replace("−", "-")
    if not re.search(r"^\s*HORIZONTAL\b", text, re.IGNORECASE | re.MULTILINE):
        raise InputError.at(path.name, "it has no HORIZONTAL cut, so it is not MSI/Planet", _EXPORT)
    keywords: dict[str, str] = {}
    points: dict[str, list[tuple[float, float]]] = {plane: [] for plane in _PLANES}
    plane = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        place = f"{path.name}, line {number}"
        if plane and (point := _POINT.fullmatch(line) or _COMMA_POINT.fullmatch(line)):
            points[plane].append((_float(point[1]), _float(point[2])))
        elif keyword := _KEYWORD.fullmatch(line):
            word = keyword[1].upper()
            if word in _PLANES and points[word]:
                raise InputError.at(place, f"there is a second {word} cut", "Keep one per file")
            if word in _PLANES and not keyword[2][:1].isalpha():
                plane = word
            keywords[word] = keyword[2]
        elif plane and line and not line.startswith(("#", "!", ";", "//")):
            raise InputError.at(place, f"'{line[:40]}' is not an angle and a loss", "Correct it")
    return keywords, points


def _cut(
    name: str,
    plane: str,
    declared: str | None,
    points: list[tuple[float, float]],
    readings: list[str],
) -> Cut:
    if not points:
        raise InputError.at(name, f"the {plane} cut is missing or empty", _EXPORT)
    angle_deg, loss_db = np.array(points).T
    count = _first_number(declared or "")
    gaps_deg = np.diff(np.sort(angle_deg % 360), append=(angle_deg % 360).min() + 360)
    # Some files count the degrees instead of the points, which is harmless if none is missing.
    if count and len(points) < count and np.ptp(gaps_deg[gaps_deg > 0]) > 0.01:
        cause = f"the {plane} cut has {len(points)} of its {count:g} points"
        raise InputError.at(name, cause, _EXPORT)
    front_only = plane == "VERTICAL" and (angle_deg.min(), angle_deg.max()) == (-90, 90)
    if np.sort(gaps_deg)[-2 if front_only else -1] > _WIDEST_GAP_DEG and np.ptp(loss_db):
        raise InputError.at(name, f"the {plane} cut does not go all the way round", _EXPORT)
    if loss_db.min() < -1 and loss_db.max() <= 0.1:
        readings.append(f"the {plane.lower()} cut's negative values are dB below the peak")
        loss_db = -loss_db
    if loss_db.min() < -1 or not np.isfinite(points).all():
        raise InputError.at(name, f"the {plane} cut is not in dB below the peak", _EXPORT)
    return angle_deg, loss_db


def _gain_dbi(name: str, text: str, readings: list[str]) -> float | None:
    if not text:
        return None
    gain = _GAIN.fullmatch(text)
    if not gain or not -30 <= _float(gain[2]) <= 60:
        raise InputError.at(name, f"'GAIN {text}' is not a gain", "Write it like 'GAIN 17.5 dBi'")
    unit = (gain[1] or gain[3] or "").lower()
    if unit not in ("dbi", "dbd"):
        readings.append("GAIN names no unit, so it is dBd")
    return _float(gain[2]) + (0 if unit == "dbi" else DIPOLE_GAIN_DBI)


def _frequency_mhz(text: str) -> float | None:
    """The frequency, where the file names only one."""
    numbers = re.findall(_NUMBER, text)
    if len(numbers) != 1:
        return None
    value = _float(numbers[0])
    return value * 1000 if "ghz" in text.lower() or value < 20 else value


def _first_number(text: str) -> float | None:
    found = re.search(_NUMBER, text)
    return _float(found[1]) if found else None


def _float(text: str) -> float:
    return float(text.replace(",", "."))
