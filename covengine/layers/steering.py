"""How layers share the traffic of a pixel that several of them cover.

Each takes a part in proportion to its server's capacity there times that cell's *appeal*, which
falls as the cell's load rises:

    appeal = M^rank (priority_load − load)⁺ + (1 − load)⁺ + 1 / (M max(load, 1))

M is large, and `rank` counts the lower priorities; the first term is absent at rank 0. So a cell
takes all that it can until it reaches `priority_load`, cells then share by their free capacity,
and cells that are all full share by the rate that a user would get. Appeals and loads are solved
together, on `Patches`, which hold all that the solution needs of the map.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.jit import kernel

Doubles = NDArray[np.float64]

_M = 1e6
_BALANCED = 1e-4
"""Of a load, the share by which it may differ from the one that its appeal stands for."""
_LEAST = 1e-4
"""Under this part of a pixel's traffic and load, a cell has only what a finite M leaves it."""
_MOST_STEPS = 300
_MOST_ITERATIONS = 1000
_LONGEST_STEP = 2.0
"""In the logarithm of an appeal."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MANTISSA_BITS = 23


class Offer(NamedTuple):
    """What one layer offers each pixel of a tile, flattened."""

    cell: NDArray[np.intp]
    covered: NDArray[np.bool_]
    capacity: NDArray[np.float32]
    """In Erlangs or Mbit/s, what that cell could carry from there; 0 where it cannot serve."""


def shares(offers: Sequence[Offer], appeals: Sequence[Doubles]) -> Doubles:
    """A row for each layer. Where none can serve, those that cover split it evenly, or else all."""
    capacity = np.array([own.capacity for own in offers])
    appeal = np.array([a[own.cell] for own, a in zip(offers, appeals, strict=True)]) * (
        capacity > 0
    )
    pull = appeal * capacity
    pull *= (pull >= _LEAST * pull.max(axis=0)) | (appeal >= _LEAST * appeal.max(axis=0))
    covered = np.array([own.covered for own in offers])
    pull = np.where(pull.any(axis=0), pull, covered | ~covered.any(axis=0))
    return pull / pull.sum(axis=0)


class Patches(NamedTuple):
    """Pixels with the same servers and capacities, as one row each. A column is a layer."""

    cell: NDArray[np.int32]
    """Counted through the layers in turn."""
    capacity: NDArray[np.float32]
    demand: Doubles

    @classmethod
    def of(
        cls, offers: Sequence[Offer], counts: Sequence[int], demand: np.ndarray, most: int
    ) -> Patches:
        """`counts` are the layers' numbers of cells.

        To keep to `most` rows, capacities within a factor of up to 2 are joined as their mean.
        """
        capacity = np.array([own.capacity for own in offers], np.float32)
        asked = np.flatnonzero((demand > 0) & capacity.any(axis=0))
        capacity, demand = capacity[:, asked], demand[asked].astype(float)
        serves, firsts = capacity > 0, np.cumsum([0, *counts[:-1]])[:, None]
        cell = (np.array([own.cell[asked] for own in offers]) + firsts) * serves
        # Where a pixel has no choice, its capacity decides no share.
        bits = capacity.view(np.uint32) * (serves.sum(axis=0) > 1)
        for dropped in (0, _MANTISSA_BITS - 1, _MANTISSA_BITS):
            key = _mixed([*(cell + serves), *(bits >> dropped)])
            _, first, patch = np.unique(key, return_index=True, return_inverse=True)
            if first.size <= most:
                break
        total = np.bincount(patch, demand, first.size)
        load = np.divide(demand, capacity, out=np.zeros(capacity.shape), where=serves)
        loads = np.array([np.bincount(patch, own, first.size) for own in load], float)
        mean = np.divide(total, loads, out=np.zeros(loads.shape), where=loads > 0)
        return cls(
            np.ascontiguousarray(cell[:, first].T, np.int32),
            np.ascontiguousarray(mean.T, np.float32),
            total.astype(float),
        )

    @classmethod
    def joined(cls, parts: Sequence[Patches]) -> Patches:
        return cls(*(np.concatenate(own) for own in zip(*parts, strict=True)))


def _mixed(columns: Sequence[np.ndarray]) -> NDArray[np.uint64]:
    """One key for a row of whole numbers. Two rows share one by a chance of 2⁻⁶⁴."""
    key = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        key = (key ^ (key >> np.uint64(29))) * _MIXER + column.astype(np.uint64)
        key *= _MIXER
    return key


@kernel
def _add_pairs(patches: Patches, group: NDArray[np.intp], appeal: Doubles, pairs: Doubles) -> None:
    """For each group of servers: one cell's load over its appeal, split by the cell that takes
    the demand. That is also how fast it falls with the logarithm of that cell's appeal."""
    cell, capacity = patches.cell, patches.capacity
    for patch in range(cell.shape[0]):
        pull = 0.0
        for layer in range(cell.shape[1]):
            pull += appeal[cell[patch, layer]] * capacity[patch, layer]
        scale = patches.demand[patch] / pull / pull
        for other in range(cell.shape[1]):
            part = appeal[cell[patch, other]] * capacity[patch, other] * scale
            for layer in range(cell.shape[1]):
                if capacity[patch, layer] > 0:
                    pairs[group[patch], layer, other] += part


