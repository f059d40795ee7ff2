"""Which layers carry which part of the demand."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covengine.config import Project
from covengine.config.maps import TIERS
from covengine.config.usage import unrecorded
from covengine.errors import InputError
from covengine.layers import breathing, steering
from covengine.layers.layer import Layer
from covengine.layers.maps.base import LayerMaps
from covengine.layers.maps.ofdm import OfdmMaps
from covengine.radio import erlang

_GSM_BLOCKING = 0.02
"""A GSM cell counts as full at this."""


@dataclass(frozen=True)
class Pool:
    """Layers that together are offered one share of the demand. Traffic steers between them."""

    layers: tuple[str, ...]
    unit: str
    """The key of `[traffic]`: "erlang" or "mbps"."""
    share: float

    @property
    def is_steered(self) -> bool:
        return len(self.layers) > 1


def find_pools(project: Project, layers: Sequence[Layer], units: Collection[str]) -> list[Pool]:
    """A layer that states its share is a pool. The others of its kind pool what is left."""
    pools = []
    for unit in sorted(units):
        stated = {
            layer.name: layer.options.traffic_share
            for layer in layers
            if layer.radio.technology.traffic == unit
        }
        left = 1 - sum(filter(None, stated.values()))
        if left < -1e-3:
            cause = f"the traffic_share of {', '.join(stated)} adds up to {1 - left:g}"
            raise InputError.at(project.place("layers"), cause, "Make it 1 or less")
        pools += [Pool((name,), unit, share) for name, share in stated.items() if share is not None]
        silent = tuple(name for name, share in stated.items() if share is None)
        if silent and left > 1e-9:
            pools.append(Pool(silent, unit, left))
        else:
            pools += [Pool((name,), unit, 0.0) for name in silent]
    return pools


def is_coupled(layer: Layer) -> bool:
    """Whether the loads of this LTE or NR layer follow its traffic, if it carries any."""
    return layer.radio.technology.access == "ofdma" and layer.options.coupled_loads


def ranks(layers: Sequence[Layer]) -> list[int]:
    """For each layer of a pool, how many lower priorities there are."""

    def priorities() -> list[int]:
        given = (layer.options.priority for layer in layers)
        return [TIERS.index(own) + 1 if isinstance(own, str) else own for own in given]

    with unrecorded():
        levels = sorted(set(priorities()))
    return [levels.index(own) for own in priorities()] if len(levels) > 1 else [0] * len(layers)


def preference(layers: Sequence[Layer]) -> steering.Preference:
    """Of the cells of a pool, layer by layer."""
    counts, rank = [len(layer.cells) for layer in layers], ranks(layers)
    loads = [
        layer.options.priority_load if own else 1.0 for layer, own in zip(layers, rank, strict=True)
    ]
    return steering.Preference(np.repeat(rank, counts), np.repeat(loads, counts))


def capacity_erl(layer: Layer, gsm_carriers: int | None) -> NDArray[np.float32]:
    """What fills each GSM or UMTS cell. A GSM cell of unknown size counts as one carrier."""
    if breathing.breathes(layer):
        return np.full(len(layer.cells), breathing.nominal_capacity_erl(layer), np.float32)
    carriers = [len(set(cell.channels)) or gsm_carriers or 1 for cell in layer.cells]
    channels = erlang.gsm_traffic_channels(carriers)
    return erlang.offered_traffic_erl(channels, _GSM_BLOCKING).astype(np.float32)


def offer(maps: LayerMaps) -> steering.Offer:
    if isinstance(maps, OfdmMaps):
        capacity = maps.capacity_mbps
    else:
        assert maps.layer.capacity_erl is not None
        capacity = maps.layer.capacity_erl[maps.cell]
    return steering.Offer(maps.cell, maps.covered, np.where(maps.covered, capacity, np.float32(0)))


def pixel_shares(
    pool: Pool, layers: Sequence[Layer], offers: Sequence[steering.Offer]
) -> dict[str, NDArray[np.float64]]:
    """Each layer's share of the demand in each pixel, for a steered pool that is balanced."""
    appeals = [layer.appeal for layer in layers if layer.appeal is not None]
    return dict(zip(pool.layers, pool.share * steering.shares(offers, appeals), strict=True))
