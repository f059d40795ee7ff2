"""The compiled loops of the frequency planner.

Carrier t belongs to cell `owner[t]`, and has the channel or code `value[t]`. Cell i's carriers run
from `first[i]` up to `first[i + 1]`. The first of them is its control carrier.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.jit import kernel

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


class Pairs(NamedTuple):
    """Cell i's partners, itself included, are `other[starts[i] : starts[i + 1]]`."""

    starts: Ints
    other: Ints
    separation: Ints
    rule_weight: Floats
    """Of coming closer than `separation`."""
    same: Floats
    adjacent: Floats
    same_remainder: Floats
    """The costs of one value, of values next to each other, and of one remainder."""
    control_same: Floats
    control_adjacent: Floats
    """Further costs, for each of the two carriers that is a control carrier."""
    by_remainder: Floats
    """Scratch. Its size is the modulus."""


class Carriers(NamedTuple):
    """Free carrier n is `free[n]`, and takes one of `allowed[pool[n, 0] : pool[n, 1]]`."""

    first: Ints
    value: Ints
    owner: Ints
    free: Ints
    allowed: Ints
    pool: Ints
    intermodulation_weight: float
    """Of lying on a third-order product of the cell's other carriers."""


class Sites(NamedTuple):
    """Site s gives `cells[starts[s] : starts[s + 1]]` their codes together.

    Its choices lie end to end in `codes[choices[s, 0] : choices[s, 1]]`, a code for each cell.
    """

    starts: Ints
    cells: Ints
    choices: Ints
    codes: Ints
    within: Floats
    """Beside the first code of each choice, the cost between the site's own cells."""


class CoveredPoints(NamedTuple):
    """Covered points in order of server. Powers are shares of the most that a point tolerates."""

    starts: Ints
    server: Ints
    weight: Floats
    interferers: NDArray[np.int32]
    """For each point, the strongest other cells, then −1."""
    power: NDArray[np.float32]
    reach_starts: Ints
    reach_point: NDArray[np.int32]
    reach_power: NDArray[np.float32]
    """The same entries in order of interferer."""
    leakage: float
    """Adjacent-channel leakage, as a ratio of powers."""
    control_limit: float
    """The most that a control carrier tolerates; infinite if it is not protected the more."""


@kernel
def keep_strongest(levels: Any, cells: Any, points: Any, level_dbm: Any, cell: int) -> None:
    """Enter one cell in each point's falling list. Of equals, the lower cell comes first."""
    last = levels.shape[1] - 1
    for n in range(points.size):
        p, level, k = points[n], level_dbm[n], last
        if not level > levels[p, k]:
            continue
        while k > 0 and (
            level > levels[p, k - 1] or (level == levels[p, k - 1] and cell < cells[p, k - 1])
        ):
            levels[p, k], cells[p, k] = levels[p, k - 1], cells[p, k - 1]
            k -= 1
        levels[p, k], cells[p, k] = level, cell


@kernel
def _pair_costs(
    cost: Floats, pairs: Pairs, first: Ints, value: Ints, i: int, t: int,
    penalty: float, pair_scale: float,
) -> None:  # fmt: skip
    """Add what each value would cost carrier t of cell i, in broken rules and between pairs.

    A carrier whose value is negative is off the air.
    """
    by_remainder = pairs.by_remainder
    by_remainder[:] = 0
    for e in range(pairs.starts[i], pairs.starts[i + 1]):
        j, apart = pairs.other[e], pairs.separation[e]
        for u in range(first[j], first[j + 1]):
            v, controls = value[u], (t == first[i]) + (u == first[j])
            if u == t or v < 0:
                continue
            same = pairs.same[e] + controls * pairs.control_same[e]
            adjacent = pairs.adjacent[e] + controls * pairs.control_adjacent[e]
            cost[v] += pair_scale * same if j != i else np.inf
            cost[v - 1] += pair_scale * adjacent
            cost[v + 1] += pair_scale * adjacent
            if pairs.same_remainder[e]:
                by_remainder[v % by_remainder.size] += pair_scale * pairs.same_remainder[e]
            for near in range(max(v - apart + 1, 0), min(v + apart, cost.size)):
                cost[near] += penalty * pairs.rule_weight[e]
    for remainder in range(by_remainder.size):
        if by_remainder[remainder]:
            for n in range(remainder, cost.size, by_remainder.size):
                cost[n] += by_remainder[remainder]


