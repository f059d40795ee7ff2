"""What the problems of channels and of codes share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covengine.config.frequencies import FrequencyOptions
from covengine.errors import InputError
from covengine.layers.layer import Layer
from covengine.planning.frequencies.neighbours import Neighbours, same_site
from covengine.planning.frequencies.solver import Rule, Rules, Values, breaches
from covengine.planning.workbench import kept_cells
from covengine.radio import erlang
from covengine.radio.technology import technology_of

_COLLISION = Rule("collision", separation=1, weight=3)
_CONFUSION = Rule("confusion", separation=1, weight=1)
_CONFUSION_ACROSS = Rule("cross_layer_confusion", separation=1, weight=0.5)
PINNED, NO_ROOM = "both are pinned", "no room was found"


class Unmet(NamedTuple):
    """A rule that is not met. Cells are counted as in `Neighbours`."""

    cell: int
    rule: str
    value: int | None
    other: int | None
    other_value: int | None
    needed: int | None
    found: int | None
    cause: str


class Problem:
    """Making one reads the options that it uses, so that any others can be refused."""

    def __init__(self, layer: Layer, options: FrequencyOptions) -> None:
        self.layer, self.technology = layer, technology_of(layer.technology)
        self.column, self.highest = self.technology.plan_column, self.technology.plan_values[-1]
        self.kept = kept_cells(layer, options.keep, self.column)
        self.seed, self.time_limit_s, self.was_cut = options.seed, options.time_limit_s, False
        self.present = [as_tuple(getattr(cell, self.column)) for cell in layer.cells]
        """Each cell's channels or code, as the project has them."""

    def _check(self, pinned: Values) -> None:
        for cell, own in zip(self.layer.cells, pinned, strict=True):
            if own and max(own) > self.highest:
                cause = f"it is to keep {max(own)}, but {cell.technology} ends at {self.highest}"
                raise InputError.at(f"{cell.origin} (cell {cell.cell_id})", cause, "Correct it")


def as_tuple(value: Any) -> tuple[int, ...]:
    return value if isinstance(value, tuple) else () if value is None else (value,)


def unmet(rules: Rules, plan: Values, pinned: Values, place: Any = int) -> Iterator[Unmet]:
    for i, j, a, b in breaches(rules, plan, place):
        rule, cause = rules[i, j], PINNED if a in pinned[i] and b in pinned[j] else NO_ROOM
        yield Unmet(i, rule.name, a, j, b, rule.separation, abs(place(a) - place(b)), cause)


def avoidable(found: Sequence[Unmet]) -> int:
    """How many are due neither to pins nor to a cell's lack of room."""
    return sum(own.cause.startswith(NO_ROOM) for own in found)


def breach_counts(rules: Rules, plan: Values, place: Any = int) -> Counter[str]:
    return Counter(rules[i, j].name for i, j, _, _ in breaches(rules, plan, place))


def identity_rules(near: Neighbours, count: int) -> Rules:
    """Neighbours with one code collide; two neighbours of a third cell confuse it.

    The first `count` cells are the layer's, and each pair has one of them.
    """
    rules: Rules = {}
    for k, own in reversed(list(enumerate(near.lists))):
        for i, j in combinations(sorted(own), 2):
            if i < count:
                rules[i, j] = _CONFUSION if k < count else _CONFUSION_ACROSS
    colliding = [(i, j) for i, own in enumerate(near.lists) for j in own if i < j]
    colliding += [pair for pair in same_site(near.cells) if pair[0] < count]
    return rules | dict.fromkeys(colliding, _COLLISION)


def widened(matrix: csr_array, count: int) -> csr_array:
    """With empty rows and columns for the cells of other layers."""
    listed = matrix.tocoo()
    return csr_array((listed.data, (listed.row, listed.col)), shape=(count, count))


def carriers_for(traffic_erl: Sequence[float], blocking_percent: float) -> list[int]:
    """By Erlang B. A cell with no traffic still has its control carrier."""
    needed = erlang.channels_needed(np.array(traffic_erl), blocking_percent / 100)
    offered = erlang.gsm_traffic_channels(np.arange(1, needed.max() // 7 + 3))
    return [int(place) + 1 for place in np.searchsorted(offered, needed)]
