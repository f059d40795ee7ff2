"""One PCI or scrambling code for each cell."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from covengine.config.frequencies import FrequencyOptions
from covengine.errors import InputError, listing
from covengine.layers.layer import Layer
from covengine.planning.frequencies import consecutive
from covengine.planning.frequencies.annealing import Pairs
from covengine.planning.frequencies.interference import Interference
from covengine.planning.frequencies.neighbours import Neighbours, relation, same_site
from covengine.planning.frequencies.problems import (
    Problem,
    Unmet,
    as_tuple,
    breach_counts,
    identity_rules,
    unmet,
    widened,
)
from covengine.planning.frequencies.solver import (
    Demand,
    Rules,
    Search,
    Values,
    breaches,
    entries,
    pair_costs,
)
from covengine.results.tables import Row

_MOD_3_WEIGHT = 0.2
_SCATTER_WEIGHT = 0.3
"""Of a site whose codes are not consecutive. It is lighter than any rule."""


class CodeProblem(Problem):
    """Cells of other layers on the layer's carriers count too, with the codes that they have."""

    def __init__(self, layer: Layer, options: FrequencyOptions) -> None:
        super().__init__(layer, options)
        self.allowed = options.codes or tuple(self.technology.plan_values)
        self.has_groups = self.technology.access == "ofdma"
        self.consecutive = options.consecutive if self.has_groups else "off"
        self.sites = consecutive.sites_of(layer.cells)
        self.pinned = [own if i in self.kept else () for i, own in enumerate(self.present)]
        self.outside: Values = []
        self.rules: Rules = {}

    def check(self) -> None:
        if self.allowed[-1] > self.highest:
            cause = f"{self.layer.technology} has no code {self.allowed[-1]}"
            raise InputError.at("codes", cause, f"Choose from 0 to {self.highest}")
        self._check(self.pinned)
        for site, cells in self.sites.items() if self.consecutive == "required" else ():
            pinned = [code for i in cells for code in self.pinned[i]]
            if len(pinned) < len(cells):
                self._require_run(site, len(cells), pinned)

    def _require_run(self, site: str, size: int, pinned: list[int]) -> None:
        if consecutive.completions(size, pinned, self.allowed):
            return
        cause = f"site {site} needs {size} consecutive codes in the fewest groups of three"
        if pinned:
            cause += f", and no such run of the codes holds its kept {listing([*map(str, pinned)])}"
        else:
            most = max(n for n in range(1, size) if consecutive.completions(n, [], self.allowed))
            cause += f", and the longest such run of the codes has {most}"
        remedy = "Give more --codes, keep fewer cells, or give --consecutive preferred"
        raise InputError.at("consecutive", cause, remedy)

    def meet(self, near: Neighbours) -> None:
        count = len(self.present)
        carriers = {cell.frequency_mhz: cell for cell in self.layer.cells}.values()
        self.outside = [
            as_tuple(getattr(cell, self.column))
            if any(relation(own, cell) == "intra_frequency" for own in carriers)
            else ()
            for cell in near.cells[count:]
        ]
        rules = identity_rules(near, count).items()
        self.rules = {
            (i, j): rule for (i, j), rule in rules if j < count or self.outside[j - count]
        }

    def solve(self, found: Interference) -> Values:
        count, total = len(self.present), len(self.present) + len(self.outside)
        cost, mod_3 = found.sums(found.ratio) / found.served.mean(), csr_array((total, total))
        if self.has_groups:
            # PCIs that are equal modulo 3 share their primary synchronization signal.
            where = np.array(same_site(self.layer.cells), np.int64).reshape(-1, 2).T
            one_way = found.sums(found.ratio * (found.in_band() > 0)) / found.served.mean()
            one_way += csr_array((np.ones(where.shape[1]), where), cost.shape)
            mod_3 = widened(_MOD_3_WEIGHT * (one_way + one_way.T), total)
        pairs = pair_costs(self.rules, widened(cost + cost.T, total), None, mod_3, 3)
        counts = [1] * count + list(map(len, self.outside))
        demand = Demand(self.allowed, counts, [*self.pinned, *self.outside])
        return self._search(demand, pairs, mod_3)[:count]

    def _search(self, demand: Demand, pairs: Pairs, mod_3: csr_array) -> Values:
        """The first plan that breaks no rule, or else the best."""
        ranked = []
        for plan in self._plans(demand, pairs, mod_3):
            broken = self._broken_weight(plan, demand.pinned)
            ranked.append((broken, len(self.scattered(plan)), plan))
            if not broken:
                break
        return min(ranked)[2]

    def _plans(self, demand: Demand, pairs: Pairs, mod_3: csr_array) -> Iterator[Values]:
        """A plan made site by site, and three more if sites may be scattered.

        They are that plan mended, a new one, and one made cell by cell and gathered into runs.
        """
        search = Search(demand, pairs, self.seed)
        stages = 5 if self.consecutive == "preferred" else 1
        limit_s = self.time_limit_s and self.time_limit_s / stages

        def noted(plan: Values) -> Values:
            self.was_cut = search.was_cut
            return plan

        if self.consecutive == "off":
            yield noted(search.solve(None, limit_s))
            return
        sites = consecutive.site_choices(list(self.sites.values()), demand, entries(mod_3))
        yield noted(search.solve_sites(sites, np.inf, limit_s))
        if self.consecutive == "preferred":
            yield noted(search.solve_sites(sites, _SCATTER_WEIGHT, limit_s, keeps_rules=True))
            yield noted(search.solve_sites(sites, _SCATTER_WEIGHT, limit_s))
            search.solve(None, limit_s)
            yield noted(search.solve_sites(sites, _SCATTER_WEIGHT, limit_s, keeps_rules=True))

    def _broken_weight(self, plan: Values, pinned: Values) -> float:
        broken = breaches(self.rules, plan)
        return sum(
            self.rules[i, j].weight for i, j, _, _ in broken if not (pinned[i] and pinned[j])
        )

    def scattered(self, plan: Values) -> list[str]:
        """The sites whose codes are not consecutive, but for those that lack some."""
        return [
            site
            for site, cells in self.sites.items()
            if all(plan[i] for i in cells) and not consecutive.is_run([plan[i][0] for i in cells])
        ]

    def unmet(self, plan: Values) -> list[Unmet]:
        return list(unmet(self.rules, [*plan, *self.outside], [*self.pinned, *self.outside]))

    def figures(self, plan: Values, found: Interference) -> Row:
        broken = breach_counts(self.rules, [*plan, *self.outside])
        names = ["collision", "confusion", *["cross_layer_confusion"] * bool(self.outside)]
        figures: Row = {f"{name}s": broken[name] for name in names}
        if self.has_groups:
            figures["scattered_sites"] = len(self.scattered(plan))
            figures["mod_3_percent"] = round(self._mod_3_percent(plan, found), 6)
        return figures if any(plan) else dict.fromkeys(figures)

    def _mod_3_percent(self, plan: Values, found: Interference) -> float:
        """The covered ground where a cell with the server's remainder is within handover_db."""
        remainder = np.array([own[0] % 3 if own else -1 - i for i, own in enumerate(plan)])
        close = found.ratio >= 10 ** (-self.layer.options.handover_db / 10)
        close &= found.in_band() > 0
        close &= remainder[found.interferers] == remainder[found.server, None]
        return float(100 * found.weight[close.any(axis=1)].sum() / found.weight.sum())
