"""Who serves each covered point of a layer, and who interferes there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from covengine.errors import InputError
from covengine.layers.layer import Layer
from covengine.planning.frequencies.annealing import CoveredPoints, Floats, Ints, keep_strongest
from covengine.planning.frequencies.solver import Values, entries
from covengine.planning.samples import layer_paths, sample_points, stride_for
from covengine.planning.workbench import Workbench
from covengine.radio.carriers import overlap
from covengine.results.tables import Row

INTERFERERS = 24
_FAINTEST = 1e-3
_NOTABLE_DB = 9.0
_MOST_PATHS = 4e7
_MOST_POINTS = 4e5


@dataclass(frozen=True)
class Interference:
    """Cells are counted in the layer's order, and points are in order of server."""

    layer: Layer
    stride: int
    server: Ints
    weight: Floats
    interferers: NDArray[np.int32]
    ratio: NDArray[np.float32]
    """Each interferer's full power over the server's; 0 where there is none."""
    served: Floats
    border: csr_array
    """For two cells, the sides that their covered squares share."""

    def sums(self, values: NDArray[np.bool_] | NDArray[np.float32]) -> csr_array:
        """By server and interferer, the weighted sum of values that are shaped like `ratio`."""
        p, k = np.nonzero(values)
        where, count = (self.server[p], self.interferers[p, k]), self.served.size
        sums = csr_array((self.weight[p] * values[p, k], where), shape=(count, count))
        sums.eliminate_zeros()
        return sums

    @property
    def leakage(self) -> float:
        """Into the adjacent channel, as a ratio of powers."""
        return float(10 ** (-self.layer.options.adjacent_rejection_db / 10))

    @property
    def limit_db(self) -> float:
        """The C/I under which a point counts as spoiled.

        No weaker cell alone takes it under 0 dB, so a lower protection ratio would list nobody.
        """
        protection_db = self.layer.radio.protection_db
        return protection_db if protection_db > 0 or self._has_channels else _NOTABLE_DB

    @property
    def _has_channels(self) -> bool:
        return self.layer.radio.technology.plan_column == "channels"

    def power(self) -> NDArray[np.float32]:
        """Each interferer's power, as a share of the most that the point tolerates.

        It is at full load, as in the rasters that judge the plan.
        """
        return self.ratio * np.float32(10 ** (self.limit_db / 10))

    def in_band(self) -> NDArray[np.float32] | float:
        """The share of each interferer's power on the server's carrier. Channels may all meet."""
        if self._has_channels:
            return 1.0
        spectrum, carriers = self.layer.spectrum, self.layer.carriers
        shares = np.array([[overlap(own, other) for other in spectrum] for own in spectrum], "f4")
        place = carriers.items[carriers.starts[:-1]]
        return shares[place[self.server, None], place[self.interferers]]

    def cost(self, coupling: float) -> csr_array:
        """Both ways, in mean cells. Weak interferers count a little, as their powers add up."""
        one_way = self.sums(np.minimum(self.power() * np.float32(coupling), 1) ** 2)
        return (one_way + one_way.T) / self.served.mean()

    def rows(self, coupling: float, column: str) -> list[Row]:
        """What each cell alone would spoil of each other one, with this share of its power."""
        cells = self.layer.cells
        spoiled = entries(self.sums(self.power() * self.in_band() * coupling > 1))
        return [
            {
                "cell_id": cells[i].cell_id,
                "interferer_id": cells[j].cell_id,
                "share": amount / self.served[i],
                column: amount,
            }
            for (i, j), amount in sorted(spoiled.items(), key=lambda e: (e[0][0], -e[1]))
        ]

    def covered_points(self, control_limit: float = np.inf) -> CoveredPoints:
        """Weights are in mean cells."""
        power, cells = self.power(), np.arange(self.served.size + 1)
        p, k = np.nonzero(power > _FAINTEST)
        order = np.argsort(self.interferers[p, k], kind="stable")
        p, k = p[order], k[order]
        return CoveredPoints(
            starts=np.searchsorted(self.server, cells),
            server=self.server,
            weight=self.weight / self.served.mean(),
            interferers=self.interferers,
            power=np.where(power > _FAINTEST, power, np.float32(0)),
            reach_starts=np.searchsorted(self.interferers[p, k], cells),
            reach_point=p.astype(np.int32),
            reach_power=power[p, k],
            leakage=self.leakage,
            control_limit=control_limit,
        )

    def loss_percent(self, plan: Values, control_limit: float) -> tuple[float, float]:
        """Where any channel is spoiled, and where the control channel has more than its limit.

        The plan is in places on the raster, and every cell has a channel.
        """
        places = np.array([place for own in plan for place in own])
        counts = np.array(list(map(len, plan)))
        first, places = np.cumsum(counts) - counts, places - places.min() + 1
        sent = np.zeros((len(plan) + 1, places.max() + 2), np.float32)  # The last is no cell.
        sent[np.repeat(np.arange(len(plan)), counts), places] = 1
        sent += np.float32(self.leakage) * (np.roll(sent, 1, 1) + np.roll(sent, -1, 1))
        power, lost = self.power(), np.zeros((2, self.server.size), bool)
        for k in range(counts.max()):
            own = places[first + np.minimum(k, counts - 1)][self.server]
            received = (power * sent[self.interferers, own[:, None]]).sum(axis=1)
            lost[0] |= received > 1
            lost[1] |= k == 0 and received > control_limit
        on_any, on_control = 100 * (lost @ self.weight) / self.weight.sum()
        return float(on_any), float(on_control)


