"""Local means of the measurements, each with what the model says there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covengine.planning.calibration.censored import Floats, Mask


@dataclass(frozen=True)
class Samples:
    """Levels are those of the whole carrier, outdoors. An error is predicted less measured."""

    cell: NDArray[np.intp]
    """An index into the study's cells."""
    route: NDArray[np.str_]
    lat: Floats
    lon: Floats
    east_m: Floats
    north_m: Floats
    """These two are on a plane that is true near the drive test."""
    readings: NDArray[np.intp]
    measured_dbm: Floats
    censored: Mask
    """The true level is `measured_dbm` or less."""
    distance_km: Floats
    clutter: NDArray[np.intp]
    terrain_db: Floats
    """The term that the diffraction weight multiplies."""
    model_dbm: Floats
    """With no calibration."""
    before_dbm: Floats
    """With any that the project has."""

    def __len__(self) -> int:
        return self.cell.size

    def __getitem__(self, which: Any) -> Samples:
        return Samples(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))
