"""Antennas: where they point and the shape of their beam."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from covengine.radio.array import ArrayPattern

CUT_STEP_DEG = 0.25
OFF_AXIS_DEG = np.arange(-180, 180 + CUT_STEP_DEG, CUT_STEP_DEG)
DEPRESSION_DEG = np.arange(-90, 90 + CUT_STEP_DEG, CUT_STEP_DEG)


@dataclass(frozen=True, slots=True)
class SectorPattern:
    """The parametric sector of 3GPP TR 36.814, table A.2.1.1-2.

    A beamwidth of infinity leaves that plane uniform.
    """

    beamwidth_deg: float = 65.0
    vertical_beamwidth_deg: float = 10.0
    front_to_back_db: float = 25.0
    side_lobe_db: float = 20.0


@dataclass(frozen=True, eq=False)
class MeasuredPattern:
    """A vendor's two cuts, in dB below the peak, on `OFF_AXIS_DEG` and `DEPRESSION_DEG`.

    The attenuation in any direction is their sum, and at most the deepest value of either.
    """

    name: str
    horizontal_db: NDArray[np.float32]
    vertical_db: NDArray[np.float32]
    gain_dbi: float | None = None

    @classmethod
    def from_cuts(
        cls,
        name: str,
        horizontal: tuple[ArrayLike, ArrayLike],
        vertical: tuple[ArrayLike, ArrayLike],
        gain_dbi: float | None = None,
    ) -> MeasuredPattern:
        """Resample cuts given as (angles in degrees, dB below the peak).

        Horizontal angles run clockwise from the antenna's axis. Vertical 0 is the front horizon,
        90 straight down and 270 (or −90) straight up. Only the front half of the vertical cut is
        used; each cut is shifted so that its peak is 0 dB.
        """
        return cls(
            name,
            _resample(OFF_AXIS_DEG, *horizontal),
            _resample(DEPRESSION_DEG, *vertical),
            gain_dbi,
        )


def _resample(at_deg: ArrayLike, angle_deg: ArrayLike, loss_db: ArrayLike) -> NDArray[np.float32]:
    cut = np.interp(
        np.asarray(at_deg, float),
        np.asarray(angle_deg, float),
        np.asarray(loss_db, float),
        period=360,
    )
    return (cut - cut.min()).astype(np.float32)


@dataclass(frozen=True, slots=True)
class Antenna:
    """A pattern and its mounting. With no pattern it is isotropic."""

    pattern: SectorPattern | MeasuredPattern | ArrayPattern | None = None
    azimuth_deg: float = 0.0
    """Clockwise from true north."""
    tilt_deg: float = 0.0
    """Mechanical, down positive: it turns the whole pattern, so the back lobe rises."""
    electrical_tilt_deg: float = 0.0
    """Lowers the beam all round. For a measured pattern, on top of the tilt that it holds.

    Of an array, it steers the broadcast beams.
    """

    @property
    def array(self) -> ArrayPattern | None:
        return self.pattern if isinstance(self.pattern, ArrayPattern) else None
