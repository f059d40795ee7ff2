"""The covering problem, and its quick solutions: greedy choice, swaps and a Lagrangian bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Vector = NDArray[np.float64]
SLACK = 1e-9
"""Sums of weights that differ by less than this share are equal."""
_BOUND_STEPS = 300


@dataclass(frozen=True)
class Cover:
    """A row for each candidate, and a column for each group of points that the same ones cover."""

    matrix: csr_array
    weights: Vector

    @classmethod
    def of(cls, covered: Sequence[NDArray[np.int32]], weights: Vector) -> Cover:
        """`covered` holds each candidate's points, none twice."""
        # A sum of random 64-bit marks tells one set of candidates from another.
        marks = np.random.default_rng(0).integers(1, 2**64, len(covered), np.uint64)
        signature = np.zeros(len(weights), np.uint64)
        for mark, points in zip(marks, covered, strict=True):
            signature[points] += mark
        useful = np.flatnonzero((signature != 0) & (weights > 0))
        _, first, groups = np.unique(signature[useful], return_index=True, return_inverse=True)
        column = np.full(len(weights), -1, np.int32)
        column[useful[first]] = np.arange(first.size)
        rows = [own[own >= 0] for own in (column[points] for points in covered)]
        columns = np.concatenate([np.empty(0, np.int32), *rows])
        starts = np.cumsum([0, *map(len, rows)])
        matrix = csr_array((np.ones(columns.size), columns, starts), (len(rows), first.size))
        return cls(matrix, np.bincount(groups, weights[useful], first.size).astype(np.float64))

    @property
    def reachable(self) -> float:
        return float(self.weights.sum())

    def row(self, candidate: int) -> NDArray[np.int32]:
        start, end = self.matrix.indptr[candidate : candidate + 2]
        return self.matrix.indices[start:end]

    def depth(self, chosen: Sequence[int]) -> NDArray[np.int32]:
        """How many of the chosen cover each group."""
        depth = np.zeros(self.weights.size, np.int32)
        for candidate in chosen:
            depth[self.row(candidate)] += 1
        return depth

    def value(self, chosen: Sequence[int]) -> float:
        return float(self.weights[self.depth(chosen) > 0].sum())

    def meets(self, chosen: Sequence[int], need: float) -> bool:
        return self.value(chosen) >= need * (1 - SLACK)

    def own_values(self, chosen: Sequence[int]) -> Vector:
        """What would be lost with each of the chosen."""
        return self.matrix[list(chosen)] @ (self.weights * (self.depth(chosen) == 1))

    def extended(
        self, chosen: Sequence[int], need: float = np.inf, most: float = np.inf
    ) -> list[int]:
        """Add the most useful candidate until `need` is met, `most` are chosen, or none helps."""
        chosen = list(chosen)
        left = self.weights * (self.depth(chosen) == 0)
        while len(chosen) < most and self.weights[left == 0].sum() < need * (1 - SLACK):
            if not left.any():
                break
            chosen.append(int((self.matrix @ left).argmax()))
            left[self.row(chosen[-1])] = 0
        return chosen

    def swapped(self, chosen: Sequence[int]) -> list[int]:
        """Make the best exchange of one for another, until none helps."""
        chosen = list(chosen)
        while chosen:
            depth = self.depth(chosen)
            alone = self.matrix[chosen].multiply(self.weights * (depth == 1)).tocsr()
            alone.eliminate_zeros()
            change = (self.matrix @ alone.T).toarray() - alone.sum(axis=1)
            change += (self.matrix @ (self.weights * (depth == 0)))[:, None]
            new, old = np.unravel_index(change.argmax(), change.shape)
            if change[new, old] <= SLACK * self.reachable:
                break
            chosen[old] = int(new)
        return chosen

    def ceilings(self, count: int, known: float) -> Vector:
        """At index k, more than any k candidates can cover. It is tightest at `count`.

        For any prices between 0 and the weights, k candidates cover at most the weights less the
        prices, plus the k largest sums of prices. Subgradient steps aim this at the value `known`.
        """
        best = np.full(self.matrix.shape[0] + 1, self.reachable)
        prices, pace, stale = self.weights.copy(), 1.0, 0
        for _ in range(_BOUND_STEPS):
            sums = self.matrix @ prices
            order = np.argsort(-sums, kind="stable")
            found = (self.weights - prices).sum() + np.cumsum([0, *sums[order]])
            stale = 0 if found[count] < best[count] else stale + 1
            best = np.minimum(best, found)
            if stale >= 8:
                pace, stale = pace / 2, 0
            slope = self.depth(order[:count].tolist()) - 1.0
            slope[np.where(slope > 0, prices <= 0, prices >= self.weights)] = 0
            norm = (self.weights * slope**2).sum()
            if norm == 0 or best[count] <= known:
                break
            step = pace * (found[count] - known) / norm
            prices = np.clip(prices - step * self.weights * slope, 0, self.weights)
        return best
