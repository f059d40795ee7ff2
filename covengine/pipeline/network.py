"""A run's layers together: which parts it has, each tile's share of them, and their files."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from covengine.config.usage import recording
from covengine.layers.catalog import rasters_of
from covengine.layers.kind import RasterKind
from covengine.layers.layer import Layer
from covengine.layers.maps.base import LayerMaps
from covengine.layers.maps.ofdm import OfdmMaps
from covengine.outputs.rasters import with_style
from covengine.outputs.vectors import write_geojson
from covengine.pipeline.study import Study
from covengine.results import record
from covengine.results.columns import is_text
from covengine.results.network import network_kind
from covengine.results.tables import Row, write_csv
from covengine.scene.geometry import ground_pixel_m
from covengine.scene.grid import Grid
from covengine.statistics import findings
from covengine.statistics.dominance import Land, Rings, Rivals
from covengine.statistics.hole_outlines import hole_columns, hole_table
from covengine.statistics.holes import HoleFinder, TileHoles, holes_on
from covengine.statistics.network import Served, Together
from covengine.statistics.tables import Tables
from covengine.statistics.zonal import TileStatistics

Arrays = dict[str, np.ndarray]

_IN_THE_RECORD = 10
"""The first holes and findings, for the summaries."""


@dataclass(frozen=True)
class NetworkPlan:
    """A part that is off has None for its settings."""

    kinds: dict[str, RasterKind]
    has_people: bool
    rated: frozenset[str]
    """The layers with a throughput. Empty unless all LTE and NR layers have one."""
    holes: tuple[int, int] | None
    """The smallest in pixels, and the most to list."""
    interference: findings.Limits | None
    highest_blocking: float | None

    @property
    def has_findings(self) -> bool:
        return bool(self.holes or self.interference or self.highest_blocking)

    @property
    def files(self) -> list[str]:
        rasters = (record.raster_file(record.ALL_LAYERS, name) for name in self.kinds)
        return [
            *(file for raster in rasters for file in with_style(raster)),
            *((record.HOLES, record.HOLE_OUTLINES) if self.holes else ()),
            *((record.FINDINGS, record.FINDING_POINTS) if self.has_findings else ()),
        ]


def tabulates_rates(study: Study, layer: Layer) -> bool:
    """Whether a run works out this layer's throughput."""
    mapped = not {"sinr", "cqi", "throughput"}.isdisjoint(layer.rasters)
    carries = any(layer.name in pool.layers for pool in study.pools)
    return "throughput" in rasters_of(layer.technology) and (mapped or carries)


def plan_network(study: Study) -> NetworkPlan:
    """Keys of `[network]` that have no effect are refused."""
    layers, traffic, table = study.layers, study.statistics.traffic, study.project.settings.network
    has_people, several = bool(traffic and "people" in traffic.scales), len(layers) > 1
    rated = [layer for layer in layers if layer.radio.technology.access == "ofdma"]
    rated = rated if all(tabulates_rates(study, layer) for layer in rated) else []

    def is_on(switch: str) -> bool:
        if not layers:
            return False
        given = getattr(table, switch)
        return several or has_people if given is None else bool(given)

    with recording() as reads:
        maps, holes, interference = is_on("maps"), None, None
        if is_on("holes"):
            holes = table.smallest_hole_pixels, table.most_holes
        if is_on("interference"):
            interference = findings.Limits(
                table.window_db, table.overshoot_rings, table.least_share
            )
        highest_blocking = table.highest_blocking if study.pools else None
    reads.refuse_unread(table, study.project.place("network."))
    says_more = several or table.given("maps")  # Than the one layer's own maps.
    wanted = {
        "best_layer": maps and says_more,
        "combined_throughput": maps and says_more and rated,
        "uncovered_people": maps and has_people,
        "interference": maps and interference,
        "population": layers and has_people,
    }
    names = [layer.name for layer in layers]
    return NetworkPlan(
        kinds={name: network_kind(name, names) for name, is_wanted in wanted.items() if is_wanted},
        has_people=has_people,
        rated=frozenset(layer.name for layer in rated),
        holes=holes,
        interference=interference,
        highest_blocking=highest_blocking,
    )


