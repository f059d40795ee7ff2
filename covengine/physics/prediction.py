"""A model and a walker together: the loss over a window, to points, or on a profile."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from covengine.physics.correction import correct
from covengine.physics.jit import kernel
from covengine.physics.jit.elementary import clip
from covengine.physics.jit.intrinsics import each, unchecked
from covengine.physics.models.base import CAUTIONED, Model
from covengine.physics.paths.batch import CAPACITY, Paths, new_paths
from covengine.physics.paths.exact import walk_points
from covengine.physics.paths.frame import Frame, metres_of
from covengine.physics.paths.lines import Surroundings
from covengine.physics.paths.profile import Profile, Vector, walk_profile
from covengine.physics.paths.sweep import POSITION_STEPS, Fan, ray_borders, walk_rays
from covengine.physics.window import FLAGGED, LARGEST_CODE, OUT_OF_REACH, STEP_DB

Method = Literal["sweep", "exact"]

_local = threading.local()


def _batch() -> Paths:
    """This thread's batch. It is kept, because fresh memory costs more than a small window."""
    if not hasattr(_local, "paths"):
        _local.paths = new_paths()
    return _local.paths


@dataclass(frozen=True)
class Prediction:
    """The loss on some paths, term by term."""

    distance_m: Vector
    mast_ground_m: float
    ground_m: Vector
    clutter: NDArray[np.int32]
    terms_db: dict[str, Vector]
    flags: NDArray[np.int32]

    @property
    def loss_db(self) -> Vector:
        return np.sum(list(self.terms_db.values()), axis=0)


class Predictor:
    """One mast's model on the rasters around it."""

    def __init__(
        self,
        model: Model,
        ground_m: NDArray[np.float32],
        clutter: NDArray[np.uint8],
        mast: tuple[float, float],
        frame: Frame,
    ) -> None:
        """`mast` is a row and a column; the rasters reach at least a pixel beyond it."""
        self._model = model
        samples = max(ground_m.shape) + 2
        self._survey, self._profile = model.survey(samples), Profile.empty(samples)
        self._offset_db = model.class_loss_db()
        ground_m = np.require(ground_m, np.float32, ["C", "W"])
        clutter = np.require(clutter, np.uint8, ["C", "W"])
        surface_m = ground_m
        if self._survey.surface_marks:
            heights_m = model.link.standing_m().astype(np.float32)
            surface_m = _covered(ground_m, clutter, heights_m) if heights_m.any() else ground_m
        row, col = (round(value * POSITION_STEPS) / POSITION_STEPS for value in mast)
        rasters = ground_m.ravel(), surface_m.ravel(), clutter.ravel()
        rows, cols = ground_m.shape
        self._around = Surroundings(*rasters, rows, cols, row, col, frame)

    @property
    def mast_ground_m(self) -> float:
        self._walk(np.array([self._around.mast_row]), np.array([self._around.mast_col]))
        return float(_batch()["mast_ground_m"])

    def window(
        self, rows: slice, cols: slice, radius_m: float, method: Method
    ) -> tuple[NDArray[np.uint16], int]:
        """The coded loss (see `window.py`) of these pixels, and every flag that they raised.

        They must keep off the rasters' rim.
        """
        around, paths = self._around, _batch()
        codes = np.full(around.ground_m.size, OUT_OF_REACH, np.uint16)
        flags = 0
        always = CAUTIONED if self._model.cautions() else 0

        def store() -> None:
            nonlocal flags
            terms = len(_fill_terms(self._model, paths))
            flags |= _store(terms, self._offset_db, always, float(radius_m), paths, codes)

        if method == "sweep":
            borders = ray_borders(radius_m / _pixel_m(around.frame), self._model.ray_spacing_px)
            fan = Fan(borders, float(radius_m), rows.start, cols.start, rows.stop, cols.stop)
            ray = sample = 0
            while ray < fan.rays:
                ray, sample = walk_rays(
                    self._survey, around, fan, ray, sample, self._profile, paths
                )
                store()
            own = np.array([round(around.mast_row) * around.cols + round(around.mast_col)])
            pixels = [own]
        else:
            pixels = self._pixels_near(rows, cols, radius_m)
        for chunk in pixels:
            self._walk(*(part.astype(float) for part in np.divmod(chunk, around.cols)))
            paths["pixel"][: chunk.size] = chunk
            store()
        window = np.ascontiguousarray(codes.reshape(around.rows, around.cols)[rows, cols])
        return window, flags

    def _pixels_near(self, rows: slice, cols: slice, radius_m: float) -> list[NDArray[np.int64]]:
        around = self._around
        row, col = np.ogrid[rows, cols]
        down, right = row - around.mast_row, col - around.mast_col
        east_m, north_m = (metres_of(q, down, right) for q in around.frame)
        pixels = (row * around.cols + col)[np.hypot(east_m, north_m) <= radius_m + 1]
        return [pixels[start : start + CAPACITY] for start in range(0, pixels.size, CAPACITY)]

    def _walk(self, rows: Vector, cols: Vector) -> None:
        walk_points(self._survey, self._around, rows, cols, self._profile, _batch())

    def points(self, rows: Vector, cols: Vector) -> Prediction:
        """The loss to points anywhere between the rasters' pixel centres."""
        parts = []
        for start in range(0, len(rows), CAPACITY):
            chunk = slice(start, start + CAPACITY)
            self._walk(np.array(rows[chunk], float), np.array(cols[chunk], float))
            parts.append(_evaluate(self._model, _batch()))
        return _joined(parts)

    def profile(self, row: float, col: float) -> Profile:
        """The samples that the exact walker takes on its way to a point."""
        everything = self._survey._replace(needs_classes=True)
        target = np.array([row], float), np.array([col], float)
        last = walk_points(everything, self._around, *target, self._profile, _batch())
        heights_m = self._model.link.standing_m()
        self._profile.surface_m[:] = self._profile.ground_m + heights_m[self._profile.clutter]
        return Profile(*(array[: last + 1].copy() for array in self._profile))  # type: ignore[arg-type]


