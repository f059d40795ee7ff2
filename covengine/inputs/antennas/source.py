"""What the readers of all antenna formats share."""

from __future__ import annotations

import contextlib
import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from covengine.errors import InputError
from covengine.inputs.text import plain_letters, read_text

DIPOLE_GAIN_DBI = 2.15
MAX_TEXT_BYTES = 4_000_000
WIDEST_GAP_DEG = 45
NUMBER = r"([-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?)"
EXPORT = "Export the antenna again"

_PAIR = re.compile(rf"{NUMBER}(?:\s*[;,|]\s+|\s*[;|]|\s+){NUMBER}")
_COMMA_PAIR = re.compile(r"([-+]?\d+(?:\.\d*)?),([-+]?\d+(?:\.\d*)?)")
_LONGEST_LINE = 200

Cut = tuple[NDArray[np.float64], NDArray[np.float64]]
UNIFORM: Cut = np.zeros(1), np.zeros(1)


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
    warnings: list[str] = field(default_factory=list)


def read_lines(path: Path) -> list[tuple[int, str]]:
    """The numbered lines of a text file, without comments and a spreadsheet's padding."""
    if _text_bytes(path) > MAX_TEXT_BYTES:
        cause = f"it is over {MAX_TEXT_BYTES // 10**6} MB, the limit for an antenna's text file"
        raise InputError.at(path.name, cause, "Check that it is an antenna pattern")
    text = plain_letters(read_text(path, errors="replace", remedy=EXPORT))
    return list(_content(text.replace("−", "-").replace('"', "")))


def _content(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        line = line[:_LONGEST_LINE].strip().rstrip(";, \t")
        if line and not line.startswith(("#", "!", ";", "//")):
            yield number, line


def _text_bytes(path: Path) -> int:
    """The size, unpacked if need be, counted only a little past the limit."""
    with contextlib.suppress(OSError, EOFError, zlib.error), gzip.open(path) as packed:
        return max(len(packed.read(MAX_TEXT_BYTES + 1)), path.stat().st_size)
    return path.stat().st_size


def to_float(text: str) -> float:
    return float(text.replace(",", "."))


def number_pair(line: str) -> tuple[float, float] | None:
    found = _PAIR.fullmatch(line) or _COMMA_PAIR.fullmatch(line)
    return (to_float(found[1]), to_float(found[2])) if found else None


def gaps_deg(angle_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """From each angle to the next, all the way round."""
    return np.diff(np.sort(angle_deg % 360), append=(angle_deg % 360).min() + 360)


def checked_cut(name: str, plane: str, cut: Cut, readings: list[str]) -> Cut:
    """A cut that covers its plane, in dB below the peak whichever sign the file gives them."""
    angle_deg, loss_db = cut
    if not np.isfinite(cut).all() or np.abs(loss_db).max() > 1000:
        raise InputError.at(name, f"the {plane} cut is not in dB below the peak", EXPORT)
    front_only = plane == "VERTICAL" and angle_deg.min() == -90 and 89 <= angle_deg.max() <= 90
    if np.ptp(loss_db) and np.sort(gaps_deg(angle_deg))[-2 if front_only else -1] > WIDEST_GAP_DEG:
        raise InputError.at(name, f"the {plane} cut does not go all the way round", EXPORT)
    if loss_db.max() <= 0.1 and -loss_db.min() > loss_db.max():
        readings.append(f"the {plane.lower()} cut's negative values are dB below the peak")
        loss_db = -loss_db
    if loss_db.min() < -1:
        raise InputError.at(name, f"the {plane} cut is not in dB below the peak", EXPORT)
    return angle_deg, loss_db