class NetworkWork:
    """For any one tile. It pickles, and threads may share it."""

    def __init__(self, study: Study) -> None:
        self.plan = plan = plan_network(study)
        self.rings = {
            layer.name: Rings.of(layer, study.scene.grid, plan.interference.overshoot_rings)
            for layer in study.layers
            if plan.interference
        }

    def served(self, maps: LayerMaps) -> Served:
        """The little of a layer's maps that is held until all layers are done."""
        is_rated, limits = maps.layer.name in self.plan.rated, self.plan.interference
        rate_mbps = maps.throughput if is_rated and isinstance(maps, OfdmMaps) else None
        rivals = Rivals.of(maps, limits.window_db) if limits else None
        return Served(maps.layer, maps.covered, maps.signal_level, rate_mbps, rivals)

    def on(
        self, tile: Grid, layers: Sequence[Served], statistics: TileStatistics
    ) -> tuple[Arrays, Arrays]:
        """Its rasters, flat, and what `NetworkTables` gathers. Rates go into `statistics`."""
        plan, together = self.plan, Together(layers)
        if plan.rated:
            statistics.rates(together.best_mbps, together.combined_mbps)
        if not (plan.kinds or plan.holes or plan.interference):
            return {}, {}
        land = Land(*statistics.in_region(), together.count)
        uncovered, faults, arrays = together.count == 0, np.zeros(tile.size, np.uint8), {}
        if plan.holes:
            arrays = holes_on(tile, uncovered, land.km2, land.people, together.margin_db)._asdict()
        for own in layers:
            if own.rivals:
                found = self.rings[own.layer.name].on(tile, own.rivals, land)
                arrays[f"dominance/{own.layer.name}"] = found.sums
                faults[found.polluted] = np.maximum(faults[found.polluted], 1)
                faults[found.far] = 2
        formulas = {
            "best_layer": lambda: together.best_layer,
            "combined_throughput": lambda: np.where(uncovered, np.nan, together.combined_mbps),
            "uncovered_people": lambda: _positive(uncovered * land.people / statistics.pixel_km2),
            "interference": lambda: faults,
            "population": lambda: _positive(statistics.whole_pixel_people()),
        }
        return {name: formulas[name]().astype(k.dtype) for name, k in plan.kinds.items()}, arrays


def _positive(values: np.ndarray) -> np.ndarray:
    return np.where(values > 0, values, np.nan)


class NetworkTables:
    """It gathers what every tile found, in the tiles' order, and writes the tables."""

    def __init__(self, study: Study, work: NetworkWork, scratch: Path) -> None:
        self._study, self._plan, self._rings = study, work.plan, work.rings
        holes = work.plan.holes
        self._holes = HoleFinder(study.scene.grid, scratch, *holes) if holes else None
        self._dominance: dict[str, list[np.ndarray]] = defaultdict(list)

    def add(self, tile: Grid, arrays: Arrays) -> None:
        if self._holes:
            self._holes.add(tile, TileHoles(*(arrays[name] for name in TileHoles._fields)))
        for name in self._rings:
            self._dominance[name].append(arrays[f"dominance/{name}"])

    def write(self, folder: Path, tables: Tables) -> dict[str, Any]:
        """Return the "network" of run.json."""
        study, plan = self._study, self._plan
        write_csv(folder / record.NETWORK, tables.network)
        summary: dict[str, Any] = {
            "rasters": {name: {"unit": kind.unit} for name, kind in plan.kinds.items()},
            "total": next(row for row in tables.network if row["morphology"] == "all"),
        }
        holes: list[Row] = []
        if self._holes:
            zones, columns = study.statistics.zones, hole_columns(plan.has_people)
            holes, outlines = hole_table(self._holes, zones, study.cells, plan.has_people)
            listed = holes[: len(outlines)]
            write_csv(folder / record.HOLES, holes, columns)
            _write_features(folder / record.HOLE_OUTLINES, outlines, listed, columns)
            summary["holes"] = {
                "listed": len(listed),
                "unlisted": sum(row["holes"] for row in holes[len(listed) :]),
                "first": _first(listed, columns),
            }
        if plan.has_findings:
            summary["findings"] = self._write_findings(folder, holes, tables.cells)
        return summary

    def _write_findings(self, folder: Path, holes: list[Row], cells: list[Row]) -> dict[str, Any]:
        study, plan, traffic = self._study, self._plan, self._study.statistics.traffic
        rows = list(findings.hole_findings(holes, bool(study.areas)))
        sought = [findings.HOLE] if plan.holes else []
        if plan.highest_blocking and traffic:
            rows += findings.overloads(study.layers, cells, traffic.scales, plan.highest_blocking)
            sought += [findings.OVERLOAD] * any(row.get("blocking") is not None for row in cells)
        if plan.interference:
            pixel_km, limits = ground_pixel_m(study.scene.grid) / 1000, plan.interference
            for layer in study.layers:
                rings, sums = self._rings[layer.name], np.vstack(self._dominance[layer.name])
                rows += findings.interference_findings(layer, rings, sums, pixel_km, limits)
            sought += [findings.OVERSHOOT, findings.POLLUTION]
        rows, units = findings.ranked(rows), sorted({pool.unit for pool in study.pools})
        columns = findings.finding_columns(plan.has_people, units)
        write_csv(folder / record.FINDINGS, rows, columns)
        points = shapely.points(np.array([(row["lon"], row["lat"]) for row in rows]).reshape(-1, 2))
        _write_features(folder / record.FINDING_POINTS, points, rows, columns)
        counts = Counter(row["kind"] for row in rows)
        return {"counts": {kind: counts[kind] for kind in sought}, "first": _first(rows, columns)}


def _first(rows: Sequence[Row], columns: Sequence[str]) -> list[Row]:
    return [{name: row.get(name) for name in columns} for row in rows[:_IN_THE_RECORD]]


def _write_features(
    path: Path, shapes: np.ndarray, rows: Sequence[Mapping[str, Any]], columns: Sequence[str]
) -> None:
    def values(name: str) -> np.ndarray:
        kind = object if is_text(name) else int if name in ("rank", "holes") else float
        return np.array([row.get(name) for row in rows], kind)

    write_geojson(path, shapes, {name: values(name) for name in columns}, digits=10)
