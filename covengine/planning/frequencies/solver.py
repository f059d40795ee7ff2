"""Simulated annealing of the cells' channels or codes."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from covengine.planning.frequencies.annealing import (
    Carriers,
    CoveredPoints,
    Pairs,
    Sites,
    sweep_pairs,
    sweep_points,
    sweep_sites,
)

_STEPS = 40
_PAIR_WORK, _POINT_WORK, _SITE_WORK = 6e8, 5e8, 1.5e9
"""How many entries each stage may visit."""
_NEGLIGIBLE = 1e-5
_INTERMODULATION_WEIGHT = 3.0

Pair = tuple[int, int]
Values = Sequence[tuple[int, ...]]
"""Each cell's channels, its control channel first, or its code."""


@dataclass(frozen=True, slots=True)
class Rule:
    name: str
    separation: int
    weight: float
    """Where not all can be kept, the lighter rules give way."""


Rules = dict[Pair, Rule]
"""By pair of cells, the lower first. A cell may be paired with itself."""
_NO_RULE = Rule("", 0, 0)


@dataclass(frozen=True)
class Demand:
    """Each cell needs `counts` values: its `pinned` ones, and the rest from `allowed`."""

    allowed: tuple[int, ...]
    counts: list[int]
    pinned: list[tuple[int, ...]]
    control: tuple[int, ...] = ()
    """The pool of control carriers, if they are told from the others."""
    needing_control: frozenset[int] = frozenset()
    """The cells that take their first value from that pool. Others have it first in `pinned`."""
    intermodulation: bool = False
    """Whether a cell's values must stay off their own third-order products."""


def entries(matrix: csr_array) -> dict[Pair, float]:
    listed = matrix.tocoo()
    pairs = zip(listed.row.tolist(), listed.col.tolist(), strict=True)
    return dict(zip(pairs, listed.data.tolist(), strict=True))


def breaches(
    rules: Rules, plan: Values, place: Callable[[int], int] = int
) -> list[tuple[int, int, int, int]]:
    """Two cells, and the two values of theirs whose places are too close."""
    return sorted(
        (i, j, a, b)
        for (i, j), rule in rules.items()
        for a in plan[i]
        for b in plan[j]
        if abs(place(a) - place(b)) < rule.separation and (i != j or a < b)
    )


def pair_costs(
    rules: Rules,
    same: csr_array,
    adjacent: csr_array | None = None,
    remainder: csr_array | None = None,
    modulus: int = 1,
    control: Sequence[csr_array | None] = (None, None),
) -> Pairs:
    """The matrices are symmetric costs: of one value, of next values, and of one remainder.

    `control` is what a control carrier adds to the first two.
    """
    matrices = same, adjacent, remainder, *control
    costs = [{} if m is None else entries(m.multiply(m > _NEGLIGIBLE)) for m in matrices]
    both_ways = rules | {(j, i): rule for (i, j), rule in rules.items()}
    cells = np.arange(same.shape[0] + 1)
    pairs = sorted({(i, i) for i in cells[:-1].tolist()}.union(both_ways, *costs))
    ruling = [both_ways.get(pair, _NO_RULE) for pair in pairs]
    columns = [np.array([cost.get(pair, 0.0) for pair in pairs], np.float64) for cost in costs]
    return Pairs(
        np.searchsorted([i for i, _ in pairs], cells),
        np.array([j for _, j in pairs], np.int64),
        np.array([rule.separation for rule in ruling], np.int64),
        np.array([rule.weight for rule in ruling], np.float64),
        *(*columns, np.zeros(modulus)),
    )


