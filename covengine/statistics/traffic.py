"""Traffic density: people and their busy-hour demand, pixel by pixel."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covengine.config import Project
from covengine.config.usage import recording
from covengine.errors import InputError, Notes, listing, suggestion
from covengine.pathloss.masts import group_cells, reaches
from covengine.propagation.clutter import Morphology
from covengine.radio.cell import Cell
from covengine.radio.technology import names_with, technology_of
from covengine.scene.geometry import pixel_size_m, to_lat_lon
from covengine.scene.grid import Grid
from covengine.scene.population import Population, overview_of
from covengine.scene.scene import BLOCK, Scene
from covengine.statistics.cover import FineGround, TileCover
from covengine.statistics.outskirts import Outskirts, find_outskirts
from covengine.statistics.zones import WHOLLY_MAPPED, TileWeights, Zones

DEFAULT_WEIGHTS = {"rural": 1, "suburban": 50, "urban": 150, "dense_urban": 400, "water": 0}
"""Relative densities. They are an assumption, not a measurement."""
_UNITS = {"people": "people", "erlang": "Erl", "mbps": "Mbit/s"}
_LITTLE_KNOWN = 0.5


class Scale(NamedTuple):
    """From the basis (people, or weight times km²) to one quantity."""

    factor: float
    confined: bool
    """A stated total lies wholly within the region."""


class TileDensity(NamedTuple):
    """One tile's amounts, by the names in `scales`."""

    basis: np.ndarray
    known: np.ndarray | None
    """The share of each pixel that the population raster has a value for."""
    region_share: np.ndarray | float
    scales: dict[str, Scale]

    def in_pixel(self, name: str) -> np.ndarray:
        whole = self.per_whole_pixel(name)
        return whole * self.region_share if self.scales[name].confined else whole

    def per_whole_pixel(self, name: str) -> np.ndarray:
        """What an area takes its share of."""
        return self.basis * self.scales[name].factor


@dataclass(frozen=True)
class TrafficDensity:
    """Amounts per pixel, for any rectangle of the grid. It pickles, and threads may share it."""

    scene: Scene
    zones: Zones
    source: Population | np.ndarray
    """A raster, or a weight for each land-cover class."""
    gsm_carriers: int | None = None
    scales: dict[str, Scale] = field(default_factory=dict)
    """For those of "people", "erlang" and "mbps" that the project has."""
    fine: FineGround | None = None
    """Where the land cover is finer than the map."""
    outskirts: Outskirts | None = None
    """Where cells reach beyond the map, and a raster's people there make traffic."""

    @property
    def files(self) -> list[Path]:
        own = [] if isinstance(self.source, np.ndarray) else self.source.files
        return [*own, *(self.outskirts.files if self.outskirts else ())]

    def on(
        self, tile: Grid, weights: TileWeights | None = None, cover: TileCover | None = None
    ) -> TileDensity:
        """Every quantity at once. `weights` and `cover` spare working out the tile's again."""
        confined = any(scale.confined for scale in self.scales.values())
        if isinstance(self.source, Population) and not confined:
            return TileDensity(*self.source.people(tile), 1.0, self.scales)
        weights = weights or self.zones.weights(tile)
        if self.fine:
            cover = cover or self.fine.on(tile, weights)
            known = self.source.people(tile).known if isinstance(self.source, Population) else None
            share = cover.region_share().reshape(tile.shape)
            return TileDensity(cover.pixel_basis.reshape(tile.shape), known, share, self.scales)
        share = weights.region_share().reshape(tile.shape)
        if isinstance(self.source, Population):
            return TileDensity(*self.source.people(tile), share, self.scales)
        ground_m, clutter = self.scene.ground(tile)
        basis = self.source[clutter] * weights.pixel_km2.reshape(tile.shape) * ~np.isnan(ground_m)
        return TileDensity(basis, None, share, self.scales)

    def carriers(self, cells: Sequence[Cell]) -> dict[int, int | None]:
        """By server id, for the TDMA cells that are offered Erlangs. None is unknown."""
        mixed = mixed_layers(cells)
        return {
            cell.server_id: len(set(cell.channels)) or self.gsm_carriers
            for cell in cells
            if "erlang" in self.scales
            and _is_tdma(cell)
            and cell.layer not in mixed
            and not cell.repeater
        }


