"""Laying raster files side by side: those that share a pixel lattice form one sheet."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from affine import Affine

from covengine.inputs.rasters import RasterFile
from covengine.scene.geometry import Pair, metres_per_unit, parse_crs, reproject, same_crs
from covengine.scene.grid import Grid

_ALIGNED_PIXELS = 0.01


def apply(transform: Affine, x: Any, y: Any) -> tuple[Any, Any]:
    """Spelt out, because the operator for it differs between versions of `affine`."""
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


class Box(NamedTuple):
    """Pixels of a sheet; the ends are excluded."""

    row0: int
    col0: int
    row1: int
    col1: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.row1 - self.row0, self.col1 - self.col0

    def padded(self, pixels: int) -> Box:
        return Box(self.row0 - pixels, self.col0 - pixels, self.row1 + pixels, self.col1 + pixels)

    def overlap(self, other: Box) -> Box | None:
        row0, col0 = max(self.row0, other.row0), max(self.col0, other.col0)
        row1, col1 = min(self.row1, other.row1), min(self.col1, other.col1)
        return Box(row0, col0, row1, col1) if row0 < row1 and col0 < col1 else None

    def slices(self, part: Box) -> tuple[slice, slice]:
        return (
            slice(part.row0 - self.row0, part.row1 - self.row0),
            slice(part.col0 - self.col0, part.col1 - self.col0),
        )

    def squares(self, side: int) -> list[Box]:
        """The whole squares, counted from the sheet's origin, that touch this box."""
        return [
            Box(row, col, row + side, col + side)
            for row in range(self.row0 // side * side, self.row1, side)
            for col in range(self.col0 // side * side, self.col1, side)
        ]

    def holds(self, row: np.ndarray, col: np.ndarray) -> np.ndarray:
        """Which positions lie in the box; pixel centres are at whole numbers."""
        in_rows = (row >= self.row0 - 0.5) & (row < self.row1 - 0.5)
        return in_rows & (col >= self.col0 - 0.5) & (col < self.col1 - 0.5)


@dataclass(eq=False)
class Sheet:
    crs: str
    transform: Affine
    middle_lon: float | None
    """In a geographic CRS, longitudes are taken within 180° of this one."""
    files: list[tuple[RasterFile, Box]] = field(default_factory=list)
    box: Box = field(default=Box(0, 0, 0, 0))

    @property
    def pixel_m(self) -> float:
        """The length of a pixel from north to south."""
        return float(np.hypot(self.transform.b, self.transform.e)) * metres_per_unit(self.crs)

    def locate(self, crs: str, x: np.ndarray, y: np.ndarray) -> Pair:
        """The sheet's (row, column) of points; pixel centres are at whole numbers."""
        x, y = reproject(crs, self.crs, x, y)
        inverse = ~self.transform
        with np.errstate(invalid="ignore"):
            if self.middle_lon is not None:
                x = x - 360 * np.floor((x - self.middle_lon + 180) / 360)
            x, y = x - self.transform.c, y - self.transform.f
            return inverse.d * x + inverse.e * y - 0.5, inverse.a * x + inverse.b * y - 0.5

    def locate_lattice(self, grid: Grid, row: np.ndarray, col: np.ndarray) -> Pair:
        x, y = grid.coordinates(row, col)  # type: ignore[arg-type]
        return self.locate(grid.crs, np.asarray(x), np.asarray(y))

    def boxes_under(self, window: Grid, margin: int) -> list[Box]:
        """Boxes that hold all of the sheet that lies under a window."""
        rows = np.linspace(window.row0 - 1, window.row0 + window.rows, 9)
        cols = np.linspace(window.col0 - 1, window.col0 + window.cols, 9)
        row, col = self.locate_lattice(window, *np.meshgrid(rows, cols))
        found = np.isfinite(row) & np.isfinite(col)
        if not found.all():
            return [self.box] if found.any() else []
        wraps = self.middle_lon is not None and np.ptp(col) * abs(self.transform.a) > 180
        bend = max(np.abs(np.diff(row, 2, axis=axis)).max() for axis in (0, 1))
        if not wraps:
            bend = max(bend, *(np.abs(np.diff(col, 2, axis=axis)).max() for axis in (0, 1)))
        box = Box(int(row.min()), int(col.min()), int(row.max()), int(col.max()))
        if wraps:
            box = box._replace(col0=self.box.col0, col1=self.box.col1)
        part = box.padded(margin + int(bend) + 3).overlap(self.box)
        return [part] if part else []

    def add(self, file: RasterFile, transform: Affine) -> bool:
        """Take a file if its pixels are pixels of this sheet."""
        corners = np.array([(0, file.cols, 0), (0, 0, file.rows)])
        shifts = np.array(apply(~self.transform, *apply(transform, *corners))) - corners
        col, row = round(shifts[0, 0]), round(shifts[1, 0])
        misfit = shifts.T - (col, row)
        if np.abs(misfit).max() > _ALIGNED_PIXELS or not same_crs(self.crs, file.crs):
            return False
        box = Box(row, col, row + file.rows, col + file.cols)
        both = (box, self.box) if self.files else (box,)
        row0, col0, row1, col1 = zip(*both, strict=True)
        self.box = Box(min(row0), min(col0), max(row1), max(col1))
        self.files.append((file, box))
        return True

    def close_around_globe(self) -> None:
        """Repeat the edge files of a sheet that circles the earth, so that it has no seam."""
        if self.middle_lon is None or self.transform.b:
            return
        turn = round(360 / abs(self.transform.a))
        if self.box.shape[1] >= turn:
            self.box = self.box._replace(col0=self.box.col0 - 2, col1=self.box.col1 + 2)
            for file, box in list(self.files):
                for shift in (-turn, turn):
                    copy = box._replace(col0=box.col0 + shift, col1=box.col1 + shift)
                    if copy.overlap(self.box):
                        self.files.append((file, copy))


def lay_out(files: Sequence[RasterFile]) -> list[Sheet]:
    """The files as sheets, finest first."""
    geographic = [file for file in files if parse_crs(file.crs).is_geographic]
    middle = _middle_lon(geographic) if geographic else 0.0
    sheets: list[Sheet] = []
    for file in files:
        transform, wraps = file.transform, parse_crs(file.crs).is_geographic
        if wraps:
            turns = round((middle - _centre_x(file)) / 360)
            a, b, c, d, e, f = transform[:6]
            transform = Affine(a, b, c + 360 * turns, d, e, f)
        if not any(sheet.add(file, transform) for sheet in sheets):
            sheets.append(Sheet(file.crs, transform, middle if wraps else None))
            sheets[-1].add(file, transform)
    for sheet in sheets:
        if sheet.middle_lon is not None:
            sheet.middle_lon = apply(sheet.transform, (sheet.box.col0 + sheet.box.col1) / 2, 0)[0]
        sheet.close_around_globe()
    return sorted(sheets, key=lambda sheet: round(sheet.pixel_m, 3))


def _centre_x(file: RasterFile) -> float:
    return apply(file.transform, file.cols / 2, file.rows / 2)[0]


def _middle_lon(files: Sequence[RasterFile]) -> float:
    """The longitude opposite the widest gap between files."""
    centres = np.sort([_centre_x(file) % 360 for file in files])
    gaps = np.diff(centres, append=centres[0] + 360)
    return float((centres[gaps.argmax()] + gaps.max() / 2) % 360 - 180)
