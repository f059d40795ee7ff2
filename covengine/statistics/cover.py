"""Ground, people and routes by morphology, measured on the land cover's own pixels."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from covengine.scene.grid import Grid
from covengine.scene.population import Population
from covengine.scene.scene import BLOCK, Scene
from covengine.statistics.fractions import ratio
from covengine.statistics.routes import Route
from covengine.statistics.sums import COLUMNS, NO_TERRAIN, SparseRows
from covengine.statistics.zones import TileWeights, Zones

Source = Population | np.ndarray | None
"""Of the traffic's basis: a raster of people, or a weight for each land-cover class."""


class Cover(NamedTuple):
    """A window of the scene's fine lattice. Arrays are by column of the sums, then by pixel."""

    window: Grid
    weights: TileWeights
    shares: np.ndarray
    basis_per_km2: np.ndarray | None
    """The traffic's basis on each column's share, for a km² of the whole pixel."""


class Pieces(NamedTuple):
    """Amounts that each lie in one zone, one column of the sums and one pixel of a map's tile."""

    zones: np.ndarray
    bin: np.ndarray
    """The place in `zones` times `COLUMNS`, plus the column."""
    pixel: np.ndarray
    amount: np.ndarray

    def by_zone(self, factor: np.ndarray | float | None) -> SparseRows:
        """The sums, with each amount times `factor`, which is one number or one for each pixel."""
        own = factor[self.pixel] if isinstance(factor, np.ndarray) else factor
        amounts = self.amount if own is None else self.amount * own
        sums = np.bincount(self.bin, amounts, len(self.zones) * COLUMNS).astype(float)
        return SparseRows(self.zones, sums.reshape(-1, COLUMNS))

    def in_region(self, pixels: int, columns: int = COLUMNS) -> np.ndarray:
        """For each pixel, the sum over so many of the first columns. The region is zone 0."""
        own = self.bin < (columns if 0 in self.zones[:1] else 0)
        return np.bincount(self.pixel[own], self.amount[own], pixels).astype(float)


@dataclass
class _Gathered:
    """The zones, columns, pixels and amounts of pieces, as they are found."""

    found: list[tuple[np.ndarray, ...]] = field(default_factory=list)

    def add(self, zone: np.ndarray | int, pixel: np.ndarray, amounts: np.ndarray) -> None:
        """`amounts` are by column, then like `pixel`."""
        for column, own in enumerate(amounts):
            entry = np.flatnonzero(own != 0)
            zones = zone[entry] if isinstance(zone, np.ndarray) else np.full(entry.size, zone)
            self.found.append((zones, np.full(entry.size, column), pixel[entry], own[entry]))

    def pieces(self) -> Pieces:
        nothing = (*[np.empty(0, np.intp)] * 3, np.empty(0))
        zone, column, pixel, amount = map(np.concatenate, zip(nothing, *self.found, strict=True))
        occurs = np.bincount(zone) > 0
        place = np.cumsum(occurs) - 1
        return Pieces(np.flatnonzero(occurs), place[zone] * COLUMNS + column, pixel, amount)


class TileCover(NamedTuple):
    km2: Pieces
    basis: Pieces
    routes_km: dict[str, Pieces]
    pixel_basis: np.ndarray
    """All that each pixel holds, in the region or not."""

    def region_share(self) -> np.ndarray:
        """How much of each pixel's basis lies in the region."""
        return ratio(self.basis.in_region(self.pixel_basis.size), self.pixel_basis, 0)


