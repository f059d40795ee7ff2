"""The level that a cell gives along a row of pixels: path loss, and its antenna turned in 3-D.

This runs once for every cell and pixel, so it works in single precision, a vector at a time.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.jit import kernel, step
from covengine.jit.elementary import atan2_deg, clip, single, smaller
from covengine.jit.intrinsics import each, unchecked
from covengine.propagation.paths.frame import Frame, metres_of
from covengine.propagation.window import OUT_OF_REACH, STEP_DB
from covengine.radio.antenna import (
    CUT_STEP_DEG,
    OFF_AXIS_DEG,
    Antenna,
    MeasuredPattern,
    SectorPattern,
)
from covengine.radio.array import ArrayPattern
from covengine.radio.constants import earth_drop_per_m2

SILENT_DBM = -1000.0
"""The level out of reach. In milliwatts it is exactly 0."""
STRIP = 512
_EARTH_DROP_PER_M2 = earth_drop_per_m2()
_ISOTROPIC, _SECTOR, _MEASURED, _ARRAY = range(4)
_VERTICAL_START = OFF_AXIS_DEG.size + 1
_PER_SINE = 1024
_OFFSETS = np.arange(-2 * _PER_SINE, 2 * _PER_SINE + 2) / _PER_SINE
_FACTOR_SIZE = _OFFSETS.size

_STRIP_FLOATS = (
    "east_m north_m up_m loss_db rim_db off_axis_deg depression_deg level_dbm power_mw "
    "across down traffic_dbm average_dbm heard_mw"
)
STRIP_DTYPE = np.dtype(
    [(name, "f4", STRIP + 16) for name in _STRIP_FLOATS.split()] + [("flagged", "u4", STRIP + 16)]
)
"""Working room for up to `STRIP` pixels of a row. `rim_db` is 0 at the edge of the mast's reach,
and far below elsewhere. `flagged` is the top bit of a word, where the path is out of range.
`across` and `down` are places in an array's factors."""

_BEAM_FLOATS = (
    "peak_dbm electrical_tilt_deg sin_azimuth cos_azimuth sin_tilt cos_tilt "
    "across_db down_db deepest_db side_lobe_db sin_steered"
)
_BEAM_DTYPE = np.dtype([("kind", "i4"), ("cuts", "i4")] + [(n, "f4") for n in _BEAM_FLOATS.split()])

Strip = Any
Beam = Any


class Beams(NamedTuple):
    """The antennas of some cells, as numbers."""

    beams: NDArray[np.void]
    cuts_db: NDArray[np.float32]
    """End to end: each measured pattern's two cuts, and each array's four factors."""

    @classmethod
    def of(cls, antennas: Sequence[Antenna], peaks_dbm: Sequence[float]) -> Beams:
        """`peaks_dbm` is each cell's level on its axis, before path loss."""
        patterns = dict.fromkeys(antenna.pattern for antenna in antennas)
        cuts = {p: _cuts_db(p) for p in patterns if isinstance(p, MeasuredPattern | ArrayPattern)}
        starts = dict(zip(cuts, accumulate(map(len, cuts.values()), initial=0), strict=False))
        rows = [_beam(*pair, starts) for pair in zip(antennas, peaks_dbm, strict=True)]
        return cls(
            np.array(rows, _BEAM_DTYPE), np.concatenate([*cuts.values(), [0]], dtype=np.float32)
        )


def _cuts_db(pattern: MeasuredPattern | ArrayPattern) -> NDArray[np.float32]:
    if isinstance(pattern, ArrayPattern):
        return _factors_db(pattern)
    return np.concatenate(
        [np.append(c, c[-1]) for c in (pattern.horizontal_db, pattern.vertical_db)]
    )


@functools.lru_cache(maxsize=64)
def _factors_db(array: ArrayPattern) -> NDArray[np.float32]:
    factors_db = *array.broadcast_loss_db(_OFFSETS), *array.average_loss_db(_OFFSETS)
    return np.concatenate(factors_db, dtype=np.float32)