def along_profile(model: Model, profile: Profile, ends: NDArray[np.int64]) -> Prediction:
    """The loss to receivers at the given samples of one profile."""
    survey, parts = model.survey(profile.distance_m.size), []
    for start in range(0, len(ends), CAPACITY):
        walk_profile(survey, profile, np.array(ends[start : start + CAPACITY], np.int64), _batch())
        parts.append(_evaluate(model, _batch()))
    return _joined(parts)


def _covered(ground_m: Any, clutter: Any, heights_m: Any) -> NDArray[np.float32]:
    surface_m = np.empty_like(ground_m)
    _add_clutter(ground_m.ravel(), clutter.ravel(), heights_m, surface_m.ravel())
    return surface_m


@kernel
def _add_clutter(ground_m: Any, clutter: Any, heights_m: Any, surface_m: Any) -> None:
    for i in each(0, ground_m.size):
        surface_m[i] = ground_m[i] + heights_m[clutter[i]]


def _pixel_m(frame: Frame) -> float:
    """The shorter side of a pixel at the mast."""
    return min(math.hypot(frame.east[axis], frame.north[axis]) for axis in (0, 1))


def _fill_terms(model: Model, paths: Paths) -> tuple[str, ...]:
    """The result names the rows of `paths.terms_db`."""
    model.evaluate(paths)
    if model.link.correction is None or not model.terms:
        return model.terms
    correct(model.link.correction, model.terms, paths)
    return *model.terms, "calibration"


def _evaluate(model: Model, paths: Paths) -> Prediction:
    terms = _fill_terms(model, paths)
    distance_m, ground_m, clutter, flags = (
        paths[name][: paths["count"]].copy()
        for name in ("distance_m", "ground_m", "clutter", "flags")
    )
    terms_db = {name: paths["terms_db"][i, : flags.size].copy() for i, name in enumerate(terms)}
    flags |= CAUTIONED if model.cautions() else 0
    terms_db["land_cover"] = model.class_loss_db()[clutter]
    return Prediction(distance_m, float(paths["mast_ground_m"]), ground_m, clutter, terms_db, flags)


def _joined(parts: list[Prediction]) -> Prediction:
    return Prediction(
        np.concatenate([part.distance_m for part in parts]),
        parts[0].mast_ground_m,
        np.concatenate([part.ground_m for part in parts]),
        np.concatenate([part.clutter for part in parts]),
        {name: np.concatenate([p.terms_db[name] for p in parts]) for name in parts[0].terms_db},
        np.concatenate([part.flags for part in parts]),
    )


@kernel
def _store(
    terms: int,
    offset_db: Vector,
    always: int,
    radius_m: float,
    paths: Paths,
    codes: NDArray[np.uint16],
) -> int:
    """Add up the terms and write each pixel that is in reach. The result is all their flags."""
    offsets, pixels, flags = unchecked(offset_db), unchecked(codes), 0
    for i in each(0, paths.count):
        paths.loss_db[i] = offsets[paths.clutter[i]]
    for term in range(terms):
        for i in each(0, paths.count):
            paths.loss_db[i] += paths.terms_db[term, i]
    for i in each(0, paths.count):
        code = np.int32(clip(paths.loss_db[i] * (1 / STEP_DB) + 0.5, 0.0, float(LARGEST_CODE)))
        raised, reached = paths.flags[i] | always, paths.distance_m[i] <= radius_m
        paths.index[i] = code + (FLAGGED if raised else 0) if reached else OUT_OF_REACH
        flags |= raised if reached else 0
    for i in each(0, paths.count):
        pixels[paths.pixel[i]] = paths.index[i]
    return flags
