"""Between the stages: which layer takes the traffic, and the loads that follow from it."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from covengine.errors import listing
from covengine.layers import breathing, pools, steering
from covengine.layers.layer import Layer
from covengine.layers.maps.base import LayerMaps
from covengine.layers.maps.ofdm import OfdmMaps
from covengine.layers.pools import Pool
from covengine.layers.relaxation import MOST_ROUNDS, SETTLED, Relaxation
from covengine.pipeline.demand import DemandGround, Outcome, beyond_the_map, the_map
from covengine.pipeline.study import Study
from covengine.pipeline.windows import Windows
from covengine.pipeline.workers import Workers
from covengine.progress import Progress
from covengine.radio.cell import Cell
from covengine.scene.geometry import to_lattice
from covengine.scene.grid import Grid
from covengine.scene.population import Population, overview_of
from covengine.statistics.tables import OFF_MAP
from covengine.statistics.zonal import served_amounts

CellColumns = dict[int, dict[str, object]]

_SUM_STEPS = 2**20
"""Sums are rounded to this fraction, so that the order of adding up tiles cannot move a load."""
_MOST_PATCHES = 4_000_000
"""Of all tiles together. With four layers they take 160 MB."""
_MEAN_STEP, _LONGEST_STEP = 0.003, 0.01
"""Coupled loads have settled when they move by this share of their sum, and none by more than this.
The few pixels of a small cell change their CQI in jumps, so a tighter limit on each buys little."""
_LEAST_KNOWN = 1e-6


def balance_loads(
    study: Study, windows: Windows, workers: Workers, progress: Progress
) -> tuple[list[Layer], CellColumns]:
    """Every layer with its loads and appeals, and further columns of cells.csv by server id."""
    balanced = {layer.name: layer for layer in study.layers}
    columns: CellColumns = defaultdict(dict)
    beyond = beyond_the_map(study, windows, workers, progress)
    for pool in study.pools:
        layers, outskirts = study.layers_of(pool), [beyond[pool]] if pool in beyond else []
        grounds = [the_map(study, pool, layers, windows), *outskirts]
        passes = _Passes(study, pool, grounds, workers, progress)
        if pool.is_steered or pools.is_coupled(layers[0]):
            layers = _steer_and_couple(passes, layers)
        for index, layer in enumerate(layers):
            if breathing.breathes(layer):
                layers[index] = _breathe(passes, layers, layer, columns)
        if outskirts:
            _add_off_map(replace(passes, grounds=outskirts), layers, columns)
        balanced |= {layer.name: layer for layer in layers}
    return list(balanced.values()), dict(columns)


def balanced_layer(
    study: Study, layer: Layer, windows: Windows, workers: Workers, progress: Progress
) -> Layer:
    """One layer with the loads that a run gives it."""
    own = [pool for pool in study.pools if layer.name in pool.layers]
    if not own or not (breathing.breathes(layer) or pools.is_coupled(layer)):
        return layer
    layers, _ = balance_loads(replace(study, pools=own), windows, workers, progress)
    return next(found for found in layers if found.name == layer.name)


@dataclass(frozen=True)
class _Passes:
    """Passes over all the ground that loads one pool."""

    study: Study
    pool: Pool
    grounds: list[DemandGround]
    workers: Workers
    progress: Progress

    @property
    def tiles(self) -> int:
        return sum(len(ground.tiles) for ground in self.grounds)

    def __call__(
        self, work: Callable[[DemandGround, Grid], Outcome], task: str
    ) -> Iterator[Outcome]:
        outcomes = (ground.each_tile(work, self.workers) for ground in self.grounds)
        return self.progress.track(itertools.chain.from_iterable(outcomes), self.tiles, task)

    def warn_unsettled(self, names: Sequence[str], step: float) -> None:
        self.study.notes.warn(
            f"The loads of layer {' and '.join(names)} had not settled after {MOST_ROUNDS} "
            f"rounds: one was still moving by {step:.3f}."
        )


def _steer_and_couple(passes: _Passes, layers: list[Layer]) -> list[Layer]:
    """From an empty network up: loads give SINR, SINR gives capacities, and those give loads."""
    pool, traffic = passes.pool, passes.study.statistics.traffic
    if traffic and pool.unit == "erlang":
        layers = [
            replace(own, capacity_erl=pools.capacity_erl(own, traffic.gsm_carriers))
            for own in layers
        ]
    ends = np.cumsum([len(layer.cells) for layer in layers])[:-1]
    follows = np.concatenate([_follows_traffic(passes.study, pool, layer) for layer in layers])
    loads = np.where(follows, 0.0, np.concatenate([layer.load for layer in layers]))
    preference, appeal, relaxation = pools.preference(layers), None, Relaxation()
    most = _MOST_PATCHES // passes.tiles
    for number in range(1, MOST_ROUNDS + 1):
        layers = [own.loaded(part) for own, part in zip(layers, np.split(loads, ends), strict=True)]
        task = f"Traffic of {', '.join(pool.layers)}" + (f", round {number}" * bool(follows.any()))
        parts = passes(partial(_patches, layers, pool.share, most), task)
        found = steering.balance(steering.Patches.joined(list(parts)), preference, appeal)
        appeal, step = found.appeal, relaxation.step(follows * (np.minimum(found.load, 1) - loads))
        moves = np.abs(step)
        if moves.max() < _LONGEST_STEP and moves.sum() <= _MEAN_STEP * loads[follows].sum():
            break
        loads = np.where(follows, np.rint((loads + step) * _SUM_STEPS) / _SUM_STEPS, loads)
    else:
        passes.warn_unsettled(pool.layers, float(moves.max()))
    if not found.is_settled:
        passes.study.notes.warn(
            f"The traffic of {', '.join(pool.layers)} found no exact balance, so some cells may "
            "carry more than their part."
        )
    appeals = np.split(found.appeal, ends)
    return [replace(own, appeal=part) for own, part in zip(layers, appeals, strict=True)]


def _follows_traffic(study: Study, pool: Pool, layer: Layer) -> NDArray[np.bool_]:
    """By cell. One whose demand is unknown keeps its load."""
    follows, traffic = np.full(len(layer.cells), pools.is_coupled(layer)), study.statistics.traffic
    assert traffic
    if not follows.any():
        return follows
    zone, located = study.statistics.zones.locate(*_positions(layer.cells))
    in_region = np.isin(np.arange(follows.size), located[zone == 0])
    if traffic.scales[pool.unit].confined:
        follows = in_region
    elif outskirts := traffic.outskirts:
        reaching = _reaching_the_map(study)
        reaches = np.array([cell.cell_id in reaching for cell in layer.cells])
        follows = reaches | outskirts.is_whole
        if around := list(itertools.compress(layer.cells, reaches & ~in_region)):
            _warn_of_unknown_people(study, outskirts.population, around)
    if kept := [cell.cell_id for cell in itertools.compress(layer.cells, ~follows)]:
        study.notes.warn(
            f"These cells of layer {layer.name} stand outside the region, where the demand is "
            "unknown, so they interfere at the load of the site table, or else at full load: "
            f"{listing(kept)}."
        )
    if any(cell.load is not None for cell in itertools.compress(layer.cells, follows)):
        study.notes.warn(
            f"Layer {layer.name} takes its loads from the traffic, not from the table."
        )
    return follows


def _positions(cells: Sequence[Cell]) -> NDArray[np.float64]:
    """A row of latitudes, and one of longitudes."""
    return np.array([(cell.lat, cell.lon) for cell in cells]).T


def _reaching_the_map(study: Study) -> set[str]:
    """The ids of the cells that do, themselves or through a repeater."""
    cells = (cell for own, _ in study.windows for cell in study.masts[own.mast])
    return {cell.repeater.donor if cell.repeater else cell.cell_id for cell in cells}


def _warn_of_unknown_people(study: Study, population: Population, cells: Sequence[Cell]) -> None:
    """A raster that is cut to the region leaves the cells around it empty, and so silent."""
    grid = study.scene.grid
    rows, cols = np.rint(to_lattice(grid, *_positions(cells))).astype(int)
    span = grid.window(
        int(rows.min()), int(cols.min()), int(np.ptp(rows)) + 1, int(np.ptp(cols)) + 1
    )
    overview = overview_of(span)
    row, col = np.rint(overview.lattice_position(*grid.coordinates(rows, cols))).astype(int)
    known = population.people(overview).known[row - overview.row0, col - overview.col0]
    if unknown := [cell.cell_id for cell in itertools.compress(cells, known < _LEAST_KNOWN)]:
        study.notes.warn(
            f"The population raster has no data where these cells of layer {cells[0].layer} "
            f"stand, so their loads and their interference may be too low: {listing(unknown)}. "
            "Give a raster that reaches beyond the region, unless nobody lives there."
        )


def _patches(
    layers: Sequence[Layer], share: float, most: int, ground: DemandGround, tile: Grid
) -> steering.Patches:
    offers = [pools.offer(maps) for maps in ground.maps(layers, tile)]
    counts = [len(layer.cells) for layer in layers]
    return steering.Patches.of(offers, counts, share * ground.demand(tile), most)


def _shared(
    pool: Pool, layers: Sequence[Layer], ground: DemandGround, tile: Grid
) -> dict[str, tuple[LayerMaps, np.ndarray]]:
    """By layer: its maps, and the demand that it is offered in each pixel."""
    maps, demand = list(ground.maps(layers, tile)), ground.demand(tile)
    if not pool.is_steered:
        return {layers[0].name: (maps[0], pool.share * demand)}
    shares = pools.pixel_shares(pool, layers, [pools.offer(own) for own in maps])
    return {own.layer.name: (own, shares[own.layer.name] * demand) for own in maps}


def _breathe(passes: _Passes, layers: list[Layer], layer: Layer, columns: CellColumns) -> Layer:
    rounds = itertools.count(1)

    def measure(loaded: Layer) -> breathing.Demands:
        pooled = [loaded if own is layer else own for own in layers]
        work = partial(_demands, passes.pool, pooled, layer.name)
        total = np.zeros((4, len(layer.cells)))
        for cells, sums in passes(work, f"Loads of {layer.name}, round {next(rounds)}"):
            total[:, cells] += sums
        return np.rint(total * _SUM_STEPS) / _SUM_STEPS

    balance = breathing.breathe(layer, measure)
    if balance.unsettled >= SETTLED:
        passes.warn_unsettled([layer.name], balance.unsettled)
    found = balance.layer
    figures = np.round([found.load, found.uplink_load, balance.blocking], 4).T.tolist()
    for cell, (down, up, blocking) in zip(found.cells, figures, strict=True):
        columns[cell.server_id] = {"load": down, "uplink_load": up, "blocking": blocking}
    return found


def _demands(
    pool: Pool, layers: Sequence[Layer], name: str, ground: DemandGround, tile: Grid
) -> tuple[np.ndarray, breathing.Demands]:
    """Only the cells that serve this tile, since the outcome may cross a network."""
    maps, erlang = _shared(pool, layers, ground, tile)[name]
    sums = breathing.demands(maps.tile, erlang)
    cells = np.flatnonzero(sums.any(axis=0))
    return cells, sums[:, cells]


def _add_off_map(passes: _Passes, layers: Sequence[Layer], columns: CellColumns) -> None:
    """What the outskirts add to each cell. A cell whose reach they do not span gets no load."""
    study, pool = passes.study, passes.pool
    totals: dict[str, dict[str, np.ndarray]] = {
        layer.name: defaultdict(partial(np.zeros, len(layer.cells))) for layer in layers
    }
    task = f"Traffic of {', '.join(pool.layers)} beyond the map"
    for by_layer in passes(partial(_served, pool, layers), task):
        for name, (cells, sums) in by_layer.items():
            for column, values in sums.items():
                totals[name][column][cells] += values
    traffic = study.statistics.traffic
    assert traffic and traffic.outskirts
    on_map = _reaching_the_map(study)
    for layer in layers:
        for index, cell in enumerate(layer.cells):
            own = columns[cell.server_id]
            own |= {OFF_MAP + key: float(sums[index]) for key, sums in totals[layer.name].items()}
            if not (traffic.outskirts.is_whole or cell.cell_id in on_map):
                own |= {"load": None, "blocking": None}
                if "uplink_load" in own:
                    own["uplink_load"] = None


def _served(
    pool: Pool, layers: Sequence[Layer], ground: DemandGround, tile: Grid
) -> dict[str, tuple[np.ndarray, dict[str, np.ndarray]]]:
    """By layer: the cells that serve a tile, and what it adds to their columns."""
    served = {}
    for name, (maps, demand) in _shared(pool, layers, ground, tile).items():
        capacity_mbps = maps.capacity_mbps if isinstance(maps, OfdmMaps) else None
        amounts = served_amounts({pool.unit: demand}, maps.covered, 1.0, capacity_mbps)
        cells = np.flatnonzero(np.bincount(maps.cell))
        served[name] = cells, {k: np.bincount(maps.cell, own)[cells] for k, own in amounts.items()}
    return served
