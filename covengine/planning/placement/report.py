"""A placement's figures and tables, read from the full runs, and its map."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from covengine.inputs.areas import REGION
from covengine.pipeline.study import Study
from covengine.planning.placement.candidates import Site, existing_sites
from covengine.planning.placement.footprints import Footprints
from covengine.propagation.clutter import Morphology
from covengine.results.record import AREAS, REFERENCE_NETWORK
from covengine.results.result import Result
from covengine.results.tables import Row, read_rows
from covengine.scene.geometry import ground_pixel_m, to_lattice

_COLUMNS = {"area": ("area_km2", "covered_km2"), "people": ("population", "covered_population")}
_REFERENCE = ("coverage_stations", "stations", "terrain_coverage_stations", "terrain_stations")
_OUTSIDE = "outside"
_GROUND = {"covered before": "#d9e3ea", "newly covered": "#56b4e9", "not covered": "#e69f00"}


@dataclass(frozen=True)
class Coverage:
    """One layer's rows of areas.csv for the whole region, by morphology."""

    run: Result
    rows: dict[str, Row]

    @classmethod
    def of(cls, result: Result, layer: str) -> Coverage:
        rows = read_rows(result.folder, AREAS, area=REGION)
        return cls(result, {row["morphology"]: row for row in rows if row["layer"] in (layer, "")})

    def total(self, weight: str, morphology: str = "all") -> float:
        return float(self.rows.get(morphology, {}).get(_COLUMNS[weight][0]) or 0)

    def covered(self, weight: str, morphology: str = "all") -> float:
        return float(self.rows.get(morphology, {}).get(_COLUMNS[weight][1]) or 0)

    def percent(self, weight: str, morphology: str = "all") -> float | None:
        total = self.total(weight, morphology)
        return round(100 * self.covered(weight, morphology) / total, 3) if total else None

    def figures(self, sites: int) -> Row:
        return {
            "sites": sites,
            "covered_km2": self.covered("area"),
            "covered_percent": self.percent("area"),
            "covered_population_percent": self.percent("people"),
            "population_mapped_percent": self.rows.get("all", {}).get("population_mapped_percent"),
        }


def site_row(study: Study, site: Site) -> Row:
    """Its morphology is "outside" if it stands beyond the region."""
    cell, grid = site[0], study.scene.grid
    row, col = to_lattice(grid, cell.lat, cell.lon)
    pixel = grid.window(round(row), round(col), 1, 1)
    ground = study.receivers.on(pixel)
    inside = pixel.intersection(grid) and study.statistics.zones.weights(pixel).region_share().any()
    return {
        "site_id": cell.site_id,
        "lat": cell.lat,
        "lon": cell.lon,
        "ground_m": round(float(ground.height_m[0, 0]), 1),
        "height_m": cell.height_m,
        "cells": len(site),
        "morphology": Morphology(ground.morphology[0, 0]).label if inside else _OUTSIDE,
    }


def count_rows(
    study: Study, layer: str, new: Sequence[Site], was: Coverage, now: Coverage
) -> list[Row]:
    """The layer's sites on each morphology, beside the reference network's stations."""
    old = existing_sites(study, layer)
    kept, added = (Counter(site_row(study, s)["morphology"] for s in own) for own in (old, new))
    kept["all"], added["all"] = len(old), len(new)
    counts = read_rows(now.run.folder, REFERENCE_NETWORK, area=REGION)
    reference = {row["morphology"]: row for row in counts if row["morphology"] != "all"}
    others = [name for name in (Morphology.WATER.label, _OUTSIDE) if kept[name] or added[name]]
    rows = []
    for name in (*reference, *others, "all"):
        own = [row for kind, row in reference.items() if name in (kind, "all")]
        rows.append(
            {
                "morphology": name,
                "area_km2": now.total("area", name) if own else None,
                "covered_percent_before": was.percent("area", name) if own else None,
                "covered_percent": now.percent("area", name) if own else None,
                "existing_sites": kept[name],
                "new_sites": added[name],
                "sites": kept[name] + added[name],
                **{column: _sum(own, column) for column in _REFERENCE},
            }
        )
    return rows


def _sum(rows: list[Row], column: str) -> int | None:
    """None if some ground has no count."""
    counts = [row.get(column) for row in rows if row.get(column) is not None or row["area_km2"]]
    return sum(round(n or 0) for n in counts) if counts and None not in counts else None


def draw_map(
    path: Path, footprints: Footprints, layer: str, weight: str, chosen: Sequence[int]
) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    points, grid = footprints.points, footprints.points.grid
    state = np.where(footprints.uncovered > 0, 2.0, 0.0)
    for number in chosen:
        state[footprints.covered[number]] = 1
    state[points.weights[weight] == 0] = math.nan
    pixel_km = ground_pixel_m(grid) / 1000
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

    existing = existing_sites(footprints.study, layer)
    new = [footprints.sites[number] for number in chosen]
    markers = [
        mark(footprints.sites, "candidates", s=6, c="0.35"),
        mark(existing, "existing sites", s=36, c="black", marker="^"),
        mark(new, "new sites", s=150, c="#c00000", marker="*", edgecolors="white"),
    ]
    patches = [Patch(color=colour, label=name) for name, colour in _GROUND.items()]
    figure.legend(handles=[*patches, *markers], loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, dpi=120)