def _beam(
    antenna: Antenna, peak_dbm: float, starts: dict[MeasuredPattern | ArrayPattern, int]
) -> tuple[float, ...]:
    pattern = antenna.pattern
    kind, start, shape = _ISOTROPIC, 0, (0.0, 0.0, 0.0, 0.0)
    if isinstance(pattern, SectorPattern | ArrayPattern):
        widths = 12 / pattern.beamwidth_deg**2, 12 / pattern.vertical_beamwidth_deg**2
        kind, shape = _SECTOR, (*widths, pattern.front_to_back_db, pattern.side_lobe_db)
    elif pattern is not None:
        deepest_db = float(max(pattern.horizontal_db.max(), pattern.vertical_db.max()))
        kind, start, shape = _MEASURED, starts[pattern], (0.0, 0.0, deepest_db, 0.0)
    azimuth, tilt = math.radians(antenna.azimuth_deg), math.radians(antenna.tilt_deg)
    turn = math.sin(azimuth), math.cos(azimuth), math.sin(tilt), math.cos(tilt)
    if isinstance(pattern, ArrayPattern):  # Steering leaves the element's pattern where it is.
        steered = math.sin(math.radians(antenna.electrical_tilt_deg))
        return _ARRAY, starts[pattern], peak_dbm, 0.0, *turn, *shape, steered
    return kind, start, peak_dbm, antenna.electrical_tilt_deg, *turn, *shape, 0.0


class Viewpoint(NamedTuple):
    """A mast, as stage 2 sees it."""

    frame: Frame
    row: float
    col: float
    """On the lattice."""
    drop_to_receiver_m: float
    """The antenna's height above sea level, less the receiver's height above the ground."""
    rim_m: float
    """Pixels beyond this distance are the last that it reaches."""


@step
def aim(
    view: Viewpoint, row: int, col: int, count: int, codes: Any, ground_m: Any, strip: Strip
) -> None:
    """Fill the strip with the direction of, and the loss to, `count` pixels from (row, col)."""
    down = row - view.row
    for i in each(0, count):
        right = np.int32(col + np.int64(i)) - view.col
        strip.east_m[i] = metres_of(view.frame.east, down, right)
        strip.north_m[i] = metres_of(view.frame.north, down, right)
    for i in each(0, count):
        squared_m2 = strip.east_m[i] * strip.east_m[i] + strip.north_m[i] * strip.north_m[i]
        up_m = (
            ground_m[i] - single(view.drop_to_receiver_m) - single(_EARTH_DROP_PER_M2) * squared_m2
        )
        code = np.int32(codes[i] & OUT_OF_REACH)
        reached = code != OUT_OF_REACH
        strip.up_m[i] = up_m if reached else single(0)
        strip.loss_db[i] = single(code) * single(STEP_DB) if reached else single(-2 * SILENT_DBM)
        strip.rim_db[i] = (
            single(0) if squared_m2 > single(view.rim_m**2) else single(2 * SILENT_DBM)
        )
        strip.flagged[i] = np.uint32(codes[i] >> 15) << 31


@step
def _turn(beam: Beam, count: int, strip: Strip) -> None:
    """Each direction in the antenna's own frame: turned to its azimuth, then tipped down."""
    sin_azimuth, cos_azimuth = beam.sin_azimuth, beam.cos_azimuth
    sin_tilt, cos_tilt, electrical_deg = beam.sin_tilt, beam.cos_tilt, beam.electrical_tilt_deg
    for i in each(0, count):
        level_ahead = strip.east_m[i] * sin_azimuth + strip.north_m[i] * cos_azimuth
        right = strip.east_m[i] * cos_azimuth - strip.north_m[i] * sin_azimuth
        ahead = level_ahead * cos_tilt - strip.up_m[i] * sin_tilt
        up = level_ahead * sin_tilt + strip.up_m[i] * cos_tilt
        strip.off_axis_deg[i] = atan2_deg(right, ahead)
        depression_deg = atan2_deg(-up, np.sqrt(ahead * ahead + right * right))
        strip.depression_deg[i] = depression_deg - electrical_deg


