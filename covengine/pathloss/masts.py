"""Masts: the cells that share a position, a height and a frequency, and so share path loss."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from covengine.errors import InputError
from covengine.network import Cell
from covengine.pathloss.choice import resolve_model
from covengine.physics.paths.frame import Frame
from covengine.scene.geometry import parse_crs, to_lattice
from covengine.scene.grid import Grid
from covengine.scene.sites import Reach
from covengine.settings.radio import Propagation

LARGEST_WINDOW_PIXELS = 400_000_000
_WORST_DISTORTION = 0.005
_AZIMUTHS = np.radians(np.arange(24) * 15.0)
GEOD = Geod(ellps="WGS84")


@dataclass(frozen=True, order=True)
class Mast:
    lat: float
    lon: float
    height_m: float
    frequency_mhz: float
    model: str
    radius_km: float


@dataclass(frozen=True)
class Placement:
    """A mast on the lattice."""

    mast: Mast
    row: float
    col: float
    frame: Frame
    circle: Grid
    """The pixels that hold its whole reach, on the map or off it."""

    def surroundings(self, window: Grid) -> Grid:
        """What the paths from the mast to this window can touch."""
        return window.union(window.window(round(self.row), round(self.col), 1, 1)).padded(2)


def mast_of(cell: Cell, propagation: Propagation) -> Mast:
    model, radius_km = cell.model or propagation.model, cell.radius_km or propagation.radius_km
    model = resolve_model(model, cell.frequency_mhz)
    return Mast(cell.lat, cell.lon, cell.height_m, cell.frequency_mhz, model, radius_km)


def group_cells(cells: Iterable[Cell], propagation: Propagation) -> dict[Mast, list[Cell]]:
    """In an order that the table's own order does not change."""
    groups: dict[Mast, list[Cell]] = {}
    for cell in sorted(cells, key=lambda cell: cell.server_id):
        groups.setdefault(mast_of(cell, propagation), []).append(cell)
    return dict(sorted(groups.items()))


def label(cells: Sequence[Cell]) -> str:
    """How a message names the mast that carries these cells."""
    return f"{cells[0].origin} (cell {cells[0].cell_id})"


def reaches(groups: dict[Mast, list[Cell]]) -> list[Reach]:
    return [
        Reach(mast.lat, mast.lon, mast.radius_km, label(cells)) for mast, cells in groups.items()
    ]


def place(mast: Mast, grid: Grid, name: str = "a mast") -> Placement:
    """Fit the mast's frame to geodesics from it, and refuse a projection that it cannot follow."""
    radius_m = 1000 * mast.radius_km
    distance_m = np.repeat([0.5 * radius_m, radius_m], _AZIMUTHS.size)
    azimuth = np.tile(_AZIMUTHS, 2)
    start = np.full(azimuth.size, mast.lon), np.full(azimuth.size, mast.lat)
    lon, lat, _ = GEOD.fwd(*start, np.degrees(azimuth), distance_m)
    rows, cols = to_lattice(grid, np.append(lat, mast.lat), np.append(lon, mast.lon))
    if not np.isfinite([rows, cols]).all():
        raise _distorted(name, grid)
    row, col = float(rows[-1]), float(cols[-1])
    down, right = rows[:-1] - row, cols[:-1] - col
    terms = np.column_stack([down, right, down * down, down * right, right * right])
    truth_m = np.column_stack([np.sin(azimuth), np.cos(azimuth)]) * distance_m[:, None]
    scale = np.abs(terms).max(axis=0)
    fit = np.linalg.lstsq(terms / scale, truth_m)[0] / scale[:, None]
    if np.abs(terms @ fit - truth_m).max() > _WORST_DISTORTION * radius_m:
        raise _distorted(name, grid)
    east, north = (tuple(axis) for axis in fit.T.tolist())
    (top, bottom), (left, far) = (
        (math.floor(centre + 1.02 * v.min()), math.ceil(centre + 1.02 * v.max()))
        for centre, v in ((row, down), (col, right))
    )
    circle = grid.window(top, left, bottom - top + 1, far - left + 1)
    placement = Placement(mast, row, col, Frame(east, north), circle)
    window = circle.intersection(grid)
    if window and placement.surroundings(window).size > LARGEST_WINDOW_PIXELS:
        raise InputError.at(
            name,
            f"a radius of {mast.radius_km:g} km spans {placement.surroundings(window).size:,} "
            f"pixels, and the limit for one mast is {LARGEST_WINDOW_PIXELS:,}",
            "Raise grid.resolution_m or lower radius_km",
        )
    return placement


def _distorted(name: str, grid: Grid) -> InputError:
    return InputError.at(
        name,
        f"the grid's CRS, {parse_crs(grid.crs).name}, bends or breaks within this mast's radius",
        "Set grid.crs to a projection made for this place, or lower radius_km",
    )
