"""A synthetic 800 MHz panel antenna, as an MSI/Planet file."""

from __future__ import annotations

from pathlib import Path

import numpy as np

_ELEMENTS = 7
_SPACING_WAVELENGTHS = 0.75
_BEAMWIDTH_DEG = 65
_ELECTRICAL_TILT_DEG = 2
_FRONT_TO_BACK_DB = 28
_NULL_FILL = 0.08


def write_pattern(path: Path) -> None:
    lines = [
        "NAME Synthetic 800 MHz panel",
        "FREQUENCY 806",
        "GAIN 16.0 dBi",
        "TILT ELECTRICAL",
        f"COMMENT Synthetic: {_ELEMENTS} elements, {_ELECTRICAL_TILT_DEG} degrees of tilt",
    ]
    angles_deg = np.arange(360)
    for name, cut in (("HORIZONTAL", _horizontal_db), ("VERTICAL", _vertical_db)):
        lines.append(f"{name} 360")
        lines += [f"{angle} {loss_db:.2f}" for angle, loss_db in enumerate(cut(angles_deg))]
    path.write_text("\n".join(lines) + "\n", encoding="ascii")


def _horizontal_db(angle_deg: np.ndarray) -> np.ndarray:
    off_axis_deg = np.minimum(angle_deg, 360 - angle_deg)
    main_lobe = 10 ** (-1.2 * (off_axis_deg / _BEAMWIDTH_DEG) ** 2)
    return _below_peak_db(main_lobe + 10 ** (-_FRONT_TO_BACK_DB / 10))


def _vertical_db(angle_deg: np.ndarray) -> np.ndarray:
    """A uniform column of elements before a reflector. Angles grow downwards from the horizon."""
    angle = np.radians(angle_deg)
    phase = _SPACING_WAVELENGTHS * (np.sin(angle) - np.sin(np.radians(_ELECTRICAL_TILT_DEG)))
    column = np.abs(np.exp(2j * np.pi * np.outer(phase, np.arange(_ELEMENTS))).mean(axis=1))
    element = np.maximum(np.cos(angle), 0) ** 2 + 10 ** (-_FRONT_TO_BACK_DB / 10)
    return _below_peak_db((column**2 + _NULL_FILL**2) * element).clip(max=40)


def _below_peak_db(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power.max() / power)
