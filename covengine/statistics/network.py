"""A tile's layers together: which of them is best, and the rate that they give."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.layers.kind import once
from covengine.layers.layer import Layer
from covengine.statistics.dominance import Rivals

_GENERATIONS = {"gsm": 2, "umts": 3, "lte": 4, "nr": 5}


class Served(NamedTuple):
    """What one layer gives each pixel of a tile, flattened."""

    layer: Layer
    covered: NDArray[np.bool_]
    level_dbm: NDArray[np.float32]
    throughput_mbps: NDArray[np.float32] | None
    """None unless the run knows it for every LTE and NR layer, and this is one."""
    rivals: Rivals | None = None

    @property
    def margin_db(self) -> NDArray[np.float32]:
        return self.level_dbm - np.float32(self.layer.threshold_dbm)


class Together:
    """Each array is worked out when it is first asked for."""

    def __init__(self, layers: Sequence[Served]) -> None:
        self._layers = layers

    @once
    def count(self) -> NDArray[np.uint16]:
        """Of the layers that cover."""
        return np.sum([own.covered for own in self._layers], axis=0, dtype=np.uint16)

    @once
    def margin_db(self) -> NDArray[np.float32]:
        """The greatest over the layers' own thresholds. NaN where none reaches."""
        return np.fmax.reduce([own.margin_db for own in self._layers])

    @once
    def rates_mbps(self) -> list[NDArray[np.float32]]:
        """Of each layer with a throughput; 0 where it does not cover."""
        return [_rate_mbps(own) for own in self._layers if own.throughput_mbps is not None]

    @once
    def best_mbps(self) -> NDArray[np.float32]:
        return np.max(self.rates_mbps, axis=0)

    @once
    def combined_mbps(self) -> NDArray[np.float32]:
        return self.best_mbps if len(self.rates_mbps) == 1 else np.sum(self.rates_mbps, axis=0)

    @once
    def best_layer(self) -> NDArray[np.uint16]:
        """From 1, and 0 where none covers. Throughput decides, then generation, then margin.

        A layer whose throughput is known to be 0 comes after all others.
        """
        size = self.count.size
        best, best_merit = np.zeros(size, np.uint16), np.full(size, -np.inf)
        for number, own in enumerate(self._layers, 1):
            # Rates are multiples of 1/256 and margins under 1000 dB, so no term outweighs the last.
            merit = own.margin_db.astype(float)
            merit += 1e3 * _GENERATIONS.get(own.layer.technology or "", 0)
            if own.throughput_mbps is not None:
                merit += np.where(
                    own.throughput_mbps > 0, own.throughput_mbps * np.float64(1e7), -1e4
                )
            wins = own.covered & (merit > best_merit)
            np.copyto(best, number, where=wins)
            np.copyto(best_merit, merit, where=wins)
        return best


def _rate_mbps(own: Served) -> NDArray[np.float32]:
    assert own.throughput_mbps is not None
    return np.where(own.covered, own.throughput_mbps, np.float32(0))