@step
def _on_cut(cuts_db: Any, start: int, angle_deg: Any) -> Any:
    return _between(cuts_db, start, angle_deg * single(1 / CUT_STEP_DEG))


@step
def _between(cuts_db: Any, start: int, position: Any) -> Any:
    index = np.int32(position)
    low_db = cuts_db[start + index]
    return low_db + (position - single(index)) * (cuts_db[start + index + 1] - low_db)


@step
def _radiate_sector(beam: Beam, count: int, strip: Strip) -> None:
    """3GPP TR 36.814, table A.2.1.1-2. An element has the same form: ITU-R M.2101, table 3."""
    peak_dbm, deepest_db = beam.peak_dbm, beam.deepest_db
    across_db, down_db, side_lobe_db = beam.across_db, beam.down_db, beam.side_lobe_db
    for i in each(0, count):
        horizontal_db = across_db * strip.off_axis_deg[i] * strip.off_axis_deg[i]
        vertical_db = down_db * strip.depression_deg[i] * strip.depression_deg[i]
        pattern_db = smaller(horizontal_db + smaller(vertical_db, side_lobe_db), deepest_db)
        strip.level_dbm[i] = peak_dbm - pattern_db - strip.loss_db[i]


@step
def radiate(beam: Beam, cuts_db: Any, count: int, strip: Strip) -> None:
    """Fill `level_dbm` of a strip that `aim` has filled, for any antenna but an array."""
    peak_dbm, deepest_db = beam.peak_dbm, beam.deepest_db
    if beam.kind == _ISOTROPIC:
        for i in each(0, count):
            strip.level_dbm[i] = peak_dbm - strip.loss_db[i]
        return
    _turn(beam, count, strip)
    if beam.kind == _SECTOR:
        _radiate_sector(beam, count, strip)
        return
    start = beam.cuts
    for i in each(0, count):
        across_deg = clip(strip.off_axis_deg[i] + single(180), single(0), single(360))
        down_deg = clip(strip.depression_deg[i] + single(90), single(0), single(180))
        pattern_db = _on_cut(cuts_db, start, across_deg)
        pattern_db += _on_cut(cuts_db, start + _VERTICAL_START, down_deg)
        strip.level_dbm[i] = peak_dbm - smaller(pattern_db, deepest_db) - strip.loss_db[i]


@step
def _place_in_factors(beam: Beam, count: int, strip: Strip) -> None:
    """From each direction's sines in the panel's frame: ITU-R M.2101, table 4."""
    sin_azimuth, cos_azimuth = beam.sin_azimuth, beam.cos_azimuth
    sin_tilt, cos_tilt, sin_steered = beam.sin_tilt, beam.cos_tilt, beam.sin_steered
    last = single(4 * _PER_SINE)
    for i in each(0, count):
        east, north, rise = strip.east_m[i], strip.north_m[i], strip.up_m[i]
        per_m = single(1) / np.sqrt(east * east + north * north + rise * rise + single(1e-12))
        right = (east * cos_azimuth - north * sin_azimuth) * per_m
        up = ((east * sin_azimuth + north * cos_azimuth) * sin_tilt + rise * cos_tilt) * per_m
        strip.across[i] = clip((single(2) + right) * single(_PER_SINE), single(0), last)
        strip.down[i] = clip((single(2) - up - sin_steered) * single(_PER_SINE), single(0), last)


@step
def radiate_array(beam: Beam, cuts_db: Any, count: int, strip: Strip) -> None:
    """As `radiate`, by the best broadcast beam. It fills `traffic_dbm` and `average_dbm` too."""
    _turn(beam, count, strip)
    _radiate_sector(beam, count, strip)
    _place_in_factors(beam, count, strip)
    broadcast, average = beam.cuts, beam.cuts + 2 * _FACTOR_SIZE
    for i in each(0, count):
        traffic_dbm, across, down = strip.level_dbm[i], strip.across[i], strip.down[i]
        strip.traffic_dbm[i] = traffic_dbm
        strip.level_dbm[i] = traffic_dbm - _factor_db(cuts_db, broadcast, across, down)
        strip.average_dbm[i] = traffic_dbm - _factor_db(cuts_db, average, across, down)


