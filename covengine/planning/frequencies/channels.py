"""GSM channels for each cell. The first is its control channel, the BCCH."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from covengine.config.frequencies import FrequencyOptions
from covengine.errors import InputError
from covengine.layers.layer import Layer
from covengine.planning.frequencies import rulers
from covengine.planning.frequencies.annealing import CoveredPoints, Pairs
from covengine.planning.frequencies.bsics import COLOURS
from covengine.planning.frequencies.interference import Interference
from covengine.planning.frequencies.neighbours import Neighbours, same_site
from covengine.planning.frequencies.problems import NO_ROOM, Problem, Unmet, breach_counts, unmet
from covengine.planning.frequencies.solver import Demand, Rule, Rules, Search, Values, pair_costs
from covengine.radio.carriers import gsm_channel, gsm_place
from covengine.results.tables import Row

_CONTROL_MARGIN_DB = 3.0
TOO_FEW, ALL_PINNED = "too few channels", "all are pinned"


class Pools(NamedTuple):
    """Channels in rising order of frequency. With no control pool, `traffic` is for all."""

    control: tuple[int, ...]
    traffic: tuple[int, ...]

    @property
    def size(self) -> int:
        return len(self.control) + len(self.traffic)


class ChannelProblem(Problem):
    """`usual_carriers` is the count for cells that list none."""

    def __init__(self, layer: Layer, options: FrequencyOptions, usual_carriers: int | None) -> None:
        super().__init__(layer, options)
        control = options.control_channels or ()
        self.allowed = options.channels or tuple(sorted({n for own in self.present for n in own}))
        self.pools = Pools(_rising(control), _rising({*self.allowed} - {*control}))
        self.carriers, self.usual_carriers = options.carriers, usual_carriers
        self.blocking_percent = options.blocking_percent
        self.separations = {
            "cell": options.cell_separation,
            "site": options.site_separation,
            "adjacent": options.adjacent_separation,
        }
        self.margin_db = options.control_margin_db
        """None unless control carriers are told from the others."""
        if control and self.margin_db is None:
            self.margin_db = _CONTROL_MARGIN_DB
        self.intermodulation = options.intermodulation
        self.max_loss_percent, self.given_nccs = options.max_loss_percent, options.ncc
        used = {cell.bsic // COLOURS for cell in layer.cells if cell.bsic is not None}
        self.nccs = options.ncc or sorted(used) or range(COLOURS)
        self.pinned = [
            tuple(
                dict.fromkeys((*(cell.channels if i in self.kept else ()), *cell.pinned_channels))
            )
            for i, cell in enumerate(layer.cells)
        ]
        self.counts: list[int] = []
        self.rules: Rules = {}
        self._costs: tuple[Pairs, CoveredPoints] | None = None
        self._filled: dict[object, rulers.Marks] = {}

    @property
    def control_limit(self) -> float:
        """What a control carrier tolerates, as a share of what the others do."""
        return math.inf if self.margin_db is None else 10 ** (-self.margin_db / 10)

    def check(self) -> None:
        cells, name = self.layer.cells, self.layer.name
        if not self.pools.size or max(self.allowed, default=0) > self.highest:
            cause = f"the cells of {name} list no GSM channels to choose from"
            raise InputError.at("channels", cause, "Give the operator's, like --channels 1-36")
        if not (self.carriers or self.blocking_percent or self.usual_carriers or cells[0].channels):
            cause = f"the cells of {name} do not tell how many they need"
            raise InputError.at("carriers", cause, "Give --carriers or --blocking-percent")
        self._check(self.pinned)
        self.want([self.carriers or len(c.channels) or self.usual_carriers or 1 for c in cells])
        is_strict = self.intermodulation or self.pools.control or self.max_loss_percent is not None
        if is_strict and not self.blocking_percent:
            self.require_room()

    def want(self, counts: Sequence[int]) -> None:
        self.counts = [
            len(own) if i in self.kept else max(counts[i], len(own))
            for i, own in enumerate(self.pinned)
        ]

    def require_room(self) -> None:
        for cell, count, own in zip(
            self.layer.cells, self.counts, self.fill(self.pools), strict=True
        ):
            if len(own) < count:
                terms = [f"{self.separations['cell']} apart"]
                terms += ["one of them a control channel"] * bool(self.pools.control)
                terms += ["free of intermodulation"] * self.intermodulation
                cause = f"cell {cell.cell_id} needs {count} carriers, and room was found for"
                cause += f" {len(own)} that are {', '.join(terms)}"
                fewer = (
                    "more --blocking-percent" if self.blocking_percent else f"--carriers {len(own)}"
                )
                remedy = f"Give more --channels, {fewer}, or a lower --cell-separation"
                raise InputError.at("channels", cause, remedy)

    def meet(self, near: Neighbours) -> None:
        """A pair that two rules apply to gets the wider one."""
        pairs = {
            "adjacent": [(i, j) for i, j in near.border if i < j and near.are_adjacent(i, j)],
            "site": same_site(self.layer.cells),
            "cell": [(i, i) for i in range(len(self.layer.cells))],
        }
        for weight, name in enumerate(pairs, 1):
            rule = Rule(name, self.separations[name], weight)
            for pair in pairs[name] if rule.separation else ():
                if self.rules.get(pair, rule).separation <= rule.separation:
                    self.rules[pair] = rule

    def _pinned_control(self, i: int) -> int | None:
        """The pinned channel that is cell i's control channel, if any is."""
        pinned, pool = self.pinned[i], self.pools.control
        if i in self.kept:
            return pinned[0]
        choices = [n for n in (*self.present[i][:1], *pinned) if n in pinned]
        fitting = [n for n in choices if n in (pool or self.present[i][:1])]
        return next(iter(fitting or (choices if len(pinned) >= self.counts[i] else ())), None)

    def _demand(self, pools: Pools) -> Demand:
        """In places on the raster, and before any shortage."""
        controls = list(map(self._pinned_control, range(len(self.counts))))
        pinned = [
            _places(sorted(own, key=lambda n: (n != control, gsm_place(n))))
            for own, control in zip(self.pinned, controls, strict=True)
        ]
        pool = () if self.margin_db is None else _places(pools.control or pools.traffic)
        needing = frozenset(i for i, own in enumerate(controls) if pool and own is None)
        traffic = _places(pools.traffic)
        return Demand(traffic, self.counts, pinned, pool, needing, self.intermodulation)

    def fill(self, pools: Pools) -> list[rulers.Marks]:
        """For each cell taken alone, as many of its carriers as fit, in the solver's order."""
        demand, separation, filled = self._demand(pools), self.separations["cell"], []
        for i, (count, pinned) in enumerate(zip(demand.counts, demand.pinned, strict=True)):
            key = pools, count, pinned, i in demand.needing_control
            if key not in self._filled:
                starts = [
                    (n, *pinned)
                    for n in (demand.control if i in demand.needing_control else ())
                    if all(abs(n - own) >= separation for own in pinned)
                    and not (self.intermodulation and _mixes(n, pinned))
                ]
                if i in demand.needing_control and not starts:
                    self._refuse_pins(i)
                self._filled[key] = rulers.fill(
                    starts or [pinned], demand.allowed, count, separation, self.intermodulation
                )
            filled.append(self._filled[key])
        return filled

    def _refuse_pins(self, i: int) -> None:
        cell = self.layer.cells[i]
        cause = "its pinned channels leave no room for a control channel"
        remedy = "Pin its control channel too, or give more channels"
        raise NoRoomError.at(f"{cell.origin} (cell {cell.cell_id})", cause, remedy)

    def solve(self, found: Interference, pools: Pools, limit_s: float | None) -> Values:
        if self._costs is None:
            self._costs = self._pair_costs(found), found.covered_points(self.control_limit)
        filled = self.fill(pools)
        demand = replace(self._demand(pools), counts=list(map(len, filled)))
        search = Search(demand, self._costs[0], self.seed)
        plan = search.solve(self._costs[1], limit_s)
        self.was_cut |= search.was_cut
        if self.intermodulation:  # Annealing misses the tightest rulers.
            sound = [
                min(own, ruler, key=self._faults) for own, ruler in zip(plan, filled, strict=True)
            ]
            plan = plan if sound == plan else search.resume(sound)
        return [self._in_order(i, list(map(gsm_channel, own))) for i, own in enumerate(plan)]

    def _faults(self, marks: rulers.Marks) -> int:
        close = sum(0 < a - b < self.separations["cell"] for a in marks for b in marks)
        return close + len(rulers.products_on_own(marks))

    def _pair_costs(self, found: Interference) -> Pairs:
        couplings = 1, found.leakage
        control = [found.cost(c / self.control_limit) / 2 for c in couplings]
        same, adjacent = map(found.cost, couplings)
        return pair_costs(self.rules, same, adjacent, control=control)

    def _in_order(self, i: int, channels: list[int]) -> tuple[int, ...]:
        """Where nothing tells the control channel, it is the lowest."""
        if i in self.kept:
            return self.pinned[i]
        stays = channels[0] in self.pinned[i] and channels[0] in self.present[i][:1]
        lead = int(stays or self.margin_db is not None)
        return (*channels[:lead], *sorted(channels[lead:]))

    def unmet(self, plan: Values) -> list[Unmet]:
        found = [
            Unmet(i, "carriers", None, None, None, count, len(own), TOO_FEW)
            for i, (count, own) in enumerate(zip(self.counts, plan, strict=True))
            if len(own) < count
        ]
        for i, own in enumerate(plan) if self.intermodulation else ():
            for product in rulers.products_on_own(_places(own)):
                a, b, c, d = channels = tuple(map(gsm_channel, product))
                cause = ALL_PINNED if {*channels} <= {*self.pinned[i]} else NO_ROOM
                cause += f": {a} + {b} - {c} = {d}"
                found.append(Unmet(i, "intermodulation", d, None, None, None, None, cause))
        return [*found, *unmet(self.rules, plan, self.pinned, gsm_place)]

    def figures(self, plan: Values) -> Row:
        broken = breach_counts(self.rules, plan, gsm_place)
        broken["intermodulation"] = sum(len(rulers.products_on_own(_places(own))) for own in plan)
        figures = {
            f"{name}_breaches": broken[name] for name in (*self.separations, "intermodulation")
        }
        figures["channels_used"] = len({n for own in plan for n in own})
        return figures if any(plan) else dict.fromkeys(figures)


class NoRoomError(InputError):
    """A cell can have no control channel."""


def _rising(channels: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(channels, key=gsm_place))


def _places(channels: Iterable[int]) -> tuple[int, ...]:
    """In steps of 200 kHz, so that channel 1023 is next to channel 0."""
    return tuple(map(gsm_place, channels))


def _mixes(mark: int, others: Sequence[int]) -> bool:
    return any(mark in product for product in rulers.products_on_own((mark, *others)))
