"""The ways to give a site consecutive PCIs.

A PCI is 3 N₁ + N₂ (3GPP TS 36.211, 6.11, and TS 38.211, 7.4.2.1). The secondary synchronization
signal carries the group N₁, and the primary one N₂. A site's run lies in as few groups as it can.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from covengine.planning.frequencies.annealing import Ints, Sites
from covengine.planning.frequencies.solver import Demand, Pair
from covengine.radio.cell import Cell

GROUP = 3
_MOST_PERMUTED = 4


def sites_of(cells: Sequence[Cell]) -> dict[str, list[int]]:
    """Each site's cells, clockwise."""
    sites = defaultdict[str, list[int]](list)
    for i in sorted(range(len(cells)), key=lambda i: cells[i].antenna.azimuth_deg % 360):
        sites[cells[i].site_id].append(i)
    return dict(sorted(sites.items(), key=lambda site: min(site[1])))


def is_run(codes: Sequence[int]) -> bool:
    low, size = min(codes), len(codes)
    return sorted(codes) == list(range(low, low + size)) and low % GROUP <= -size % GROUP


def completions(size: int, pinned: Sequence[int], allowed: Sequence[int]) -> list[list[int]]:
    """For each run of this size that holds the pinned codes, its others, which are all allowed."""
    usable = {*allowed, *pinned}
    runs = (range(low, low + size) for low in sorted(usable))
    return [
        rest
        for run in runs
        if len(rest := [n for n in run if n not in pinned]) == size - len(pinned)
        and is_run(run)
        and usable.issuperset(run)
    ]


def site_choices(sites: Sequence[list[int]], demand: Demand, same_n2: dict[Pair, float]) -> Sites:
    """`same_n2` is the cost of one remainder, between two cells.

    Where kept cells leave a site no run, the others get one of their own, or else any codes.
    """
    groups: list[list[int]] = []
    spans: list[tuple[int, int]] = []
    tables: dict[object, tuple[int, int]] = {}
    codes, within = [np.zeros(0, np.int64)], [np.zeros(0)]

    def add(cells: list[int], pinned: tuple[int, ...]) -> bool:
        cost = np.triu([[same_n2.get((i, j), 0.0) for j in cells] for i in cells], 1)
        cost *= len(cells) + len(pinned) > GROUP  # A shorter run has no remainder twice.
        key = pinned, cost.tobytes()
        if key not in tables:
            if not (rests := completions(len(cells) + len(pinned), pinned, demand.allowed)):
                return False
            table = np.array(rests, np.int64)[:, _orders(len(cells))].reshape(-1, len(cells))
            own = np.zeros(table.shape)
            for a, b in zip(*np.nonzero(cost), strict=True):
                own[:, 0] += cost[a, b] * ((table[:, a] - table[:, b]) % GROUP == 0)
            start = max((end for _, end in tables.values()), default=0)
            tables[key] = start, start + table.size
            codes.append(table.ravel())
            within.append(own.ravel())
        groups.append(cells)
        spans.append(tables[key])
        return True

    for cells in sites:
        free = [i for i in cells if not demand.pinned[i]]
        pinned = tuple(code for i in cells for code in demand.pinned[i])
        if free and not (add(free, pinned) or add(free, ())):
            for i in free:
                add([i], ())
    return Sites(
        starts=np.cumsum([0, *map(len, groups)], dtype=np.int64),
        cells=np.array([i for cells in groups for i in cells], np.int64),
        choices=np.array(spans, np.int64).reshape(-1, 2),
        codes=np.concatenate(codes),
        within=np.concatenate(within),
    )


def _orders(size: int) -> Ints:
    """Every order of a few cells. More take their codes round the mast, from any of six cells."""
    if size <= _MOST_PERMUTED:
        return np.array(list(permutations(range(size))))
    turns = [np.roll(np.arange(size), k) for k in range(min(size, 2 * GROUP))]
    return np.array([*turns, *(own[::-1] for own in turns)])
