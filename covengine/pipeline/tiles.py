"""Stage 2 for a whole study: each tile's rasters, their GeoTIFFs, and the sums over all tiles."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covengine.layers.catalog import maps_class, sums_for
from covengine.layers.diagnostics import Diagnostics
from covengine.layers.layer import Layer
from covengine.layers.pools import offer, pixel_shares
from covengine.layers.steering import Offer
from covengine.layers.tile import LayerTile
from covengine.outputs.rasters import RasterWriter, with_style
from covengine.pipeline.network import Arrays, NetworkTables, NetworkWork, tabulates_rates
from covengine.pipeline.study import Study
from covengine.pipeline.tile_store import FinishedTile, TileStore, Totals
from covengine.pipeline.windows import Windows
from covengine.pipeline.workers import Threads
from covengine.progress import Progress
from covengine.results.publish import Draft
from covengine.results.record import ALL_LAYERS, raster_file
from covengine.scene.grid import Grid
from covengine.store.keys import array_hash, key_of

TILE_SIDE = 256
EXTRAPOLATED = "The model is extrapolated"
_RATES = {"capacity_mbps": "capacity_mbps", "resource_block_mbps": "block_mbps"}


class Service(NamedTuple):
    """What the statistics need of one layer on one tile, flattened."""

    covered: np.ndarray
    probability: np.ndarray
    best_server: np.ndarray
    capacity_mbps: np.ndarray | None = None
    resource_block_mbps: np.ndarray | None = None


class TileWork:
    """Stage 2 for any one tile. It pickles, and threads may share it."""

    def __init__(
        self, study: Study, layers: Sequence[Layer], windows: Windows, store: TileStore
    ) -> None:
        self._receivers, self._statistics = study.receivers, study.statistics
        loads = [array_hash(layer.load, layer.uplink_load) for layer in layers]
        loads += [array_hash(layer.appeal) for layer in layers if layer.appeal is not None]
        self._pools = {name: pool for pool in study.pools for name in pool.layers}
        self._rated = {layer.name for layer in layers if tabulates_rates(study, layer)}
        self.network = NetworkWork(study)
        self._store = replace(store, run_key=key_of(store.run_key, loads))
        self._layers = [
            (
                layer,
                windows.sources(study, layer),
                windows.sources(study, layer, of_line_of_sight=True),
            )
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
        ground, rasters, diagnostics = self._receivers.on(tile), {}, {}
        services: dict[str, Service] = {}
        offers: dict[str, Offer] = {}
        served = []
        for layer, sources, line_of_sight_sources in self._layers:
            has_rates = layer.name in self._rated
            wanted = sums_for([*layer.computed, "throughput"] if has_rates else layer.computed)
            if self.network.plan.interference:
                wanted.add("runners_up")
            received = LayerTile(layer, ground, wanted, sources, line_of_sight_sources)
            maps = maps_class(layer.technology)(received)
            for name in layer.rasters:
                rasters[layer.name, name] = getattr(maps, name).reshape(tile.shape)
            rates = {name: getattr(maps, own) for name, own in _RATES.items() if has_rates}
            services[layer.name] = Service(
                maps.covered, maps.coverage_probability, maps.best_server, **rates
            )
            if layer.name in self._pools and self._pools[layer.name].is_steered:
                offers[layer.name] = offer(maps)
            diagnostics[layer.name] = Diagnostics.of(maps)
            served.append(self.network.served(maps))
        statistics = self._statistics.tile(tile, ground.morphology, ~np.isnan(ground.height_m))
        shares = self._shares(offers)
        for name, service in services.items():
            statistics.layer(name, share=shares.get(name, 0.0), **service._asdict())
        together, arrays = self.network.on(tile, served, statistics)
        rasters |= {(ALL_LAYERS, name): own.reshape(tile.shape) for name, own in together.items()}
        return FinishedTile(rasters, Totals(statistics.finish(), diagnostics), arrays)

    def _shares(self, offers: Mapping[str, Offer]) -> dict[str, np.ndarray | float]:
        """Of the demand, for each layer that carries some."""
        shares: dict[str, np.ndarray | float] = {}
        for pool in dict.fromkeys(self._pools.values()):
            if pool.is_steered:
                layers = [layer for layer, _, _ in self._layers if layer.name in pool.layers]
                shares |= pixel_shares(pool, layers, [offers[name] for name in pool.layers])
            else:
                shares[pool.layers[0]] = pool.share
        return shares


def tiles_of(study: Study) -> list[Grid]:
    return list(study.scene.grid.tiles(TILE_SIDE))


def raster_files(study: Study) -> list[str]:
    rasters = (raster_file(layer.name, name) for layer in study.layers for name in layer.rasters)
    return [file for raster in rasters for file in with_style(raster)]


def write_rasters(
    study: Study,
    work: TileWork,
    network: NetworkTables,
    publication: Draft,
    threads: Threads,
    progress: Progress,
) -> Totals:
    """Tiles that are not in the store yet are computed here."""
    writers: dict[tuple[str, str], RasterWriter] = {}

    def write(tile: Grid) -> tuple[Grid, Totals, Arrays]:
        finished = work.finished(tile)
        for key, values in finished.rasters.items():
            writers[key].write(tile, values)
        return tile, finished.totals, finished.network

    tiles, totals = tiles_of(study), Totals()
    kinds = {layer.name: layer.kinds for layer in study.layers}
    with ExitStack() as stack:
        for layer, own in (kinds | {ALL_LAYERS: work.network.plan.kinds}).items():
            for name, kind in own.items():
                path = publication.staging / raster_file(layer, name)
                writer = RasterWriter(path, study.scene.grid, kind, publication.scratch)
                writers[layer, name] = stack.enter_context(writer)
        stack.callback(threads.settle)
        outcomes = progress.track(threads.map(write, tiles), len(tiles), "Layers, tiles")
        for tile, sums, arrays in outcomes:
            totals.add(sums)
            network.add(tile, arrays)
        if writers:
            ids = {lay.name: {c.server_id: c.cell_id for c in lay.cells} for lay in study.layers}
            done = threads.map(lambda key: writers[key].finish(ids.get(key[0])), writers)
            deque(progress.track(done, len(writers), "Writing, rasters"), maxlen=0)
    return totals


def warn_of_weak_maps(study: Study, windows: Windows, totals: Totals) -> None:
    shares = []
    for name, pixels in totals.diagnostics.items():
        for warning in pixels.warnings(name):
            study.notes.warn(warning)
        if pixels.out_of_range:
            shares.append(f"{_percent(pixels.out_of_range / pixels.reached)} of layer {name}")
    reasons: dict[str, dict[str, None]] = {}
    alike = {  # Binding a model to each of a country's masts would take seconds.
        (own.model, own.frequency_mhz, own.height_m, math.ceil(abs(own.lat)), window.flags): own
        for own, window in ((placement.mast, window) for placement, window in windows.stored)
        if window.flags
    }
    for (model, *_, flags), mast in alike.items():
        names = study.path_loss.flag_names(mast, flags)
        reasons.setdefault(model, {}).update(dict.fromkeys(names))
    if shares:
        why = "; ".join(f"{model}: {', '.join(names)}" for model, names in reasons.items())
        study.notes.warn(
            f"{EXTRAPOLATED} on the best server's path in "
            f"{' and '.join(shares)} ({why}). validity.tif shows where."
        )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"