def sample_interference(bench: Workbench, layer: Layer, quantity: str) -> Interference:
    study, count = bench.study, len(layer.cells)
    pixels = sum(
        window.grid.size
        for placement, window in bench.windows.stored
        if any(cell.layer == layer.name for cell in study.masts[placement.mast])
    )
    stride = max(stride_for(pixels, _MOST_PATHS), stride_for(study.scene.grid.size, _MOST_POINTS))
    points = sample_points(study, stride)
    levels = np.full((len(points), min(INTERFERERS, count) + 1), -np.inf, np.float32)
    cells = np.full(levels.shape, -1, np.int32)
    every = layer_paths(study, bench.windows, layer, points)
    for i, paths in bench.progress.track(every, count, "Interference, cells"):
        keep_strongest(levels, cells, paths.points, paths.level_dbm(layer.cells[i]), i)
    server = np.where(levels[:, 0] >= layer.threshold_dbm, cells[:, 0], -1).astype(np.int64)
    kept = np.argsort(server, kind="stable")[np.count_nonzero(server < 0) :]
    weight = points.weights[quantity][kept]
    if not weight.sum() > 0:
        cause = f"it covers nothing to plan for at {layer.threshold_dbm:g} dBm"
        raise InputError.at(f"layer {layer.name}", cause, "Check coverage.threshold_dbm")
    return Interference(
        layer=layer,
        stride=stride,
        server=server[kept],
        weight=weight,
        interferers=cells[kept, 1:],
        ratio=np.float32(10) ** ((levels[kept, 1:] - levels[kept, :1]) / np.float32(10)),
        served=np.bincount(server[kept], weight, count).astype(np.float64),
        border=_border(np.append(server, -1)[points.index], count),
    )


def _border(servers: Ints, count: int) -> csr_array:
    one = np.concatenate([servers[1:].ravel(), servers[:, 1:].ravel()])
    two = np.concatenate([servers[:-1].ravel(), servers[:, :-1].ravel()])
    edge = (one != two) & (one >= 0) & (two >= 0)
    sides = csr_array((np.ones(edge.sum()), (one[edge], two[edge])), shape=(count, count))
    return sides + sides.T
