"""Candidate sites: positions on high, dry ground near what is not covered, and their cells."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import count as counter
from typing import Any

import numpy as np

from covengine.pipeline.study import Study
from covengine.planning.samples import Floats, Points
from covengine.propagation.clutter import Morphology
from covengine.radio.cell import Cell
from covengine.scene.geometry import ground_pixel_m, to_lat_lon

Position = tuple[float, float]
Box = tuple[slice, slice]
_DISTANCE_PER_HEIGHT = 50.0
"""Metres that a position may be further from the uncovered ground, for each metre of height."""
Site = list[Cell]
_SAME_PLACE_DEG = 1e-4


def generate_positions(
    study: Study,
    points: Points,
    uncovered: Floats,
    count: int,
    random: np.random.Generator,
    taken: Collection[Position] = (),
) -> list[Position]:
    """At most `count` latitudes and longitudes. `uncovered` is each point's uncovered weight."""
    known = points.index >= 0
    demand = np.where(known, uncovered[points.index], 0)
    dry = (points.morphology != Morphology.WATER) & (points.weights["area"] > 0)
    height_m = np.where(known & dry[points.index], points.ground_m[points.index], -np.inf)
    height_m = height_m + random.uniform(0, 0.01, height_m.shape)
    step_m = points.stride * ground_pixel_m(points.grid)
    found = []
    for box in _boxes(demand, count):
        rows, cols = np.mgrid[box]
        middle = [np.average(axis, weights=demand[box]) for axis in (rows, cols)]
        away_m = step_m * np.hypot(rows - middle[0], cols - middle[1])
        merit = height_m[box] - away_m / _DISTANCE_PER_HEIGHT
        if np.isfinite(merit.flat[best := merit.argmax()]):
            found.append(_summit(study, points, int(rows.flat[best]), int(cols.flat[best])))
    return sorted(set(found) - set(taken), key=lambda position: (-position[0], position[1]))


def _boxes(demand: Floats, count: int) -> list[Box]:
    """Halve the box with the most demand times width, until `count` of them hold some."""
    heap: list[tuple[float, int, Box]] = []
    serial = counter()

    def keep(box: Box) -> None:
        if (held := demand[box].sum()) > 0:
            heapq.heappush(heap, (-held * (max(demand[box].shape) - 1), next(serial), box))

    keep((slice(0, demand.shape[0]), slice(0, demand.shape[1])))
    while 0 < len(heap) < count and heap[0][0] < 0:
        rows, cols = box = heapq.heappop(heap)[2]
        tall = demand[box].shape[0] >= demand[box].shape[1]
        side = rows if tall else cols
        middle = (side.start + side.stop) // 2
        for half in slice(side.start, middle), slice(middle, side.stop):
            keep((half, cols) if tall else (rows, half))
    return [box for _, _, box in heap]


def _summit(study: Study, points: Points, down: int, across: int) -> Position:
    """The highest dry pixel of a point's square."""
    grid, side = points.grid, points.stride
    rows, cols = min(side, grid.rows - down * side), min(side, grid.cols - across * side)
    square = grid.window(grid.row0 + down * side, grid.col0 + across * side, rows, cols)
    ground = study.receivers.on(square)
    height_m = np.where(ground.morphology == Morphology.WATER, np.nan, ground.height_m)
    row, col = np.unravel_index(np.nanargmax(height_m), square.shape)
    lat, lon = to_lat_lon(grid, square.row0 + row, square.col0 + col)
    return round(float(lat), 6), round(float(lon), 6)


def by_site(cells: Iterable[Cell]) -> list[Site]:
    sites: dict[str, Site] = {}
    for cell in cells:
        sites.setdefault(cell.site_id, []).append(cell)
    return list(sites.values())


def existing_sites(study: Study, layer: str) -> list[Site]:
    """A repeater counts as no site."""
    return by_site(cell for cell in study.cells if cell.layer == layer and not cell.repeater)


def copied(template: Site, name: str, position: Position, origin: str, **own: Any) -> Site:
    """The template at another position. `own` are fields of `Cell` that differ, such as height."""
    lat, lon = position
    return [
        replace(cell, cell_id=f"{name}_{i}", site_id=name, lat=lat, lon=lon, origin=origin, **own)
        for i, cell in enumerate(template, 1)
    ]


def joined(existing: Sequence[Cell], sites: Sequence[Site]) -> list[Site]:
    """The new sites, numbered after the existing cells, with ids that are not in use.

    A site at the position of an existing one of the same name is that site, and keeps the name.
    """
    cell_ids, places = {cell.cell_id for cell in existing}, {c.site_id: c for c in existing}
    result, server_id = [], len(existing)
    for site in sites:
        name, cells = site[0].site_id, []
        while name in places and _apart(places[name], site[0]):
            name = f"new_{name}"
        places[name] = site[0]
        for cell in site:
            cell_id, server_id = cell.cell_id, server_id + 1
            while cell_id in cell_ids:
                cell_id = f"new_{cell_id}"
            cell_ids.add(cell_id)
            cells.append(replace(cell, server_id=server_id, cell_id=cell_id, site_id=name))
        result.append(cells)
    return result


def _apart(one: Cell, other: Cell) -> bool:
    return max(abs(one.lat - other.lat), abs(one.lon - other.lon)) > _SAME_PLACE_DEG
