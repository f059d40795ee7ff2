"""Which cells hand over: within the planned layer, and between it and the others."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from covengine.layers.layer import Layer
from covengine.pipeline.study import Study
from covengine.planning.frequencies.interference import Interference
from covengine.planning.frequencies.solver import Pair, entries
from covengine.planning.weights import weighed_tiles
from covengine.radio.cell import Cell
from covengine.radio.technology import technology_of
from covengine.results.result import Result
from covengine.results.tables import Row

MOST_NEIGHBOURS = 32
_ADJACENT_BORDER_SHARE = 0.1
_LEAST_SHARE_ACROSS = 0.02
_SAME_CARRIER_MHZ = 0.01
COLUMNS = (
    *("cell_id", "neighbour_id", "rank", "overlap_share", "border_share", "adjacent"),
    *("relation", "layer", "neighbour_layer"),
)


def same_site(cells: Sequence[Cell]) -> list[Pair]:
    """Cells with one site_id, or at one position."""
    groups = defaultdict[object, list[int]](list)
    for i, cell in enumerate(cells):
        groups[cell.site_id].append(i)
        groups[cell.lat, cell.lon].append(i)
    return sorted({pair for group in groups.values() for pair in combinations(group, 2)})


def relation(one: Cell, other: Cell) -> str:
    """A GSM cell has several carriers, so there a layer counts as one frequency."""
    if one.technology != other.technology:
        return "inter_technology"
    if technology_of(one.technology).plan_column == "channels":
        is_same = one.layer == other.layer
    else:
        is_same = abs(one.frequency_mhz - other.frequency_mhz) < _SAME_CARRIER_MHZ
    return "intra_frequency" if is_same else "inter_frequency"


def shared_ground(study: Study, run: Result, layer: Layer) -> dict[Pair, float]:
    """By server_id, for a cell of the layer and one of another, both ways round:

    the share of the first one's covered land that the second serves and covers in its own layer.
    """
    others = [own for own in study.layers if own.technology and own.name != layer.name]
    if not others:
        return {}
    layers, count = (layer, *others), max(cell.server_id for cell in study.cells) + 1
    served_km2, shared_km2 = np.zeros(count), csr_array((count, count))
    tiles = (weighed_tiles(study, run, own, ("best_server", "signal_level")) for own in layers)
    for parts in zip(*tiles, strict=True):
        km2 = parts[0][0]["area"].astype(np.float64)
        servers = [
            np.where(rasters["signal_level"] >= own.threshold_dbm, rasters["best_server"], 0)
            for own, (_, rasters) in zip(layers, parts, strict=True)
        ]
        served_km2 += sum(np.bincount(own.ravel(), km2.ravel(), count) for own in servers)
        for other in servers[1:]:
            both = (servers[0] > 0) & (other > 0) & (km2 > 0)
            shared_km2 += csr_array((km2[both], (servers[0][both], other[both])), (count, count))
    both_ways = entries(shared_km2 + shared_km2.T)
    return {pair: shared / served_km2[pair[0]] for pair, shared in both_ways.items()}


@dataclass(frozen=True)
class Neighbours:
    """The handover relations, which are mutual."""

    cells: Sequence[Cell]
    """The layer's, then their neighbours in other layers. All else counts cells in this order."""
    lists: list[list[int]]
    """For each cell, those of its own layer and then the others, each with the strongest first."""
    overlap: dict[Pair, float]
    """The share of the first cell where the second is within handover_db, or serves its layer."""
    border: dict[Pair, float]
    """The share of the first cell's border that is with the second."""

    @classmethod
    def of(cls, found: Interference, study: Study, run: Result) -> Neighbours:
        layer = found.layer
        near = found.sums(found.ratio >= 10 ** (-layer.options.handover_db / 10))
        length = found.border.sum(axis=1)
        shared = {pair: v / found.served[pair[0]] for pair, v in entries(near).items()}
        border = {pair: v / length[pair[0]] for pair, v in entries(found.border).items()}
        strength = defaultdict[Pair, float](float, dict.fromkeys(same_site(layer.cells), 4.0))
        for (i, j), share in (*shared.items(), *border.items()):
            strength[min(i, j), max(i, j)] += share
        pairs = list(_strongest(strength, layer.cells))

        ground = shared_ground(study, run, layer)
        notable = [pair for pair, share in ground.items() if share >= _LEAST_SHARE_ACROSS]
        outside = set().union(*notable) - {cell.server_id for cell in layer.cells}
        cells = [*layer.cells, *(cell for cell in study.cells if cell.server_id in outside)]
        place, across = {cell.server_id: i for i, cell in enumerate(cells)}, {}
        for a, b in notable:
            i, j = place[a], place[b]
            shared[i, j], shared[j, i] = ground[a, b], ground[b, a]
            across[min(i, j), max(i, j)] = max(ground[a, b], ground[b, a])
        lists: list[list[int]] = [[] for _ in cells]
        for i, j in pairs:
            lists[i].append(j)
            lists[j].append(i)
        chosen = [own for pair in _strongest(across, cells) for own in (pair, pair[::-1])]
        for i, j in sorted(chosen, key=lambda pair: (-shared[pair], pair)):
            lists[i].append(j)
        return cls(cells, lists, shared, border)

    def are_adjacent(self, i: int, j: int) -> bool:
        return min(self.border.get((i, j), 0), self.border.get((j, i), 0)) >= _ADJACENT_BORDER_SHARE

    def rows(self) -> list[Row]:
        cells = self.cells
        return [
            {
                "cell_id": cells[i].cell_id,
                "neighbour_id": cells[j].cell_id,
                "rank": rank,
                "overlap_share": self.overlap.get((i, j), 0.0),
                "border_share": self.border.get((i, j), 0.0),
                "adjacent": int(self.are_adjacent(i, j)),
                "relation": relation(cells[i], cells[j]),
                "layer": cells[i].layer,
                "neighbour_layer": cells[j].layer,
            }
            for i, own in enumerate(self.lists)
            for rank, j in enumerate(own, 1)
        ]


def _strongest(strength: dict[Pair, float], cells: Sequence[Cell]) -> Iterator[Pair]:
    """The pairs in falling order, while both cells have room for one more of the other's layer."""
    listed = Counter[tuple[int, str]]()
    for i, j in sorted(strength, key=lambda pair: (-strength[pair], pair)):
        ends = (i, cells[j].layer), (j, cells[i].layer)
        if max(listed[end] for end in ends) < MOST_NEIGHBOURS:
            listed.update(ends)
            yield i, j
