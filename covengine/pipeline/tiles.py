"""Stage 2 for a whole study: each tile's rasters, and the sums over all tiles."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from covengine.layers.health import Health
from covengine.layers.layer import Layer
from covengine.layers.maps_any import AnyMaps
from covengine.layers.maps_gsm import GsmMaps
from covengine.layers.maps_ofdm import OfdmMaps
from covengine.layers.maps_umts import UmtsMaps
from covengine.pipeline.progress import Progress
from covengine.pipeline.study import Study
from covengine.pipeline.windows import Windows
from covengine.pipeline.workers import Threads
from covengine.scene.grid import Grid
from covengine.statistics.tally import Sums

TILE_SIDE = 256

Writers = Mapping[str, Mapping[str, Callable[[Grid, np.ndarray], None]]]
"""By layer and then by raster."""

_MAPS: dict[str | None, type[AnyMaps]] = {
    "gsm": GsmMaps,
    "umts": UmtsMaps,
    "lte": OfdmMaps,
    "nr": OfdmMaps,
}


@dataclass
class Totals:
    """What stage 2 leaves besides the rasters: sums over one tile, or over many."""

    sums: Sums = field(default_factory=Sums)
    health: dict[str, Health] = field(default_factory=dict)

    def add(self, other: Totals) -> None:
        self.sums += other.sums
        for name, health in other.health.items():
            self.health[name] = self.health.get(name, Health()) + health


class TileWork:
    """Stage 2 for any one tile."""

    def __init__(self, study: Study, layers: Sequence[Layer], windows: Windows) -> None:
        self._receivers, self._census, self._shares = study.receivers, study.census, study.shares
        self._layers = [
            (layer, windows.sources(study, layer), windows.sources(study, layer, of_sight=True))
            for layer in layers
        ]

    def run(self, tile: Grid, writers: Writers) -> Totals:
        ground, health = self._receivers.on(tile), {}
        census = self._census.tile(tile, ground.morphology, ~np.isnan(ground.height_m))
        for layer, sources, sight_sources in self._layers:
            rated = layer.technology in ("lte", "nr") and (
                layer.name in self._shares
                or not {"sinr", "cqi", "throughput"}.isdisjoint(layer.rasters)
            )
            maps = _MAPS.get(layer.technology, AnyMaps)(
                layer, sources, ground, [*layer.computed, *["sinr"] * rated]
            )
            maps.sight_sources = sight_sources
            for name, write in writers[layer.name].items():
                write(tile, getattr(maps, name).reshape(tile.shape))
            rates = (
                (maps.throughput, maps.resource_block_mbps)
                if rated and isinstance(maps, OfdmMaps)
                else (None, None)
            )
            share = self._shares.get(layer.name, 0.0)
            census.layer(
                layer.name, maps.covered, maps.coverage_probability, maps.best_server, share, *rates
            )
            health[layer.name] = Health.of(maps)
        return Totals(census.finish(), health)


def tiles_of(study: Study) -> list[Grid]:
    return list(study.scene.grid.tiles(TILE_SIDE))


def compute_tiles(
    work: TileWork, tiles: Sequence[Grid], writers: Writers, threads: Threads, progress: Progress
) -> Totals:
    totals, outcomes = Totals(), threads.map(lambda tile: work.run(tile, writers), tiles)
    for outcome in progress.track(outcomes, len(tiles), "Layers, tiles"):
        totals.add(outcome)
    return totals
