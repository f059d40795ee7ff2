"""What is summed over each tile. `tables` turns the sums into rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from covengine.errors import Notes
from covengine.inputs.lines import Lines
from covengine.propagation.clutter import LAND_MORPHOLOGIES
from covengine.radio.cell import Cell
from covengine.results.tables import Row
from covengine.scene.grid import Grid
from covengine.scene.scene import Scene
from covengine.statistics.cover import FineGround
from covengine.statistics.fractions import ratio
from covengine.statistics.routes import place_lines
from covengine.statistics.sums import NO_TERRAIN, Sums, area_by_server, by_server, by_zone
from covengine.statistics.tables import (
    Site,
    Tables,
    area_rows,
    cell_rows,
    network_rows,
    zone_totals,
)
from covengine.statistics.traffic import TrafficDensity, warn_of_cells_without_load
from covengine.statistics.zones import Zones

_ANY = "any layer"


class ZonalStatistics:
    """The zones, people, traffic and routes to sum over. It pickles, and threads may share it.

    With a `scene` whose land cover is finer than its map, morphologies share a pixel.
    """

    def __init__(
        self,
        zones: Zones,
        cells: Sequence[Cell],
        traffic: TrafficDensity | None,
        lines: Lines | None,
        notes: Notes,
        scene: Scene | None = None,
    ) -> None:
        self.zones, self.cells, self.traffic = zones, cells, traffic
        self.routes = {} if lines is None else place_lines(lines, zones, notes)
        self.fine, self.fine_routes = None, self.routes
        if scene and scene.sampling.is_finer:
            self.fine = (traffic and traffic.fine) or FineGround(scene, zones, None)
            if lines is not None and self.fine.zones is not zones:
                self.fine_routes = place_lines(lines, self.fine.zones, Notes())
        if traffic:
            warn_of_cells_without_load(cells, traffic, notes)

    def tile(self, tile: Grid, morphology: np.ndarray, has_terrain: np.ndarray) -> TileStatistics:
        return TileStatistics(self, tile, morphology, has_terrain)

    def tables(
        self,
        sums: Sums,
        sites: Sequence[Site],
        notes: Notes,
        extra: Mapping[int, Row] | None = None,
    ) -> Tables:
        """From the sums of all tiles. `extra` holds more columns for cells.csv, by server id."""
        cells = cell_rows(sums, self.cells, self.traffic, extra or {})
        areas = area_rows(sums, self.zones, notes)
        totals, network = zone_totals(sums, self.zones, sites), network_rows(sums, self.zones)
        return Tables(areas, list(cells.values()), totals, network)


class TileStatistics:
    """One tile's sums. Arrays may be flat, or have the tile's shape."""

    def __init__(
        self, whole: ZonalStatistics, tile: Grid, morphology: np.ndarray, has_terrain: np.ndarray
    ) -> None:
        self._weights, self._has_terrain = whole.zones.weights(tile), has_terrain.ravel()
        columns = morphology if has_terrain.all() else np.where(has_terrain, morphology, NO_TERRAIN)
        self._columns = columns.ravel().astype(np.intp)
        self._covered = np.zeros(tile.size, bool)
        self._sums = Sums()
        self._layers: list[str] = []
        self._cover = cover = (
            whole.fine.on(tile, self._weights, whole.fine_routes) if whole.fine else None
        )
        self._add("area", None, None)
        self._routes = {} if cover else {kind: own.on(tile) for kind, own in whole.routes.items()}
        self._add_routes(None, None)
        self._in_pixel: dict[str, np.ndarray] = {}
        self._per_km2: dict[str, np.ndarray] = {}
        self._factors: dict[str, float] = {}
        if whole.traffic:
            density = whole.traffic.on(tile, self._weights, cover)
            self._in_pixel = {name: density.in_pixel(name).ravel() for name in density.scales}
            for name in density.scales.keys() & {"people", "mbps"}:
                amounts = density.per_whole_pixel(name).ravel()
                self._per_km2[name] = amounts / self._weights.pixel_km2
                self._factors[name] = density.scales[name].factor
                self._add_amount(name, None, name, 1.0)
            if density.known is not None:
                self._add("area_with_population_data", None, density.known.ravel())

    def layer(
        self,
        name: str,
        covered: np.ndarray,
        probability: np.ndarray,
        best_server: np.ndarray,
        share: np.ndarray | float = 1.0,
        capacity_mbps: np.ndarray | None = None,
        resource_block_mbps: np.ndarray | None = None,
    ) -> None:
        """Add a layer, which is offered `share` of the demand. A probability of NaN counts as 0."""
        covered, parts = covered.ravel(), self._sums.parts
        self._covered |= covered
        self._layers.append(name)
        self._add("covered_area", name, covered)
        self._add("expected_area", name, np.fmax(probability.ravel(), 0))
        self._add_routes(name, covered)
        if "people" in self._per_km2:
            self._add_amount("people", name, "people", covered)
        if resource_block_mbps is not None:
            self._add_resource_blocks(name, covered, share, resource_block_mbps.ravel())

        server = (best_server.ravel() * self._has_terrain).astype(np.intp)
        parts["served_area", name] = area_by_server(server, covered, self._weights.pixel_km2)
        if served := served_amounts(self._in_pixel, covered, share, capacity_mbps):
            for column, rows in by_server(server, served).items():
                parts[column, name] = rows

    def rates(self, best_mbps: np.ndarray, combined_mbps: np.ndarray) -> None:
        """Add the throughput of the best layer and of all, which is 0 where there is no service."""
        for name, values in (("data", best_mbps > 0), ("best", best_mbps), ("all", combined_mbps)):
            self._add(f"{name}_rate_area", None, values)
            if "people" in self._per_km2:
                self._add_amount(f"{name}_rate_people", None, "people", values.astype(float))

    @property
    def pixel_km2(self) -> np.ndarray:
        return self._weights.pixel_km2

    def whole_pixel_people(self) -> np.ndarray:
        return self._per_km2["people"] * self.pixel_km2

    def in_region(self) -> tuple[np.ndarray, np.ndarray]:
        """What each pixel adds to the region's totals: its km² of land, and its people."""
        size, land, people = (
            self._columns.size,
            len(LAND_MORPHOLOGIES),
            np.zeros(self._columns.size),
        )
        if self._cover:
            if "people" in self._factors:
                people = self._factors["people"] * self._cover.basis.in_region(size, NO_TERRAIN)
            return self._cover.km2.in_region(size, land), people
        km2 = self.pixel_km2 * self._weights.region_share()
        if "people" in self._per_km2:
            people = km2 * self._per_km2["people"] * self._has_terrain
        return km2 * (self._columns < land), people

    def finish(self) -> Sums:
        parts = self._sums.parts
        if len(self._layers) == 1:
            (layer,) = self._layers
        else:
            layer = _ANY
            self._add("covered_area", layer, self._covered)
            self._add_routes(layer, self._covered)
            if "people" in self._per_km2:
                self._add_amount("people", layer, "people", self._covered)
        for quantity in ("covered_area", "people", "road", "railway"):
            if (quantity, layer) in parts:
                name = f"{quantity.removeprefix('covered_')}_covered_by_any"
                parts[name, None] = parts[quantity, layer]
                parts.pop((quantity, _ANY), None)
        return self._sums

    def _add(self, quantity: str, layer: str | None, per_km2: np.ndarray | None) -> None:
        if self._cover:
            self._sums.parts[quantity, layer] = self._cover.km2.by_zone(per_km2)
        else:
            self._sums.parts[quantity, layer] = by_zone(self._weights, self._columns, per_km2)

    def _add_amount(
        self, quantity: str, layer: str | None, amount: str, factor: np.ndarray | float
    ) -> None:
        """Sum the "people" or "mbps" of each pixel times `factor`."""
        if self._cover:
            rows = self._cover.basis.by_zone(self._factors[amount] * factor)
            self._sums.parts[quantity, layer] = rows
        else:
            self._add(quantity, layer, self._per_km2[amount] * factor)

    def _add_routes(self, layer: str | None, covered: np.ndarray | None) -> None:
        for kind, pieces in self._cover.routes_km.items() if self._cover else ():
            self._sums.parts[kind, layer] = pieces.by_zone(covered)
        for kind, route in self._routes.items():
            self._sums.parts[kind, layer] = route.km_by_zone(self._columns, covered)

    def _add_resource_blocks(
        self, name: str, covered: np.ndarray, share: np.ndarray | float, rate_mbps: np.ndarray
    ) -> None:
        """The weights and weighted sums for a resource block's mean rate, by area and by demand."""
        counted = covered & ~np.isnan(rate_mbps)
        rate_mbps = np.where(counted, rate_mbps, 0)
        self._add("rated_area", name, counted)
        self._add("rate_by_area", name, rate_mbps)
        if "mbps" in self._per_km2:
            self._add_amount("rated_demand", name, "mbps", share * counted)
            self._add_amount("rate_by_demand", name, "mbps", share * rate_mbps.astype(float))


def served_amounts(
    amounts: Mapping[str, np.ndarray],
    covered: np.ndarray,
    share: np.ndarray | float,
    capacity_mbps: np.ndarray | None,
) -> dict[str, np.ndarray]:
    """What each pixel adds to its best server, by column of cells.csv."""
    served = {}
    if "people" in amounts:
        served["served_population"] = amounts["people"]
        served["covered_population"] = amounts["people"] * covered
    if "erlang" in amounts:
        served["traffic_erl"] = amounts["erlang"] * covered * share
    if "mbps" in amounts:
        served["traffic_mbps"] = offered = amounts["mbps"] * covered * share
        if capacity_mbps is not None:
            rate_mbps = capacity_mbps.ravel()
            served["outage_mbps"] = offered * ~(rate_mbps > 0)
            served["load"] = ratio(offered, rate_mbps, 0)
    return served
