"""The ground where a stored best-server map is drawn pale."""

from __future__ import annotations

import numpy as np

from covengine.results import palette
from covengine.results.stored import Picture, StoredRaster


def level_under(raster: StoredRaster) -> StoredRaster | None:
    """The signal level that says where this map is pale, if it is anywhere."""
    return StoredRaster(raster.result, raster.layer) if palette.is_veiled(raster.kind) else None


def uncovered_in(raster: StoredRaster) -> np.ndarray | None:
    """The pixels of its `Picture` that are pale."""
    level = level_under(raster)
    return None if level is None else ~level.covered(Picture.of(level.path).values)
