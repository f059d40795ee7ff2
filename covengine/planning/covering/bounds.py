"""What no choice of the candidates can beat."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from covengine.planning.covering.cover import SLACK, Cover, Floats

_SUBGRADIENT_STEPS = 300
_PART_STEPS = 300
_STEPS_PER_CHECK = 50
_FEW, _PATIENCE = 30, 4
"""A bound under so many, which is near to gaining one, gets this many times the steps."""
_PRIMAL_STEP = 0.1
"""Against the dual step. Shares of candidates are this much smaller than the prices."""
_ROUNDING = 1e-5
"""Of sums in single precision."""


def least_count(
    cover: Cover, need: Floats, steps: int, known: int, deadline: float = math.inf
) -> int:
    """No fewer candidates meet the need of every target.

    The linear relaxation takes a share x of each candidate, and covers a share y ≤ Σx of each
    group. For any prices p ≥ 0 of the groups and λ ≥ 0 of the targets, its optimum is at least

        Σ λ·need − Σ weight·max(λ − p, 0) − Σ max(a candidate's Σ weight·p − 1, 0).

    The prices come from the primal-dual method of Chambolle and Pock with diagonal steps, which
    needs only products with the matrix. It stops at a count that is `known` to do, or when
    `time.monotonic` passes the deadline.
    """
    matrix, transposed, targets = cover.matrix, cover.matrix.T, cover.targets
    weight = (cover.weights / cover.units[targets]).astype(np.float32)
    need = need / cover.units
    share_step = _PRIMAL_STEP / np.maximum(matrix @ weight, 1e-12)
    price_step = 1 / (_PRIMAL_STEP * (1 + transposed @ np.ones_like(share_step)))
    target_step = 1 / (_PRIMAL_STEP * np.maximum(cover.by_target(weight), 1e-12))
    share, covered, price = np.zeros_like(share_step), np.zeros_like(weight), np.zeros_like(weight)
    target_price, best = np.zeros(need.size), 0.0
    for done in range(_PATIENCE * steps):
        worth = matrix @ (weight * price)
        margin = target_price.astype(np.float32)[targets] - price
        if done % _STEPS_PER_CHECK == _STEPS_PER_CHECK - 1:
            unpaid = (weight * np.maximum(margin, 0)).sum(dtype=float)
            overpaid = np.maximum(worth - 1, 0).sum(dtype=float)
            best = max(best, (1 - _ROUNDING) * target_price @ need - unpaid - overpaid)
            if best > known - 1 or time.monotonic() >= deadline:
                break
            if done + 1 >= steps and not (best < _FEW and best % 1 > 0.8):
                break
        new_share = np.clip(share + share_step * (worth - 1), 0, 1)
        new_covered = np.clip(covered + _PRIMAL_STEP / 2 * margin, 0, 1)
        ahead = 2 * new_covered - covered
        price = np.maximum(price + price_step * (ahead - transposed @ (2 * new_share - share)), 0)
        shortfall = need - cover.by_target(weight * ahead)
        target_price = np.maximum(target_price + target_step * shortfall, 0)
        share, covered = new_share, new_covered
    return math.ceil(best)


def least_count_among(
    cover: Cover, need: Floats, chosen: Sequence[int]
) -> Callable[[np.ndarray], int]:
    """For a subset of the candidates: no fewer of it meet the need, if the other chosen stay."""
    depth, spare = cover.depth(chosen), np.maximum(cover.covered(chosen) - need, 0)

    def bound(subset: np.ndarray) -> int:
        rows, is_chosen = cover.matrix[subset], np.isin(subset, chosen)
        groups = np.unique(rows.indices)
        rows = rows[:, groups]
        is_open = np.flatnonzero(depth[groups] == rows[np.flatnonzero(is_chosen)].sum(axis=0))
        groups, count = groups[is_open], int(is_chosen.sum())
        part = Cover(rows[:, is_open], cover.weights[groups], cover.targets[groups], need.size)
        left = np.maximum(part.by_target(part.weights * (depth[groups] > 0)) - spare, 0)
        if not (left > SLACK * part.reachable).any():
            return 0
        return min(max(least_count(part, left, _PART_STEPS, count), 1), count)

    return bound


def most_covered(cover: Cover, count: int, known: float) -> Floats:
    """At index k, more than any k candidates can cover. It is tightest at `count`.

    For any prices between 0 and the weights, k candidates cover at most the weights less the
    prices, plus the k largest sums of prices. Subgradient steps aim this at the value `known`.
    """
    best = np.full(cover.matrix.shape[0] + 1, cover.reachable)
    prices, pace, stale = cover.weights.copy(), 1.0, 0
    for _ in range(_SUBGRADIENT_STEPS):
        sums = cover.matrix @ prices
        order = np.argsort(-sums, kind="stable")
        found = (cover.weights - prices).sum() + np.cumsum([0, *sums[order]])
        stale = 0 if found[count] < best[count] else stale + 1
        best = np.minimum(best, found)
        if stale >= 8:
            pace, stale = pace / 2, 0
        slope = cover.depth(order[:count].tolist()) - 1.0
        slope[np.where(slope > 0, prices <= 0, prices >= cover.weights)] = 0
        norm = (cover.weights * slope**2).sum()
        if norm == 0 or best[count] <= known:
            break
        step = pace * (found[count] - known) / norm
        prices = np.clip(prices - step * cover.weights * slope, 0, cover.weights)
    return best