def open_traffic(
    project: Project, scene: Scene, zones: Zones, notes: Notes, cells: Sequence[Cell]
) -> TrafficDensity | None:
    """None without people or traffic. Keys of `[traffic]` that have no effect are refused."""
    traffic, has_raster = project.settings.traffic, bool(project.settings.inputs.population)
    with recording() as reads:
        totals, per_person = _stated_amounts(project, cells)
        weights = traffic.weights  # An empty table counts as read, and its entries only below.
        weights = dict(weights.items()) if totals and scene.has_clutter and not has_raster else {}
        lacks_channels = any(_is_tdma(cell) and not cell.channels for cell in cells)
        has_erlang = "erlang" in totals | per_person
        carriers = traffic.gsm_carriers if has_erlang and lacks_channels else None
        reads.refuse_unread(traffic, project.place("traffic."))
        source = _source(project, scene, weights, notes) if has_raster or totals else None
    reads.refuse_unread(project.settings.inputs, project.place("inputs."), only=["population_unit"])
    if source is None:
        return None

    fine = FineGround(scene, zones, source) if scene.sampling.is_finer else None
    density = TrafficDensity(scene, zones, source, carriers, fine=fine)
    scales = {"people": Scale(1.0, confined=False)} if has_raster else {}
    if totals:
        basis = _region_basis(project, density, notes)
        scales |= {name: Scale(total / basis, confined=True) for name, total in totals.items()}
    for name, each in per_person.items():
        scales[name] = Scale(scales["people"].factor * each, scales["people"].confined)
        notes.understood("traffic", f"{each:g} {_UNITS[name]} per person")
    for name, total in totals.items():
        by = "population" if has_raster else "land-cover weights"
        notes.understood("traffic", f"{total:,.10g} {_UNITS[name]} in the region, spread by {by}")
    outskirts = None
    if isinstance(source, Population):
        _warn_if_little_is_known(source, scene, zones, notes)
        loaded = [cell for cell in cells if technology_of(cell.technology).traffic in per_person]
        outskirts = find_outskirts(scene, source, reaches(group_cells(loaded, project.settings)))
    if outskirts and outskirts.ground:
        size = f"{pixel_size_m(outskirts.ground):g} m"
        notes.understood("traffic", f"people beyond the map load the cells too, in {size} pixels")
    return replace(density, scales=scales, outskirts=outskirts)


def _warn_if_little_is_known(people: Population, scene: Scene, zones: Zones, notes: Notes) -> None:
    """Before any long work, and for the commands that write no areas.csv."""
    known, overview = people.known_on_overview.ravel(), overview_of(scene.grid)
    if known.mean() > 0.99:
        return
    centres = overview.coordinates(*np.indices(overview.shape, float).reshape(2, -1))
    row, col = scene.grid.lattice_position(*centres)
    zone, point = zones.locate(*to_lat_lon(scene.grid, row, col))
    point = point[zone == 0]
    known = known[point[scene.is_land(row[point], col[point])]] if point.size else known[:0]
    if known.size and known.mean() < _LITTLE_KNOWN:
        notes.warn(
            f"By a sample, people are known on only {known.mean():.1%} of the region's land, and "
            "every figure of people or demand counts those alone. Check the population raster's "
            "extent, unless it stores empty land as no data."
        )


def mixed_layers(cells: Sequence[Cell]) -> set[str]:
    """Layers with cells of several technologies. They carry no traffic."""
    counts = Counter(layer for layer, _ in {(cell.layer, cell.technology) for cell in cells})
    return {layer for layer, count in counts.items() if count > 1}


