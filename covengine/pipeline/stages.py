"""The two stages: a window for each mast, then each tile's rasters and sums."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from covengine.layers.fold import Source, Sources, fold
from covengine.layers.health import Health
from covengine.layers.layer import Layer
from covengine.layers.maps import LayerMaps
from covengine.pathloss.masts import Placement
from covengine.pathloss.store import StoredWindow, WindowStore
from covengine.pipeline.progress import Progress
from covengine.pipeline.study import Study
from covengine.pipeline.workers import Threads
from covengine.scene.grid import Grid
from covengine.statistics.tally import LayerTally, Tally, tally_ground, tally_layer

TILE_SIDE = 256

Write = Callable[[Grid, np.ndarray], None]


@dataclass(frozen=True)
class Windows:
    """What stage 1 leaves."""

    store: WindowStore
    stored: list[tuple[Placement, StoredWindow]]
    computed: int
    """How many were not in the store already."""

    def sources(self, study: Study, layer: Layer) -> Sources:
        index = {cell.server_id: i for i, cell in enumerate(layer.cells)}
        height_m = study.project.settings.receiver.height_m
        sources = [
            Source.of(placement, window, height_m, cells)
            for placement, window in self.stored
            if (
                cells := [
                    index[c.server_id] for c in study.masts[placement.mast] if c.server_id in index
                ]
            )
        ]
        return Sources(sources, self.store)


def compute_windows(
    study: Study, store: WindowStore, threads: Threads, progress: Progress
) -> Windows:
    outcomes = threads.map(lambda job: study.path_loss.stored(job[0], job[1], store), study.windows)
    done = list(progress.track(outcomes, len(study.windows), "Path loss, masts"))
    stored = [(job[0], window) for job, (window, _) in zip(study.windows, done, strict=True)]
    return Windows(store, stored, sum(computed for _, computed in done))


@dataclass
class Totals:
    """What stage 2 leaves besides the rasters: sums over one tile, or over many."""

    ground: Tally = field(default_factory=Tally)
    any_layer: LayerTally = field(default_factory=LayerTally)
    layers: dict[str, LayerTally] = field(default_factory=dict)
    health: dict[str, Health] = field(default_factory=dict)

    def add(self, other: Totals) -> None:
        self.ground += other.ground
        self.any_layer += other.any_layer
        for name, tally in other.layers.items():
            self.layers[name] = self.layers.get(name, LayerTally()) + tally
            self.health[name] = self.health.get(name, Health()) + other.health[name]


class TileWork:
    """Stage 2 for any one tile."""

    def __init__(self, study: Study, windows: Windows) -> None:
        self._scene, self._zones = study.scene, study.zones
        self._layers = [(layer, windows.sources(study, layer)) for layer in study.layers]
        classes, sigma_db = study.scene.classes, study.project.settings.coverage.sigma_db
        self._morphology = np.array([kind.morphology for kind in classes], np.uint8)
        self._sigma_db = np.array([sigma_db or kind.sigma_db for kind in classes], np.float32)

    def run(self, tile: Grid, writers: Mapping[str, Mapping[str, Write]]) -> Totals:
        """`writers` is by layer and then by raster."""
        ground_m, clutter = self._scene.ground(tile)
        morphology, valid = self._morphology[clutter], ~np.isnan(ground_m)
        sigma_db, weights = self._sigma_db[clutter.ravel()], self._zones.weights(tile)
        totals = Totals(tally_ground(weights, morphology, valid))
        covered = np.zeros(tile.size, bool)
        for layer, sources in self._layers:
            maps = LayerMaps(layer, fold(layer, sources, tile, ground_m), sigma_db)
            for name, write in writers[layer.name].items():
                write(tile, getattr(maps, name).reshape(tile.shape))
            summed = (maps.covered, maps.coverage_probability, maps.best_server)
            totals.layers[layer.name] = tally_layer(
                weights, morphology, valid, *(values.reshape(tile.shape) for values in summed)
            )
            totals.health[layer.name] = Health.of(maps)
            covered |= maps.covered
        totals.any_layer = tally_layer(weights, morphology, valid, covered)
        return totals


def compute_tiles(
    study: Study,
    windows: Windows,
    writers: Mapping[str, Mapping[str, Write]],
    threads: Threads,
    progress: Progress,
) -> Totals:
    work, totals = TileWork(study, windows), Totals()
    tiles = list(study.scene.grid.tiles(TILE_SIDE))
    outcomes = threads.map(lambda tile: work.run(tile, writers), tiles)
    for outcome in progress.track(outcomes, len(tiles), "Layers, tiles"):
        totals.add(outcome)
    return totals
