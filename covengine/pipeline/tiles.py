"""Stage 2 for a whole study: each tile's rasters, and the sums over all tiles."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from covengine.layers.health import Health
from covengine.layers.layer import Layer
from covengine.layers.maps_any import AnyMaps
from covengine.layers.maps_gsm import GsmMaps
from covengine.layers.maps_ofdm import OfdmMaps
from covengine.layers.maps_umts import UmtsMaps
from covengine.pipeline.study import Study
from covengine.pipeline.tile_store import FinishedTile, TileStore, Totals
from covengine.pipeline.windows import Windows
from covengine.scene.grid import Grid

TILE_SIDE = 256

_MAPS: dict[str | None, type[AnyMaps]] = {
    "gsm": GsmMaps,
    "umts": UmtsMaps,
    "lte": OfdmMaps,
    "nr": OfdmMaps,
}


class TileWork:
    """Stage 2 for any one tile. It pickles, and threads may share it."""

    def __init__(
        self, study: Study, layers: Sequence[Layer], windows: Windows, store: TileStore
    ) -> None:
        self._receivers, self._census, self._shares = study.receivers, study.census, study.shares
        self._store = store
        self._layers = [
            (layer, windows.sources(study, layer), windows.sources(study, layer, of_sight=True))
            for layer in layers
        ]

    def finished(self, tile: Grid) -> FinishedTile:
        """From the store, or else computed and stored."""
        if (finished := self._store.load(tile)) is None:
            finished = self.compute(tile)
            self._store.save(tile, finished)
        return finished

    def keep(self, tile: Grid) -> None:
        """See that the tile is in the store."""
        self.finished(tile)

    def compute(self, tile: Grid) -> FinishedTile:
        ground, rasters, health = self._receivers.on(tile), {}, {}
        census = self._census.tile(tile, ground.morphology, ~np.isnan(ground.height_m))
        for layer, sources, sight_sources in self._layers:
            rated = self._is_rated(layer)
            maps = maps_class(layer)(layer, sources, ground, [*layer.computed, *["sinr"] * rated])
            maps.sight_sources = sight_sources
            for name in layer.rasters:
                rasters[layer.name, name] = getattr(maps, name).reshape(tile.shape)
            basics = maps.covered, maps.coverage_probability, maps.best_server
            rates = [
                getattr(maps, n) if rated else None for n in ("throughput", "resource_block_mbps")
            ]
            census.layer(layer.name, *basics, self._shares.get(layer.name, 0.0), *rates)
            health[layer.name] = Health.of(maps)
        return FinishedTile(rasters, Totals(census.finish(), health))

    def _is_rated(self, layer: Layer) -> bool:
        """Whether the tables need its bit rates."""
        mapped = not {"sinr", "cqi", "throughput"}.isdisjoint(layer.rasters)
        return layer.technology in ("lte", "nr") and (mapped or layer.name in self._shares)


def maps_class(layer: Layer) -> type[AnyMaps]:
    return _MAPS.get(layer.technology, AnyMaps)


def tiles_of(study: Study) -> list[Grid]:
    return list(study.scene.grid.tiles(TILE_SIDE))
