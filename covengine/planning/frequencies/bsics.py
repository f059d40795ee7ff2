"""GSM's base station identity codes: 8 NCC + BCC (3GPP TS 23.003, section 4.3.2).

A terminal reports a neighbour by its control channel and BSIC. So the two together must differ
between neighbours, and between two neighbours of any cell.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from covengine.planning.frequencies.interference import Interference
from covengine.planning.frequencies.neighbours import Neighbours
from covengine.planning.frequencies.problems import Unmet, as_tuple, identity_rules, unmet, widened
from covengine.planning.frequencies.solver import Demand, Rule, Rules, Search, Values, pair_costs
from covengine.radio.cell import Cell

COLOURS = 8
_NEAREST = 24
_EFFORT = 0.1


class BsicProblem:
    """For one channel plan. GSM cells of other layers count with what they have."""

    def __init__(self, near: Neighbours, channels: Values, kept: Collection[int]) -> None:
        self.cells, self.count = near.cells, len(channels)
        technology, others = near.cells[0].technology, near.cells[self.count :]
        self.control = [own[:1] for own in channels]
        self.control += [c.channels[:1] if c.technology == technology else () for c in others]
        self.present = [as_tuple(cell.bsic) for cell in near.cells]
        self.pinned = [
            own if i in kept or i >= self.count else () for i, own in enumerate(self.present)
        ]
        self.rules: Rules = {
            (i, j): Rule("bsic", 1, rule.weight)
            for (i, j), rule in identity_rules(near, self.count).items()
            if self.control[i] and self.control[i] == self.control[j]
        }

    def solve(self, nccs: Sequence[int], found: Interference, seed: int) -> Values:
        """Beyond the rules, a BSIC comes back far away, and co-channel interferers differ in BCC.

        The BCC is the control carrier's training sequence (TS 45.002, section 5.2.3).
        """
        total, control = len(self.cells), np.array([own[0] for own in self.control[: self.count]])
        shared = found.ratio * (control[found.interferers] == control[found.server, None])
        training = widened(found.sums(shared) / found.served.mean(), total)
        nearness = widened(_nearness(self.cells[: self.count], control.tolist()), total)
        pairs = pair_costs(self.rules, nearness, None, training + training.T, COLOURS)
        allowed = tuple(COLOURS * ncc + bcc for ncc in nccs for bcc in range(COLOURS))
        counts = [1] * self.count + list(map(len, self.pinned[self.count :]))
        return Search(Demand(allowed, counts, self.pinned), pairs, seed).solve(None, None, _EFFORT)

    def unmet(self, plan: Values) -> list[Unmet]:
        return list(unmet(self.rules, plan, self.pinned))


def _nearness(cells: Sequence[Cell], control: Sequence[int]) -> csr_array:
    """A cost for the nearest cells on the same control channel, which falls with their rank."""
    lat, lon = np.radians([(cell.lat, cell.lon) for cell in cells]).T
    places = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    groups = defaultdict[int, list[int]](list)
    for i, channel in enumerate(control):
        groups[channel].append(i)
    cost = csr_array((len(cells), len(cells)))
    for members in map(np.array, groups.values()):
        ranks = np.arange(1, min(_NEAREST, members.size) + 1)
        nearest = members[KDTree(places[members]).query(places[members], ranks)[1]]
        where = np.repeat(members, ranks.size), nearest.ravel()
        cost += csr_array((np.tile(0.1 / ranks, members.size), where), cost.shape)
    return cost + cost.T
