"""The fewest candidates, or the best few: a local search, then HiGHS where the size allows."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from covengine.planning.placement.cover import SLACK, Cover

MOST_GROUPS = 4_000
MOST_ENTRIES = 80_000
_NODES = 500
_SHAKES = 20
_INFEASIBLE = 2


@dataclass(frozen=True)
class Solution:
    chosen: list[int]
    bound: float
    """The least count that could do, or the most that the given count could cover."""
    optimal: bool
    method: str
    cut_short: bool


class Solver:
    """Its effort is a fixed count of steps, unless the time runs out first."""

    def __init__(self, cover: Cover, seed: int, time_limit_s: float) -> None:
        self._cover, self._random = cover, np.random.default_rng(seed)
        self._deadline = time.monotonic() + time_limit_s
        self._method, self._cut_short = "greedy and swaps", False

    def fewest(self, need: float) -> Solution:
        """`need` must be within reach."""
        cover = self._cover
        chosen = self._thinned(cover.extended([], need), need)
        if not chosen:
            return self._solution([], 0, True)
        ceilings = cover.ceilings(len(chosen) - 1, 0.98 * need)
        bound = min(int((ceilings < need * (1 - 2 * SLACK)).sum()), len(chosen))
        if bound < len(chosen) and (found := self._program(len(chosen) - 1, need)):
            if found.status == _INFEASIBLE:
                bound = len(chosen)
            elif (dual := _dual_bound(found)) is not None:
                bound = max(bound, min(math.ceil(dual - 1e-6), len(chosen)))
            if cover.meets(picked := self._picked(found), need):
                chosen = cover.swapped(picked)
        return self._solution(chosen, bound, bound >= len(chosen))

    def best(self, count: int) -> Solution:
        """Fewer are chosen if more would add nothing."""
        cover = self._cover
        chosen = self._improved(cover.extended([], most=count))
        value, count = cover.value(chosen), min(count, cover.matrix.shape[0])
        bound = float(cover.ceilings(count, value)[count])
        if bound > value * (1 + 1e-6) and (found := self._program(count, None)):
            if (dual := _dual_bound(found)) is not None:
                bound = min(bound, -dual * float(cover.weights.mean()))
            chosen = max(chosen, cover.swapped(self._picked(found)), key=cover.value)
        while chosen and (own := cover.own_values(chosen)).min() == 0:
            del chosen[own.argmin()]
        chosen = cover.extended(chosen, most=count)
        value = cover.value(chosen)
        return self._solution(chosen, max(bound, value), bound <= value * (1 + 1e-6))

    def _solution(self, chosen: list[int], bound: float, optimal: bool) -> Solution:
        return Solution(sorted(chosen), bound, optimal, self._method, self._cut_short)

    def _out_of_time(self) -> bool:
        self._cut_short |= time.monotonic() >= self._deadline
        return self._cut_short

    def _thinned(self, chosen: list[int], need: float) -> list[int]:
        """Drop the least useful, for as long as the others can make up for it."""
        chosen = self._cover.swapped(chosen)
        while len(chosen) > 1:
            weakest = self._cover.own_values(chosen).argmin()
            fewer = self._improved([c for i, c in enumerate(chosen) if i != weakest], need)
            if not self._cover.meets(fewer, need):
                break
            chosen = fewer
        return chosen

    def _improved(self, chosen: list[int], enough: float = math.inf) -> list[int]:
        """Swaps, and again after a few are replaced at random."""
        cover = self._cover
        chosen = cover.swapped(chosen)
        for _ in range(_SHAKES if len(chosen) > 1 else 0):
            if cover.meets(chosen, min(enough, cover.reachable)) or self._out_of_time():
                break
            shaken = self._random.permutation(chosen).tolist()
            others = np.setdiff1d(np.arange(cover.matrix.shape[0]), chosen)
            fresh = self._random.permutation(others)[: min(3, len(chosen))].tolist()
            chosen = max(chosen, cover.swapped(fresh + shaken[len(fresh) :]), key=cover.value)
        return chosen

    def _program(self, most: int, need: float | None) -> Any:
        """Choices x and shares y ≤ Σx of each group: least Σx that meets `need`, or most weight."""
        matrix, unit = self._cover.matrix, self._cover.weights.mean()
        candidates, groups = matrix.shape
        if groups > MOST_GROUPS or matrix.nnz > MOST_ENTRIES or self._out_of_time():
            return None
        counting = np.concatenate([np.ones(candidates), np.zeros(groups)])
        weighing = np.concatenate([np.zeros(candidates), self._cover.weights / unit])
        rules = [
            LinearConstraint(sparse.hstack([-matrix.T, sparse.identity(groups)]), ub=0),
            LinearConstraint(counting, ub=most),
        ]
        if need is not None:
            rules.append(LinearConstraint(weighing, lb=need * (1 - SLACK) / unit))
        left_s = max(self._deadline - time.monotonic(), 0.001)
        found = milp(
            -weighing if need is None else counting,
            constraints=rules,
            integrality=counting,
            bounds=Bounds(0, 1),
            options={"node_limit": _NODES, "time_limit": left_s, "mip_rel_gap": 0},
        )
        self._method = "integer program"
        if found.status not in (0, _INFEASIBLE):
            self._out_of_time()
        return found

    def _picked(self, found: Any) -> list[int]:
        if found.x is None:
            return []
        return np.flatnonzero(found.x[: self._cover.matrix.shape[0]] > 0.5).tolist()


def _dual_bound(found: Any) -> float | None:
    dual = found.get("mip_dual_bound")
    return float(dual) if dual is not None and math.isfinite(dual) else None