class Preference(NamedTuple):
    """By cell."""

    rank: NDArray[np.intp]
    priority_load: Doubles

    def appeal(self, load_per_appeal: Doubles) -> Doubles:
        """Where the appeal's curve meets the line load = `load_per_appeal` × appeal."""
        first = np.where(self.rank > 0, _M**self.rank, 0.0)
        preferred = (first * self.priority_load + 1 + 1 / _M) / (1 + load_per_appeal * (first + 1))
        free = (1 + 1 / _M) / (1 + load_per_appeal)
        full = 1 / (_M * np.maximum(np.sqrt(load_per_appeal / _M), 1))
        return np.maximum(np.maximum(preferred, free), full)


class Balance(NamedTuple):
    appeal: Doubles
    load: Doubles
    """Σ the cell's part of the demand / its capacity there."""
    is_settled: bool


def balance(patches: Patches, preference: Preference, start: Doubles | None = None) -> Balance:
    """The appeals that agree with the loads that they give.

    A cell's error is the logarithm of the appeal that would suit it if the others kept theirs,
    over the one that it has. Newton's method takes the errors to 0. Adding |error| / `stride` to
    the diagonal keeps steps within the strides, which matters where cells are just full.
    """
    count, layers = preference.rank.size, patches.cell.shape[1]
    if layers == 1:
        load = np.bincount(patches.cell[:, 0], patches.demand / patches.capacity[:, 0], count)
        return Balance(np.ones(count), load.astype(float), is_settled=True)

    from scipy import sparse
    from scipy.sparse.linalg import bicgstab, spsolve

    _, first, group = np.unique(_mixed([*patches.cell.T]), return_index=True, return_inverse=True)
    rows, cols = np.repeat(patches.cell[first], layers, 1), np.tile(patches.cell[first], layers)
    appeal = preference.appeal(np.zeros(count)) if start is None else start
    stride, last = np.full(count, _LONGEST_STEP), np.zeros(count)
    for _ in range(_MOST_STEPS):
        pairs = np.zeros((first.size, layers, layers))
        _add_pairs(patches, group, appeal, pairs)
        slopes = sparse.csr_array((pairs.ravel(), (rows.ravel(), cols.ravel())), (count, count))
        load_per_appeal = slopes.sum(axis=1)
        suited = preference.appeal(load_per_appeal)
        error = np.log(suited / appeal)
        found = Balance(appeal, appeal * load_per_appeal, bool(np.abs(error).max() < _BALANCED))
        if found.is_settled:
            break
        elasticity = np.log(suited / preference.appeal(load_per_appeal * 1.001)) / np.log(1.001)
        scale = np.divide(elasticity, load_per_appeal, np.zeros(count), where=load_per_appeal > 0)
        diagonal = 1 + 1e-9 + np.abs(error) / stride
        matrix = sparse.diags_array(diagonal) - sparse.diags_array(scale) @ slopes
        step, failed = bicgstab(matrix, error, rtol=1e-6, maxiter=_MOST_ITERATIONS)
        if failed:  # Factoring always works, but takes many seconds for a country.
            step = spsolve(matrix, error)
        stride = np.where(step * last < 0, stride / 2, np.minimum(stride * 1.2, _LONGEST_STEP))
        appeal, last = appeal * np.exp(step), step
    return found
