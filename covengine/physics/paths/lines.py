"""Straight lines from the mast across a raster.

A line is sampled where it crosses each column of pixel centres (each row, if it runs more north
than east), between the two pixels on either side. Lines in nearly the same direction therefore
have their samples side by side, and no sample slips past a one-pixel ridge.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.physics.jit import step
from covengine.physics.jit.elementary import clip
from covengine.physics.paths.frame import Frame
from covengine.physics.paths.profile import Profile, Survey


class Surroundings(NamedTuple):
    """Flattened rasters around a mast, with at least a pixel to spare beyond every receiver."""

    ground_m: NDArray[np.float32]
    surface_m: NDArray[np.float32]
    clutter: NDArray[np.uint8]
    rows: int
    cols: int
    mast_row: float
    mast_col: float
    frame: Frame


class Heading(NamedTuple):
    """One of the four quarters around the mast: the lines that run mostly along one axis."""

    along_cols: bool
    sign: int
    first: float
    """Pixels along the axis from the mast to sample 1: from 0.5 to 1.5."""
    start: int
    """The column (or row) of sample 1."""
    stride: int
    """From one column (or row) to the next in the flattened raster."""
    across_stride: int
    across_size: int
    mast_across: float


@step
def heading(around: Surroundings, along_cols: bool, sign: int) -> Heading:
    along = around.mast_col if along_cols else around.mast_row
    start = sign * math.ceil(sign * along + 0.5)
    first = sign * (start - along)
    if along_cols:
        return Heading(True, sign, first, start, 1, around.cols, around.rows, around.mast_row)
    return Heading(False, sign, first, start, around.cols, 1, around.cols, around.mast_col)


@step
def pixels_along(way: Heading, sample: int) -> float:
    return way.first + (sample - 1)


@step
def flat_index(way: Heading, sample: int, across: int) -> int:
    return (way.start + way.sign * (sample - 1)) * way.stride + across * way.across_stride


@step
def crossing(way: Heading, slope: float, sample: int) -> tuple[int, float]:
    """The pixel just before the line at this sample, and how far the line is toward the next."""
    across = clip(way.mast_across + slope * pixels_along(way, sample), 0.0, way.across_size - 1.001)
    whole = int(across)
    return flat_index(way, sample, whole), across - whole


@step
def between(raster: NDArray[np.float32], index: int, stride: int, share: float) -> float:
    near = np.float64(raster[index])
    return near + share * (raster[index + stride] - near)


@step
def height_at(around: Surroundings, row: float, col: float) -> float:
    """The ground's height anywhere, bilinear between pixel centres."""
    top, left = int(row), int(col)
    index = top * around.cols + left
    upper = between(around.ground_m, index, 1, col - left)
    lower = between(around.ground_m, index + around.cols, 1, col - left)
    return upper + (row - top) * (lower - upper)


@step
def set_end(around: Surroundings, row: float, col: float, profile: Profile, sample: int) -> None:
    """Make a sample the foot of an antenna."""
    profile.ground_m[sample] = profile.surface_m[sample] = height_at(around, row, col)
    profile.clutter[sample] = around.clutter[int(row + 0.5) * around.cols + int(col + 0.5)]


@step
def trace(
    survey: Survey,
    around: Surroundings,
    way: Heading,
    slope: float,
    step_m: float,
    samples: int,
    profile: Profile,
) -> None:
    """Fill samples 1 to `samples` of a line that moves `slope` pixels across for each one along."""
    for sample in range(1, samples + 1):
        index, share = crossing(way, slope, sample)
        profile.distance_m[sample] = pixels_along(way, sample) * step_m
        profile.ground_m[sample] = between(around.ground_m, index, way.across_stride, share)
        if survey.surface_marks:
            profile.surface_m[sample] = between(around.surface_m, index, way.across_stride, share)
        if survey.needs_classes:
            profile.clutter[sample] = around.clutter[index + (share >= 0.5) * way.across_stride]
