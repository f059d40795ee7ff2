"""UMTS cells breathe: the traffic that a cell serves sets its load, and its load what it serves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covengine.layers.layer import Layer
from covengine.layers.maps.base import Mask
from covengine.layers.maps.umts import UmtsMaps
from covengine.layers.relaxation import MOST_ROUNDS, SETTLED, Relaxation
from covengine.layers.tile import LayerTile
from covengine.radio.technology.umts import USUAL_OTHER_CELL_RATIO, other_cell_ratio

OFFERED, REACHABLE, UPLINK, DOWNLINK = range(4)
Demands = NDArray[np.float64]
"""Four rows by cell: Erlangs that it covers or serves, those it serves, and their two loads."""


def breathes(layer: Layer) -> bool:
    """Whether traffic, if the layer carries any, sets its loads."""
    return layer.radio.technology.access == "cdma"


def demands(tile: LayerTile, erlang: NDArray[np.floating]) -> Demands:
    """One tile's share. A user disturbs other cells as much as they disturb that user, so the
    uplink's other-cell ratio i is read from the map."""
    maps, erlang = UmtsMaps(tile), erlang.ravel()
    sums = np.zeros((4, len(tile.layer.cells)))
    for bearer in maps.radio.bearers.values():
        if not bearer.traffic_share:
            continue
        power = maps.link_power(bearer)
        served = (
            maps.has_pilot & (maps.uplink_margin_db(bearer) >= 0) & (power <= bearer.power_share)
        )
        offered = bearer.traffic_share * erlang * (maps.covered | served)
        sums[OFFERED] += np.bincount(maps.cell, offered, sums.shape[1])
        users, cells = bearer.traffic_share * erlang[served], maps.cell[served]
        uplink = bearer.activity * bearer.uplink_ratio * (1 + maps.co_channel[0][served])
        for row, weight in (
            (REACHABLE, 1),
            (UPLINK, uplink),
            (DOWNLINK, bearer.activity * power[served]),
        ):
            sums[row] += np.bincount(cells, users * weight, sums.shape[1])
        if maps.options.soft_handover:
            sums[DOWNLINK] += _handover_legs(maps, served, users * bearer.activity * power[served])
    return sums


def _handover_legs(maps: UmtsMaps, served: Mask, power: NDArray[np.floating]) -> NDArray:
    """By cell, the power that it sends to other cells' users.

    A tile knows the third cell's level but not its name, so the first two share that leg.
    """
    count, (_, second, third) = len(maps.layer.cells), maps.is_active[:, served]
    legs = np.bincount(maps.tile.second_cell[served], power * (second + third / 2), count)
    return legs + np.bincount(maps.cell[served], power * third / 2, count)


def nominal_capacity_erl(layer: Layer) -> NDArray[np.float64]:
    """What fills each cell in one direction, at a mean other-cell ratio and with no noise."""
    radio, options, others = layer.radio, layer.options, _other_cell_ratios(layer)
    bearers = radio.bearers.values()
    up = sum(own.traffic_share * own.activity * own.uplink_ratio for own in bearers)
    down = sum(own.traffic_share * own.activity * own.downlink_ratio for own in bearers)
    return np.minimum(
        options.highest_uplink_load / (up * (1 + others)),
        (1 - options.common_share) / (down * (1 - radio.orthogonality + others)),
    )


def _other_cell_ratios(layer: Layer) -> NDArray[np.float64]:
    """A site's sectors are its cells on one frequency."""
    if (given := layer.options.other_cell_ratio) != "by_sectors":
        return np.full(len(layer.cells), USUAL_OTHER_CELL_RATIO if given is None else given)
    sectors = Counter((cell.site_id, cell.frequency_mhz) for cell in layer.cells)
    return other_cell_ratio([sectors[cell.site_id, cell.frequency_mhz] for cell in layer.cells])


@dataclass(frozen=True)
class Balance:
    layer: Layer
    """With its loads."""
    blocking: NDArray[np.float64]
    """The share of each cell's traffic that it cannot reach or has no room for."""
    unsettled: float
    """How far the last round would still have moved a load."""


def breathe(layer: Layer, measure: Callable[[Layer], Demands]) -> Balance:
    """From an empty network up. A cell that would be overloaded admits a share of its users."""
    options, count = layer.options, len(layer.cells)
    empty = np.array([[options.common_share], [0.0]])
    room = np.array([[1 - options.common_share], [options.highest_uplink_load]])
    loads, relaxation = np.tile(empty, count), Relaxation()
    for _ in range(MOST_ROUNDS):
        layer = layer.loaded(loads[0].copy(), loads[1].copy())
        found = measure(layer)
        wanted = found[[DOWNLINK, UPLINK]]
        admitted = 1 / np.maximum((wanted / room).max(axis=0), 1)
        step = relaxation.step(empty + admitted * wanted - loads)
        if (unsettled := float(np.abs(step).max())) < SETTLED:
            break
        loads = loads + step
    carried = np.divide(
        admitted * found[REACHABLE], found[OFFERED], out=np.ones(count), where=found[OFFERED] > 0
    )
    return Balance(layer, np.clip(1 - carried, 0, 1), unsettled)