def warn_of_cells_without_load(
    cells: Sequence[Cell], density: TrafficDensity, notes: Notes
) -> None:
    offered = {c.layer for c in cells if technology_of(c.technology).traffic in density.scales}
    if unloaded := offered & mixed_layers(cells):
        notes.warn(
            "Layers that mix technologies carry no traffic, and get no load or blocking: "
            f"{listing(sorted(unloaded))}. Give each technology a layer of its own."
        )
    unknown = {server_id for server_id, count in density.carriers(cells).items() if not count}
    if lacking := [cell.cell_id for cell in cells if cell.server_id in unknown]:
        notes.warn(
            f"GSM cells that list no channels get no load or blocking: {listing(lacking)}. "
            "Where layers share traffic, they count as one carrier. "
            "Give them channels, or set traffic.gsm_carriers."
        )


def _is_tdma(cell: Cell) -> bool:
    return technology_of(cell.technology).access == "tdma"


def _stated_amounts(
    project: Project, cells: Sequence[Cell]
) -> tuple[dict[str, float], dict[str, float]]:
    """The region's totals and the amounts per person, of what the project can use."""
    settings, speech = project.settings, names_with(traffic="erlang")
    traffic, has_raster = settings.traffic, bool(settings.inputs.population)
    has_speech = any(cell.technology in speech for cell in cells)
    has_speech |= str(settings.reference_network.preset).startswith(speech)
    totals, per_person = {}, {}
    if not has_raster and traffic.population:
        totals["people"] = traffic.population
    for name in ("erlang", "mbps") if has_speech else ("mbps",):  # A station count can use Mbit/s.
        if total := getattr(traffic, name):
            totals[name] = total
        if (has_raster or "people" in totals) and (each := getattr(traffic, f"{name}_per_person")):
            per_person[name] = each
    return totals, per_person


def _source(
    project: Project, scene: Scene, given_weights: dict[str, float], notes: Notes
) -> Population | np.ndarray:
    if project.settings.inputs.population:
        return Population(project, scene.grid, notes)
    if not scene.has_clutter:
        notes.understood("traffic", "spread evenly, since there is no land cover")
        return np.array([kind.morphology != Morphology.WATER for kind in scene.classes], float)
    known = [*(kind.label for kind in Morphology), *(_key(kind.name) for kind in scene.classes)]
    weights: dict[str, float] = dict(DEFAULT_WEIGHTS)
    for key, weight in given_weights.items():
        if _key(key) not in known:
            raise InputError.at(
                project.place(f"traffic.weights.{key}"),
                f"no land-cover class has the name or morphology '{key}'",
                suggestion(key, dict.fromkeys(known)),
            )
        weights[_key(key)] = weight
    notes.understood("traffic", "weights: " + ", ".join(f"{k} {w:g}" for k, w in weights.items()))
    by_class = {key: weight for key, weight in weights.items() if key not in DEFAULT_WEIGHTS}
    own = [by_class.get(_key(kind.name), weights[kind.morphology.label]) for kind in scene.classes]
    return np.array(own, float)


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.strip().lower())


def _region_basis(project: Project, density: TrafficDensity, notes: Notes) -> float:
    """What a stated total is divided by. It takes one pass over the map."""
    unit = replace(density, scales={"basis": Scale(1.0, confined=True)})
    tiles = density.scene.grid.tiles(BLOCK)
    total = sum(float(unit.on(tile).in_pixel("basis").sum()) for tile in tiles)
    if total <= 0:
        by_weights = isinstance(density.source, np.ndarray)
        raise InputError.at(
            project.place("traffic.weights" if by_weights else "inputs.population"),
            "it is 0 all over the region, so there is nowhere to put the totals of [traffic]",
            "Give the region's land cover a weight" if by_weights else "Check the raster's extent",
        )
    if density.zones.share_on_grid[0] < WHOLLY_MAPPED:
        notes.warn(
            "The totals of [traffic] are put wholly on the part of the areas that is mapped."
        )
    return total