class FineGround:
    """The zones on the scene's fine lattice. It pickles, and threads may share it."""

    def __init__(self, scene: Scene, zones: Zones, source: Source) -> None:
        self.scene, self.source = scene, source
        self.zones = zones.finer(scene.sampling.lattice(zones.grid))
        kinds = np.array([kind.morphology for kind in scene.classes])
        self.of_morphology = (kinds == np.arange(COLUMNS)[:, None]).astype(float)
        """1 for the classes of each column."""

    def cover(self, window: Grid, weights: TileWeights | None = None) -> Cover:
        """For a window of the fine lattice. `weights` spares working out the window's again."""
        weights = weights or self.zones.weights(window)
        table = self.of_morphology
        if isinstance(self.source, np.ndarray):
            table = np.vstack((table, table * self.source))
        means, has_terrain = self.scene.class_means(window, table)
        shares = means[:COLUMNS]
        shares[NO_TERRAIN] = ~has_terrain
        if isinstance(self.source, Population):
            density = self.source.people(window).number.ravel() / weights.pixel_km2
            return Cover(window, weights, shares, shares * density)
        return Cover(window, weights, shares, None if self.source is None else means[COLUMNS:])

    def on(
        self, tile: Grid, weights: TileWeights, routes: Mapping[str, Route] | None = None
    ) -> TileCover:
        """For a tile of the map, with its weights. `routes` are on the fine lattice."""
        km2, basis, pixel_basis = _Gathered(), _Gathered(), np.zeros(tile.size)
        routes_km = {kind: _Gathered() for kind in routes or {}}
        for cover, pixels, owner in self._parts(tile, weights):
            _gather(km2, cover.weights, cover.shares, pixels, owner)
            if cover.basis_per_km2 is not None:
                _gather(basis, cover.weights, cover.basis_per_km2, pixels, owner)
                in_pixel = cover.basis_per_km2.sum(axis=0) * cover.weights.pixel_km2
                pixel_basis[pixels] = np.bincount(owner, in_pixel)
            for kind, route in (routes or {}).items():
                lines = route.on(cover.window)
                amounts = cover.shares[:, lines.pixel] * lines.km
                routes_km[kind].add(lines.zone, pixels[owner[lines.pixel]], amounts)
        pieces = {kind: gathered.pieces() for kind, gathered in routes_km.items()}
        return TileCover(km2.pieces(), basis.pieces(), pieces, pixel_basis)

    def _parts(
        self, tile: Grid, weights: TileWeights
    ) -> Iterator[tuple[Cover, np.ndarray, np.ndarray]]:
        """Parts of bounded size, with their pixels of the tile, and which holds each fine pixel."""
        sampling, numbers = self.scene.sampling, np.arange(tile.size).reshape(tile.shape)
        for part in tile.tiles(max(BLOCK // sampling.split, 1)):
            owner = np.arange(part.size).reshape(part.shape)
            owner = owner.repeat(sampling.split, axis=0).repeat(sampling.split, axis=1)
            pixels = numbers[tile.slices(part)].ravel()
            window = sampling.lattice(part)
            yield self.cover(window, weights if window == tile else None), pixels, owner.ravel()


def _gather(
    into: _Gathered,
    weights: TileWeights,
    per_km2: np.ndarray,
    pixels: np.ndarray,
    owner: np.ndarray,
) -> None:
    """Sum the fine pixels of each zone within the map's pixels."""
    is_split = len(owner) > len(pixels)
    if len(weights.whole_zones):
        amounts = per_km2 * weights.pixel_km2
        amounts = sums_by(owner, amounts, len(pixels)) if is_split else amounts
        for zone in weights.whole_zones.tolist():
            into.add(zone, pixels, amounts)
    part, own = weights.entry_part, owner[weights.entry_pixel]
    amounts = per_km2[:, weights.entry_pixel] * weights.entry_km2
    if is_split:
        keys, place = np.unique(part * len(pixels) + own, return_inverse=True)
        (part, own), amounts = np.divmod(keys, len(pixels)), sums_by(place, amounts, len(keys))
    into.add(weights.part_zones[part], pixels[own], amounts)


def sums_by(group: np.ndarray, amounts: np.ndarray, groups: int) -> np.ndarray:
    """Each row of `amounts`, summed by group."""
    return np.array([np.bincount(group, row, groups) for row in amounts], float)
