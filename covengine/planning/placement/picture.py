"""A map of what the new masts add."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from covengine.planning.placement.candidates import Site, by_site
from covengine.planning.placement.footprints import Footprints
from covengine.scene.geometry import metres_per_unit, to_lattice

_GROUND = {"covered before": "#d9e3ea", "newly covered": "#56b4e9", "not covered": "#e69f00"}


def draw_map(path: Path, footprints: Footprints, weight: str, chosen: Sequence[int]) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    points, layer, grid = footprints.points, footprints.design.layer, footprints.points.grid
    state = np.where(footprints.wanting > 0, 2.0, 0.0)
    for number in chosen:
        state[footprints.covered[number]] = 1
    state[points.weights[weight] == 0] = math.nan
    pixel_km = grid.pixel_size * metres_per_unit(grid.crs) / 1000
    down_km, across_km = (side * points.stride * pixel_km for side in points.index.shape)
    figure = Figure(figsize=(8, 8), layout="constrained")
    axes = figure.add_subplot(title=f"{layer}: coverage at the sample points")
    axes.imshow(
        np.where(points.index >= 0, state[points.index], math.nan),
        ListedColormap(list(_GROUND.values())),
        vmin=-0.5,
        vmax=2.5,
        extent=(0, across_km, down_km, 0),
        interpolation="nearest",
    )
    axes.set(xlabel="km from the west edge", ylabel="km from the north edge")

    def mark(sites: Sequence[Site], label: str, **style: Any) -> Any:
        lat, lon = (np.array([getattr(s[0], k) for s in sites], float) for k in ("lat", "lon"))
        row, col = to_lattice(grid, lat, lon)
        x_km, y_km = (col - grid.col0 + 0.5) * pixel_km, (row - grid.row0 + 0.5) * pixel_km
        return axes.scatter(x_km, y_km, label=f"{label} ({len(sites)})", **style)

    existing = by_site(cell for cell in footprints.study.cells if cell.layer == layer)
    new = [footprints.sites[number] for number in chosen]
    marks = [
        mark(footprints.sites, "candidates", s=6, c="0.35"),
        mark(existing, "existing sites", s=36, c="black", marker="^"),
        mark(new, "new sites", s=150, c="#c00000", marker="*", edgecolors="white"),
    ]
    patches = [Patch(color=colour, label=name) for name, colour in _GROUND.items()]
    figure.legend(handles=[*patches, *marks], loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=120)
