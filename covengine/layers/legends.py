"""Legends that follow a layer's threshold, so that no step holds covered and uncovered ground."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from covengine.config.usage import unrecorded
from covengine.layers.kind import RasterKind
from covengine.layers.layer import Radio

PILOTS = ("rsrp", "rscp")
_STEP_DB = 10
_NARROWEST_STEP_DB = 5
_BREAKS_BELOW, _BREAKS_ABOVE = 2, 4
_VALUES_PER_DB = 256
"""Rasters of levels are rounded to this fraction."""


def following(
    kinds: dict[str, RasterKind], radio: Radio, threshold_dbm: float, receiver_gain_dbi: float
) -> dict[str, RasterKind]:
    """A raster in which the threshold differs from cell to cell keeps its usual legend."""
    edges = {"signal_level": threshold_dbm}
    for name in kinds.keys() & {*PILOTS, "field_strength"}:
        if name in PILOTS:
            low, high = pilot_threshold_dbm(radio, threshold_dbm)
        else:
            low, high = _shifted(threshold_dbm, replace(radio).field_offset_db - receiver_gain_dbi)
        if low == high:
            edges[name] = low
    return {name: around(own, edges[name]) if name in edges else own for name, own in kinds.items()}


def around(kind: RasterKind, threshold: float) -> RasterKind:
    """With a break at the threshold, and at round figures on either side of it."""
    below = math.floor((threshold - _NARROWEST_STEP_DB) / _STEP_DB)
    above = math.ceil((threshold + _NARROWEST_STEP_DB) / _STEP_DB)
    steps = *range(below + 1 - _BREAKS_BELOW, below + 1), *range(above, above + _BREAKS_ABOVE)
    breaks = sorted([threshold, *(_STEP_DB * step for step in steps)])
    return replace(kind, breaks=tuple(breaks), covered_from=threshold)


def pilot_threshold_dbm(radio: Radio, threshold_dbm: float) -> tuple[float, float]:
    """The threshold as RSRP or RSCP: the lowest and the highest among the cells."""
    with unrecorded():  # And on a copy: a legend gives no key an effect.
        return _shifted(threshold_dbm, -replace(radio).pilot_offset_db)


def _shifted(threshold_dbm: float, offsets_db: np.ndarray) -> tuple[float, float]:
    """The least value that a covered pixel can have, for the lowest and the highest offset."""
    least = math.ceil(threshold_dbm * _VALUES_PER_DB)
    low, high = (least + _VALUES_PER_DB * float(pick(offsets_db)) for pick in (np.min, np.max))
    return math.floor(low) / _VALUES_PER_DB, math.floor(high) / _VALUES_PER_DB