@step
def _factor_db(cuts_db: Any, start: int, across: Any, down: Any) -> Any:
    return _between(cuts_db, start, across) + _between(cuts_db, start + _FACTOR_SIZE, down)


def new_strip() -> Strip:
    return np.zeros(1, STRIP_DTYPE)[0]


@step
def _aim_at_points(east_m: Any, north_m: Any, rise_m: Any, count: int, strip: Strip) -> None:
    east, north, rise = unchecked(east_m), unchecked(north_m), unchecked(rise_m)
    for i in each(0, count):
        strip.east_m[i], strip.north_m[i] = east[i], north[i]
        squared_m2 = east[i] * east[i] + north[i] * north[i]
        strip.up_m[i] = rise[i] - single(_EARTH_DROP_PER_M2) * squared_m2


@kernel
def _pattern_loss(
    beams: Beams, east_m: Any, north_m: Any, rise_m: Any, strip: Strip, loss_db: Any
) -> None:
    for start in range(0, loss_db.size, STRIP):
        count = min(STRIP, loss_db.size - start)
        _aim_at_points(east_m[start:], north_m[start:], rise_m[start:], count, strip)
        radiate(beams.beams[0], unchecked(beams.cuts_db), count, strip)
        part_db = unchecked(loss_db[start:])
        for i in each(0, count):
            part_db[i] = single(0) - strip.level_dbm[i]


@kernel
def _array_losses(
    beams: Beams, east_m: Any, north_m: Any, rise_m: Any, strip: Strip, losses_db: Any
) -> None:
    for start in range(0, east_m.size, STRIP):
        count = min(STRIP, east_m.size - start)
        _aim_at_points(east_m[start:], north_m[start:], rise_m[start:], count, strip)
        radiate_array(beams.beams[0], unchecked(beams.cuts_db), count, strip)
        for i in range(count):
            losses_db[0, start + i] = single(0) - strip.level_dbm[i]
            losses_db[1, start + i] = single(0) - strip.traffic_dbm[i]
            losses_db[2, start + i] = single(0) - strip.average_dbm[i]


class BeamLosses(NamedTuple):
    """In dB below the EIRP. They differ only for an array."""

    broadcast_db: NDArray[np.float32]
    """It gives the level, and decides the server."""
    traffic_db: NDArray[np.float32]
    """Of a beam that is steered at the point: the wanted signal."""
    average_db: NDArray[np.float32]
    """Of the beams to other users: the interference."""


def beam_losses_db(antenna: Antenna, east_m: Any, north_m: Any, rise_m: Any) -> BeamLosses:
    """How far below its peak an antenna radiates toward points at these offsets from it.

    `rise_m` is a difference of heights above sea level; the earth's curve is allowed for.
    """
    offsets = np.broadcast_arrays(*np.atleast_1d(east_m, north_m, rise_m))
    east_m, north_m, rise_m = (np.array(values, np.float32).ravel() for values in offsets)
    beams, shape = Beams.of([antenna], [0.0]), offsets[0].shape
    if antenna.array:
        losses_db = np.empty((3, east_m.size), np.float32)
        _array_losses(beams, east_m, north_m, rise_m, new_strip(), losses_db)
        return BeamLosses(*losses_db.reshape(3, *shape))
    loss_db = np.empty_like(east_m)
    _pattern_loss(beams, east_m, north_m, rise_m, new_strip(), loss_db)
    return BeamLosses(*[loss_db.reshape(shape)] * 3)


def pattern_loss_db(
    antenna: Antenna, east_m: Any, north_m: Any, rise_m: Any
) -> NDArray[np.float32]:
    """The one of `beam_losses_db` that gives the level."""
    return beam_losses_db(antenna, east_m, north_m, rise_m).broadcast_db
