"""A layer's channels or codes as a problem for the solver: demand, rules and costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from covengine.config.frequencies import FrequencyOptions
from covengine.errors import InputError
from covengine.layers.layer import Layer
from covengine.planning.frequencies.interference import Interference, Neighbours, same_site
from covengine.planning.frequencies.solver import (
    Demand,
    Rule,
    Rules,
    Search,
    Values,
    breaches,
    pair_costs,
)
from covengine.planning.workbench import kept_cells
from covengine.radio import erlang
from covengine.radio.carriers import gsm_place
from covengine.radio.technology import technology_of

_MOD_3_WEIGHT = 0.2


class Problem:
    """Making one reads the options that it uses, so that any others can be refused."""

    breach_keys: dict[str, str]
    """For each rule, the summary's key for how often it is broken."""

    def __init__(self, layer: Layer, options: FrequencyOptions) -> None:
        self.layer, self.technology = layer, technology_of(layer.technology)
        self.column, self.highest = self.technology.plan_column, self.technology.plan_values[-1]
        self.kept = kept_cells(layer, options.keep, self.column)
        self.seed, self.time_limit_s = options.seed, options.time_limit_s
        values = (getattr(cell, self.column) for cell in layer.cells)
        self.present = [v if isinstance(v, tuple) else () if v is None else (v,) for v in values]
        """Each cell's channels or code, as the project has them."""

    def place(self, value: int) -> int:
        """Where a value lies among the others. Separations are counted in these places."""
        return value

    def breach_counts(self, rules: Rules, plan: Values) -> dict[str, int | None]:
        found = Counter(rules[i, j].name for i, j, _, _ in breaches(rules, plan, self.place))
        return {key: found[rule] if any(plan) else None for rule, key in self.breach_keys.items()}

    def _checked(self, pinned: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        for cell, own in zip(self.layer.cells, pinned, strict=True):
            if own and own[-1] > self.highest:
                cause = f"it is to keep {own[-1]}, but {cell.technology} ends at {self.highest}"
                raise InputError.at(f"{cell.origin} (cell {cell.cell_id})", cause, "Correct it")
        return pinned


class CodeProblem(Problem):
    """One PCI or scrambling code for each cell."""

    def __init__(self, layer: Layer, options: FrequencyOptions) -> None:
        super().__init__(layer, options)
        self.allowed = options.codes or tuple(self.technology.plan_values)
        self.breach_keys = {"collision": "collisions", "confusion": "confusions"}

    def demand(self) -> Demand:
        if self.allowed[-1] > self.highest:
            cause = f"{self.layer.technology} has no code {self.allowed[-1]}"
            raise InputError.at("codes", cause, f"Choose from 0 to {self.highest}")
        pinned = [own if i in self.kept else () for i, own in enumerate(self.present)]
        return Demand(self.allowed, [1] * len(pinned), self._checked(pinned))

    def rules(self, near: Neighbours) -> Rules:
        """Neighbours with one code collide; two neighbours of a third cell confuse it."""
        confusing = (pair for own in near.lists for pair in combinations(sorted(own), 2))
        colliding = [(i, j) for i, own in enumerate(near.lists) for j in own if i < j]
        colliding += same_site(self.layer.cells)
        rules = dict.fromkeys(confusing, Rule("confusion", separation=1, weight=1))
        return rules | dict.fromkeys(colliding, Rule("collision", separation=1, weight=3))

    def solve(self, demand: Demand, rules: Rules, found: Interference) -> tuple[Values, bool]:
        """The plan, and whether the time limit cut the search short."""
        cost, mod_3 = found.sums(found.ratio) / found.served.mean(), None
        if self.technology.access == "ofdma":
            # PCIs that are equal modulo 3 share their primary synchronization signal.
            where = np.array(same_site(self.layer.cells), np.int64).reshape(-1, 2).T
            mod_3 = _MOD_3_WEIGHT * (cost + csr_array((np.ones(where.shape[1]), where), cost.shape))
            mod_3 = mod_3 + mod_3.T
        search = Search(demand, pair_costs(rules, cost + cost.T, mod_3=mod_3), self.seed)
        return search.solve(None, self.time_limit_s), search.was_cut


class ChannelProblem(Problem):
    """GSM channels. `usual_carriers` is the count for cells that list none."""

    def __init__(self, layer: Layer, options: FrequencyOptions, usual_carriers: int | None) -> None:
        super().__init__(layer, options)
        self.allowed = options.channels or tuple(sorted({n for own in self.present for n in own}))
        self.carriers, self.usual_carriers = options.carriers, usual_carriers
        self.blocking_percent = options.blocking_percent
        self.separations = {
            "cell": options.cell_separation,
            "site": options.site_separation,
            "adjacent": options.adjacent_separation,
        }
        self.breach_keys = {rule: f"{rule}_breaches" for rule in self.separations}

    def place(self, value: int) -> int:
        """In steps of 200 kHz, so that channel 1023 is next to channel 0."""
        return gsm_place(value)

    def demand(self, for_traffic: Sequence[int] | None = None) -> Demand:
        cells, name, usual = self.layer.cells, self.layer.name, self.usual_carriers
        if not self.allowed or self.allowed[-1] > self.highest:
            cause = f"the cells of {name} list no GSM channels to choose from"
            raise InputError.at("channels", cause, "Give the operator's, like --channels 1-36")
        if not (self.carriers or self.blocking_percent or usual or cells[0].channels):
            cause = f"the cells of {name} do not tell how many they need"
            raise InputError.at("carriers", cause, "Give --carriers or --blocking-percent")
        pinned = [
            tuple(sorted({*cell.pinned_channels, *(cell.channels if i in self.kept else ())}))
            for i, cell in enumerate(cells)
        ]
        wanted = for_traffic or [self.carriers or len(c.channels) or usual or 1 for c in cells]
        counts = [
            len(p) if i in self.kept else max(wanted[i], len(p)) for i, p in enumerate(pinned)
        ]
        return Demand(self.allowed, counts, self._checked(pinned))

    def rules(self, near: Neighbours) -> Rules:
        """A pair that two rules apply to gets the wider one."""
        pairs = {
            "adjacent": [(i, j) for i, j in near.border if i < j and near.are_adjacent(i, j)],
            "site": same_site(self.layer.cells),
            "cell": [(i, i) for i in range(len(self.layer.cells))],
        }
        rules: Rules = {}
        for weight, name in enumerate(pairs, 1):
            rule = Rule(name, self.separations[name], weight)
            for pair in pairs[name] if rule.separation else ():
                if rules.get(pair, rule).separation <= rule.separation:
                    rules[pair] = rule
        return rules

    def solve(self, demand: Demand, rules: Rules, found: Interference) -> tuple[Values, bool]:
        pairs = pair_costs(rules, found.cost(1), found.cost(found.leakage))
        lists = demand.allowed, *demand.pinned
        channels = {self.place(n): n for own in lists for n in own}
        allowed, *pinned = (tuple(sorted(map(self.place, own))) for own in lists)
        placed = _within_reach(Demand(allowed, demand.counts, pinned), self.separations["cell"])
        search = Search(placed, pairs, self.seed)
        plan = search.solve(found.covered_points(), self.time_limit_s)
        return [tuple(sorted(channels[n] for n in own)) for own in plan], search.was_cut


def _within_reach(demand: Demand, separation: int) -> Demand:
    """No more carriers than the channels hold at the separation within a cell."""
    counts = []
    for count, pinned in zip(demand.counts, demand.pinned, strict=True):
        room, last = len(pinned), demand.allowed[0] - separation
        for n in demand.allowed:
            if room < count and all(abs(n - taken) >= separation for taken in (last, *pinned)):
                room, last = room + 1, n
        counts.append(room)
    return Demand(demand.allowed, counts, demand.pinned)


def carriers_for(traffic_erl: Sequence[float], blocking_percent: float) -> list[int]:
    """By Erlang B. A cell with no traffic still has its control carrier."""
    needed = erlang.channels_needed(np.array(traffic_erl), blocking_percent / 100)
    offered = erlang.gsm_traffic_channels(np.arange(1, needed.max() // 7 + 3))
    return [int(place) + 1 for place in np.searchsorted(offered, needed)]