class Search:
    """Costs and temperatures are in mean cells. The penalty is for breaking a rule of weight 1."""

    def __init__(self, demand: Demand, pairs: Pairs, seed: int) -> None:
        self.random, self.pairs, self.was_cut = np.random.default_rng(seed), pairs, False
        known = [*demand.allowed, *demand.control, *(v for own in demand.pinned for v in own)]
        self.offset = min(known) - 1
        self.size = max(known) - self.offset + 2
        start: list[int] = []
        free: list[int] = []
        for i, (count, pinned) in enumerate(zip(demand.counts, demand.pinned, strict=True)):
            control = self._drawn(demand.control, pinned)[:1] if i in demand.needing_control else []
            given = [*control, *pinned]
            free += [len(start) + k for k in (*range(len(control)), *range(len(given), count))]
            start += [*given, *self._drawn(demand.allowed, given)][:count]
        first = np.cumsum([0, *demand.counts], dtype=np.int64)
        owner = np.repeat(np.arange(len(demand.counts), dtype=np.int64), demand.counts)
        allowed = np.array([*demand.allowed, *demand.control], np.int64) - self.offset
        pools = np.array([[0, len(demand.allowed)], [len(demand.allowed), allowed.size]], np.int64)
        is_control = np.isin(free, first[sorted(demand.needing_control)])
        self.value = np.array(start, np.int64) - self.offset
        self.carriers = Carriers(
            first=first,
            value=self.value,
            owner=owner,
            free=np.array(free, np.int64),
            allowed=allowed,
            pool=pools[is_control.astype(int)],
            intermodulation_weight=_INTERMODULATION_WEIGHT * demand.intermodulation,
        )

    def _drawn(self, pool: Sequence[int], taken: Sequence[int]) -> list[int]:
        return self.random.permutation(np.setdiff1d(pool, taken)).tolist()

    @property
    def plan(self) -> list[tuple[int, ...]]:
        values = np.split(self.value + self.offset, self.carriers.first[1:-1])
        return [tuple(own.tolist()) for own in values]

    def solve(
        self, points: CoveredPoints | None, limit_s: float | None, effort: float = 1.0
    ) -> list[tuple[int, ...]]:
        """By pairs first; then, given `points`, by what the sum of the interference spoils."""
        counts = np.diff(self.carriers.first)
        carriers = counts.mean()
        work = carriers**2 * self.pairs.other.size + 4 * self.size * self.value.size
        work += (counts**4).sum() * bool(self.carriers.intermodulation_weight) / 2
        sweeps = effort * min(_PAIR_WORK / work, 10_000)
        if limit_s and points:
            limit_s /= 2
        self._anneal(sweep_pairs, sweeps, (0.3, 0.002), (0.5, 2), limit_s)
        if points:
            work += carriers * (carriers * points.interferers.size + self.size * points.server.size)
            sweeps = effort * min(_POINT_WORK / work, 5 * self.value.size)
            received = np.zeros((points.server.size, counts.max()))
            spectra = np.zeros((np.diff(points.starts).max(), self.size))
            sweep = partial(sweep_points, points, received, spectra)
            self._anneal(sweep, sweeps, (0.02, 0.0005), (2, 20), limit_s)
        return self.plan

    def solve_sites(
        self, sites: Sites, scatter_weight: float, limit_s: float | None, keeps_rules: bool = False
    ) -> list[tuple[int, ...]]:
        """One value for each cell, site by site. Every free cell must be in a site.

        With `keeps_rules`, it goes on from the present plan, and is never hot enough to undo that.
        """
        lengths, sizes = np.diff(sites.choices).ravel(), np.diff(sites.starts)
        most = (lengths // sizes).max(initial=0)
        scratch = np.zeros((sizes.max(initial=0), self.size)), np.zeros(most), np.arange(most)
        sites = sites._replace(codes=sites.codes - self.offset)
        work = self.pairs.other.size + 2 * self.size * self.value.size + 2 * lengths.sum()
        sweep = partial(sweep_sites, sites, *scratch, scatter_weight)
        penalties = (10, 10) if keeps_rules else (0.5, 2)
        self._anneal(sweep, min(_SITE_WORK / work, 4000), (0.3, 0.002), penalties, limit_s)
        return self.plan

    def resume(self, plan: Values) -> list[tuple[int, ...]]:
        """Take this plan, and mend what rules it breaks, but put no carrier on a product."""
        self.value[:] = [value - self.offset for own in plan for value in own]
        carriers = self.carriers._replace(intermodulation_weight=1e3)
        chances = self.random.random((2, carriers.free.size))
        sweep_pairs(self.pairs, carriers, np.zeros(self.size), 1e-9, 1e6, chances)
        return self.plan

    def _anneal(
        self,
        sweep: Callable[..., None],
        sweeps: float,
        temperatures: tuple[float, float],
        penalties: tuple[float, float],
        limit_s: float | None,
    ) -> None:
        """Short of time, it cools faster, so that it still ends cold."""
        cost = np.zeros(self.size)
        state, count = (self.pairs, self.carriers, cost), self.carriers.free.size

        def run(rows: int, temperature: float, penalty: float) -> None:
            sweep(*state, temperature, penalty, self.random.random((rows, count)))

        run(0, 1.0, 1.0)  # Compiling is not counted against the limit.
        started, step = time.monotonic(), 0
        cooling, rising = np.geomspace(*temperatures, _STEPS), np.geomspace(*penalties, _STEPS)
        while step < _STEPS:
            run(max(round(sweeps / _STEPS), 1), float(cooling[step]), float(rising[step]))
            due = int(_STEPS * (time.monotonic() - started) / limit_s) if limit_s else 0
            self.was_cut |= step + 1 < min(due, _STEPS)
            step = max(step + 1, due)
        run(2, 1e-9, 1e6)