@kernel
def _product_costs(cost: Floats, carriers: Carriers, t: int, penalty: float) -> None:
    """Carrier t may not be a + b − c or 2a − b of the others, nor put 2t − a on one of them."""
    weight, i, value = penalty * carriers.intermodulation_weight, carriers.owner[t], carriers.value
    start, end = carriers.first[i], carriers.first[i + 1]
    for a in range(start, end if weight else start):
        for b in range(a, end):
            if t in (a, b):
                continue
            total = value[a] + value[b]
            if a != b and total % 2 == 0:
                cost[total // 2] += weight
            for c in range(start, end):
                if c not in (a, b, t) and 0 <= total - value[c] < cost.size:
                    cost[total - value[c]] += weight


@kernel
def _add_carrier(
    received: Floats, points: CoveredPoints, first: Ints, value: Ints, i: int, v: int, sign: float
) -> None:
    """Add or remove one carrier of cell i in what each point receives on its server's channels."""
    for e in range(points.reach_starts[i], points.reach_starts[i + 1]):
        p = points.reach_point[e]
        start, end = first[points.server[p]], first[points.server[p] + 1]
        for u in range(start, end):
            apart = abs(value[u] - v)
            if apart <= 1:
                received[p, u - start] += (
                    sign * points.reach_power[e] * (points.leakage if apart else 1)
                )


@kernel
def _interference_costs(
    cost: Floats, received: Floats, points: CoveredPoints, first: Ints, value: Ints, i: int
) -> None:
    """The ground of other cells that a further carrier of cell i would spoil, by channel."""
    for e in range(points.reach_starts[i], points.reach_starts[i + 1]):
        p, power = points.reach_point[e], points.reach_power[e]
        start, end = first[points.server[p]], first[points.server[p] + 1]
        room = points.control_limit - received[p, 0]
        if 0 <= room < power:
            cost[value[start]] += points.weight[p]
        if 0 <= room < power * points.leakage:
            cost[value[start] - 1] += points.weight[p]
            cost[value[start] + 1] += points.weight[p]
        worst = 0.0
        for k in range(end - start):
            worst = max(worst, received[p, k])
        if worst > 1 or worst + power <= 1:
            continue
        for k in range(end - start):
            v = value[start + k]
            if received[p, k] + power > 1:
                cost[v] += points.weight[p]
            if received[p, k] + power * points.leakage > 1:
                cost[v - 1] += points.weight[p]
                cost[v + 1] += points.weight[p]


@kernel
def _received_spectrum(
    spectrum: Floats, points: CoveredPoints, first: Ints, value: Ints, p: int
) -> None:
    spectrum[:] = 0
    for k in range(points.interferers.shape[1]):
        j, power = points.interferers[p, k], points.power[p, k]
        if j < 0:
            break
        for u in range(first[j], first[j + 1]):
            spectrum[value[u]] += power
            spectrum[value[u] - 1] += power * points.leakage
            spectrum[value[u] + 1] += power * points.leakage


@kernel
def _draw(cost: Floats, allowed: Ints, temperature: float, chance: float) -> int:
    """One of `allowed`, by Boltzmann's law. It uses up `cost`."""
    least, total = np.inf, 0.0
    for v in allowed:
        least = min(least, cost[v])
    for v in allowed:
        excess = (cost[v] - least) / temperature
        total += math.exp(-excess) if excess < 20 else 0.0
        cost[v] = total
    for v in allowed:
        if cost[v] > chance * total:
            return int(v)
    return int(allowed[-1])


@kernel
def sweep_pairs(
    pairs: Pairs, carriers: Carriers,
    cost: Floats, temperature: float, penalty: float, chances: Floats,
) -> None:  # fmt: skip
    """Draw each free carrier anew, once for each row of `chances`, by the costs between pairs."""
    first, value, owner, free, allowed, pool, _ = carriers
    for row in range(chances.shape[0]):
        for n, t in enumerate(free):
            cost[:] = 0
            _pair_costs(cost, pairs, first, value, owner[t], t, penalty, 1.0)
            _product_costs(cost, carriers, t, penalty)
            value[t] = _draw(cost, allowed[pool[n, 0] : pool[n, 1]], temperature, chances[row, n])


@kernel
def _scatter(
    cells: Ints, pairs: Pairs, carriers: Carriers,
    cost: Floats, temperature: float, penalty: float, chances: Floats,
) -> float:  # fmt: skip
    """Put these cells back on the air, draw their codes one by one, and return what they cost."""
    first, value, total = carriers.first, carriers.value, 0.0
    for i in cells:
        value[first[i]] *= -1
    for k, i in enumerate(cells):
        cost[:] = 0
        _pair_costs(cost, pairs, first, value, i, first[i], penalty, 1.0)
        value[first[i]] = _draw(cost, carriers.allowed, temperature, chances[k])
    for i in cells:
        value[first[i]] *= -1
    for i in cells:
        cost[:] = 0
        _pair_costs(cost, pairs, first, value, i, first[i], penalty, 1.0)
        value[first[i]] *= -1
        total += cost[value[first[i]]]
    return total


@kernel
def sweep_sites(
    sites: Sites, by_cell: Floats, by_choice: Floats, numbers: Ints, scatter_weight: float,
    pairs: Pairs, carriers: Carriers,
    cost: Floats, temperature: float, penalty: float, chances: Floats,
) -> None:  # fmt: skip
    """Draw each site's codes anew, as one of its choices.

    Where that breaks a rule, its cells are drawn one by one instead, if this gains more than a rule
    of `scatter_weight`. `by_cell` and `by_choice` are scratch, and `numbers` counts from 0.
    """
    first, value = carriers.first, carriers.value
    for row in range(chances.shape[0]):
        for s in range(sites.starts.size - 1):
            top, size = sites.starts[s], sites.starts[s + 1] - sites.starts[s]
            cells, start = sites.cells[top : top + size], sites.choices[s, 0]
            count, least = (sites.choices[s, 1] - start) // size, np.inf
            for i in cells:
                value[first[i]] *= -1
            for k, i in enumerate(cells):
                by_cell[k, :] = 0
                _pair_costs(by_cell[k], pairs, first, value, i, first[i], penalty, 1.0)
            for n in range(count):
                total = sites.within[start + n * size]
                for k in range(size):
                    total += by_cell[k, sites.codes[start + n * size + k]]
                by_choice[n], least = total, min(least, total)
            scattered = penalty * scatter_weight
            if scattered < least:
                own = chances[row, top : top + size]
                scattered += _scatter(cells, pairs, carriers, cost, temperature, penalty, own)
            if least <= scattered:
                n = _draw(by_choice, numbers[:count], temperature, chances[row, top])
                for k, i in enumerate(cells):
                    value[first[i]] = sites.codes[start + n * size + k]


@kernel
def sweep_points(
    points: CoveredPoints, received: Floats, spectra: Floats, pairs: Pairs, carriers: Carriers,
    cost: Floats, temperature: float, penalty: float, chances: Floats,
) -> None:  # fmt: skip
    """Like `sweep_pairs`, by the ground on which the sum of the interference spoils any channel.

    Ground where the control carrier has more than its own limit counts once more.
    `received` (points by carriers) and `spectra` (one cell's points by channels) are scratch.
    """
    first, value, owner, free, allowed, pool, _ = carriers
    received[:] = 0
    for t in range(value.size):
        _add_carrier(received, points, first, value, owner[t], value[t], 1.0)
    for row in range(chances.shape[0]):
        cached_cell = -1
        for n, t in enumerate(free):
            i = owner[t]
            top, count = points.starts[i], points.starts[i + 1] - points.starts[i]
            cost[:] = 0
            _pair_costs(cost, pairs, first, value, i, t, penalty, 0.0)
            _product_costs(cost, carriers, t, penalty)
            _add_carrier(received, points, first, value, i, value[t], -1.0)
            _interference_costs(cost, received, points, first, value, i)
            for q in range(count):
                if cached_cell != i:
                    _received_spectrum(spectra[q], points, first, value, top + q)
                lost = False
                for u in range(first[i], first[i + 1]):
                    lost |= u != t and spectra[q, value[u]] > 1
                if not lost:
                    for v in range(cost.size):
                        cost[v] += points.weight[top + q] * (spectra[q, v] > 1)
                if t == first[i] and points.control_limit < np.inf:
                    for v in range(cost.size):
                        cost[v] += points.weight[top + q] * (spectra[q, v] > points.control_limit)
            cached_cell = i
            value[t] = _draw(cost, allowed[pool[n, 0] : pool[n, 1]], temperature, chances[row, n])
            _add_carrier(received, points, first, value, i, value[t], 1.0)
            for q in range(count):
                received[top + q, t - first[i]] = spectra[q, value[t]]
