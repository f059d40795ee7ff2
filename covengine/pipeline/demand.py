"""The ground whose demand loads the cells: the map, and the outskirts that cells reach."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from covengine.layers.catalog import maps_class, rasters_of, sums_for
from covengine.layers.layer import Layer
from covengine.layers.maps.base import LayerMaps
from covengine.layers.pools import Pool
from covengine.layers.receivers import Receivers
from covengine.layers.tile import LayerTile, Sources
from covengine.pathloss.masts import Placement, label, place_all
from covengine.pipeline.study import Study
from covengine.pipeline.tiles import TILE_SIDE, tiles_of
from covengine.pipeline.windows import Windows, compute_windows
from covengine.pipeline.workers import Workers
from covengine.progress import Progress
from covengine.scene.grid import Grid
from covengine.statistics.outskirts import Outskirts, share_outside
from covengine.statistics.traffic import TrafficDensity

Outcome = TypeVar("Outcome")

_NOTABLE_SHARE = 0.01


class DemandGround(NamedTuple):
    """The map or its outskirts, as the layers of one pool reach it."""

    tiles: list[Grid]
    sources: dict[str, Sources]
    """By layer."""
    receivers: Receivers
    demand: Callable[[Grid], np.ndarray]
    """In each pixel of a tile: the Erlangs or Mbit/s that all layers of the kind share."""

    def maps(self, layers: Sequence[Layer], tile: Grid) -> Iterator[LayerMaps]:
        """With what loads need: the servers, and the interference at the layers' own loads."""
        ground = self.receivers.on(tile)
        for layer in layers:
            wanted = sums_for({"throughput", "ec_io"}.intersection(rasters_of(layer.technology)))
            received = LayerTile(layer, ground, wanted, self.sources[layer.name])
            yield maps_class(layer.technology)(received)

    def each_tile(
        self, work: Callable[[DemandGround, Grid], Outcome], workers: Workers
    ) -> Iterator[Outcome]:
        return workers.map(partial(work, self._replace(tiles=[])), self.tiles)


def the_map(study: Study, pool: Pool, layers: Sequence[Layer], windows: Windows) -> DemandGround:
    assert study.statistics.traffic
    sources = {layer.name: windows.sources(study, layer) for layer in layers}
    demand = partial(_demand_on_the_map, study.statistics.traffic, pool.unit)
    return DemandGround(tiles_of(study), sources, study.receivers, demand)


def beyond_the_map(
    study: Study, windows: Windows, workers: Workers, progress: Progress
) -> dict[Pool, DemandGround]:
    """For the pools that it loads, with the path loss to it."""
    traffic, grid = study.statistics.traffic, study.scene.grid
    if not traffic or not (outskirts := traffic.outskirts):
        return {}
    if outskirts.share_without_terrain >= _NOTABLE_SHARE:
        study.notes.warn(
            f"About {outskirts.share_without_terrain:.0%} of the people within the sites' radius "
            "live beyond the map and the terrain, and load no cell. Add terrain to count them."
        )
    if (ground := outskirts.ground) is None:
        return {}
    per_person, jobs, path_loss = _per_person(study), windows_beyond(study), study.path_loss
    if ground.pixel_size != grid.pixel_size:  # Residuals are laid on the map's own lattice.
        path_loss = replace(path_loss, scene=outskirts.scene, residuals=())
    wider = replace(study, layers=[], windows=jobs, path_loss=path_loss)
    progress.say("People beyond the map load the cells too.")
    paths = compute_windows(wider, windows.store.folder, workers, progress)
    touched = dict.fromkeys(block for _, window in jobs for block in window.blocks(TILE_SIDE))
    tiles = [tile for block in touched if (tile := block.intersection(ground))]
    tiles = [tile for tile in tiles if share_outside(tile, grid).any()]
    receivers = replace(study.receivers, scene=outskirts.scene)
    return {
        pool: DemandGround(
            tiles,
            {own.name: paths.sources(study, own) for own in study.layers_of(pool)},
            receivers,
            partial(_demand_beyond, outskirts, grid, amount),
        )
        for pool, amount in per_person.items()
    }


def windows_beyond(study: Study) -> list[tuple[Placement, Grid]]:
    """Each mast that people beyond the map load, with its part of their ground."""
    traffic = study.statistics.traffic
    if not (traffic and traffic.outskirts and (ground := traffic.outskirts.ground)):
        return []
    layers = {name for pool in _per_person(study) for name in pool.layers}
    masts = {m: own for m, own in study.masts.items() if any(c.layer in layers for c in own)}
    placements = place_all(list(masts), ground, [label(cells) for cells in masts.values()])
    return [(own, window) for own in placements if (window := own.circle.intersection(ground))]


def _per_person(study: Study) -> dict[Pool, float]:
    """The demand, for each pool whose demand does not end with the region."""
    traffic = study.statistics.traffic
    assert traffic
    scales = {pool: traffic.scales[pool.unit] for pool in study.pools}
    return {pool: scale.factor for pool, scale in scales.items() if not scale.confined}


def _demand_on_the_map(traffic: TrafficDensity, unit: str, tile: Grid) -> np.ndarray:
    return traffic.on(tile).in_pixel(unit).ravel()


def _demand_beyond(outskirts: Outskirts, grid: Grid, per_person: float, tile: Grid) -> np.ndarray:
    return per_person * outskirts.people(tile, grid).ravel()
