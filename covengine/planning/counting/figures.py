"""The figures of a count, by area and morphology: the rows of counts.csv and curve.csv."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from covengine.errors import listing
from covengine.planning.counting.capacity import Carried, Demand
from covengine.planning.counting.coverage import (
    CURVE_PERCENT,
    Choice,
    Curve,
    Problem,
    Setting,
    targets_of,
)
from covengine.planning.counting.ground import Ints, Mask
from covengine.planning.counting.stations import Station
from covengine.planning.covering.bounds import least_count_among
from covengine.propagation.clutter import LAND_MORPHOLOGIES, Morphology
from covengine.results.result import Result
from covengine.results.tables import Row
from covengine.scene.geometry import to_lat_lon

_COVERED, _LEFT_OUT, _UNREACHED = 1, 2, 3
"""The classes of gaps.tif."""
_SCATTERED = 0.005
"""Land under this share both of the region and of its stations' reach may be stray pixels."""
_AMOUNTS = {"area": "area_km2", "people": "people", "road": "road_km", "railway": "railway_km"}


class Figures:
    """Sums by zone and morphology, which the steps of a count add to."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._ground = setting, setting.ground
        shape = len(self._ground.zones.names), len(LAND_MORPHOLOGIES)
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape))
        self._unreached: dict[Morphology, Mask] = {}
        percents = sorted({*CURVE_PERCENT, setting.options.target_percent})
        self._curve: Curve = {own: [] for own in percents if setting.options.target_percent}
        self._overloaded: list[str] = []
        self._least_for_demand = 0
        self._scattered: list[str] = []
        self._land_km2 = sum(self._ground.part("area", 0, k).total() for k in LAND_MORPHOLOGIES)
        self.searches: list[Row] = []
        """Each morphology's station, and the search for its places."""
        self.capacities: list[Row] = []
        """What a station carries in the designed network, in Mbit/s or Erlangs."""
        self._unmet: list[str] = []
        """The targets that a full run does not confirm."""

    @property
    def target_met(self) -> bool:
        return not (self._unmet or self._overloaded)

    def add_problem(self, problem: Problem, choice: Choice) -> None:
        own, kind, design = problem.type, problem.type.kind, problem.type.design
        self._sums["lower_bound"][0, kind] = choice.bound
        zones, members = self._zones_of(problem.candidates, kind)
        has_chosen = np.isin(members, choice.chosen)
        areas = np.unique(zones[has_chosen & (zones > 0)])
        subsets = (members[zones == area] for area in areas)
        bound = least_count_among(choice.cover, choice.shortfall, choice.chosen)
        bounds = problem.setting.bench.threads.map(bound, subsets)
        self._sums["lower_bound"][areas, kind] = list(bounds)
        self._unreached[kind] = ~problem.reached[self._ground.part("area", 0, kind).pixel]
        land_km2 = self._ground.part("area", 0, kind).total()
        discs_km2 = len(choice.chosen) * math.pi * problem.reach.land_km**2
        if land_km2 < _SCATTERED * min(discs_km2, self._land_km2) and any(
            target.quantity == "area" for target in problem.targets
        ):
            self._scattered.append(
                f"The {kind.label} land is only {land_km2:.2g} km², and takes "
                f"{len(choice.chosen):,} of the stations. Check that these pixels of the land "
                "cover are real, or count with --weight people."
            )
        if self._curve:
            self._curve = problem.curve(choice, self._curve)
        self.searches.append(
            {
                "morphology": kind.label,
                "layer": own.layer,
                "model": own.model,
                "frequency_mhz": design.frequency_mhz,
                "mast_height_m": design.mast_height_m,
                "allowed_loss_db": round(design.allowed_loss_db, 2),
                "reach_km": round(problem.reach.core_km, 3),
                "radius_km": problem.reach.map_km,
                "candidates": problem.candidates.size,
                "sample_points": problem.point_count,
            }
        )

    def _zones_of(
        self, pixels: Ints, kind: Morphology, at: tuple[np.ndarray, np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a zone and a place in `pixels`. `at` are positions other than their centres.

        A pixel of the region whose centre is just outside belongs to an area that has part of it.
        """
        grid, zones = self._ground.grid, self._ground.zones
        row, col = np.divmod(pixels, grid.cols)
        zone, member = zones.locate(*(at or to_lat_lon(grid, grid.row0 + row, grid.col0 + col)))
        pairs, outside = [(zone, member)], np.setdiff1d(np.arange(pixels.size), member)
        if at is None and outside.size:
            pairs.append((np.zeros_like(outside), outside))
            for area in range(1, len(zones.names)):
                held = np.isin(pixels[outside], self._ground.part("area", area, kind).pixel)
                pairs.append((np.full(held.sum(), area), outside[held]))
                if not (outside := outside[~held]).size:
                    break
        return np.concatenate([own for own, _ in pairs]), np.concatenate([own for _, own in pairs])

    def _count(self, name: str, stations: Sequence[Station]) -> None:
        """A station counts for the ground that it stands on."""
        sums = self._sums[name]
        for kind in LAND_MORPHOLOGIES:
            if own := [station for station in stations if station.type.kind == kind]:
                lat, lon = np.array([(station.mast.lat, station.mast.lon) for station in own]).T
                pixels = np.array([station.pixel for station in own], np.int32)
                zones, _ = self._zones_of(pixels, kind, (lat, lon) if name == "existing" else None)
                sums[:, kind] = np.bincount(zones, minlength=len(sums))

    def add_demand(self, demand: Demand, kinds: Iterable[Morphology]) -> None:
        state = demand.carry()
        self._least_for_demand = demand.least_stations(state)
        self.add_overloads(demand, state, "the new network")
        self.capacities = [
            {"morphology": kind.label, "layer": layer, "station_capacity": round(amount, 2)}
            for (kind, layer), amount in sorted(state.capacity.items())
        ]
        for kind in kinds:
            of_kind = demand.kind == kind
            zones, members = self._zones_of(demand.pixel[of_kind], kind)
            for name, amounts in (("demand", demand.offered), ("carried", state.carried)):
                sums = self._sums[name]
                sums[:, kind] = np.bincount(zones, amounts[of_kind][members], len(sums))

    def add_overloads(self, demand: Demand, state: Carried, design: str) -> None:
        self._overloaded += [
            f"Even with the stations added for capacity, {design} does not carry {share:.0%} of "
            f"the {kind.label} demand that it covers. It is too dense for these pixels and "
            "stations."
            for kind, share in demand.overloads(state)
        ]

    def _add_coverage(self, prefix: str, result: Result) -> dict[Morphology, Mask]:
        """The result says which pixels of each morphology's land are covered."""
        setting, ground, is_covered = self._setting, self._ground, {}
        for kind in LAND_MORPHOLOGIES:
            codes, land = setting.losses_in(result, kind), ground.part("area", 0, kind).pixel
            is_covered[kind] = codes[land] <= setting.limits(kind, "area", land)
            for quantity in _AMOUNTS.keys() & set(ground.quantities):
                for zone in range(len(ground.zones.names)):
                    total = self._sums[quantity][zone, kind] = ground.part(
                        quantity, zone, kind
                    ).total()
                    uncovered = setting.uncovered(codes, kind, quantity, zone)
                    self._sums[f"{prefix}_{quantity}"][zone, kind] = total - uncovered
            for own in targets_of(setting.reference.types[kind], ground, setting.options):
                percent = 100 * self._sums[f"{prefix}_{own.quantity}"][own.zone, kind] / own.total
                if percent < own.percent - 1e-3:
                    where = f"{kind.label} {own.quantity} of '{ground.zones.names[own.zone]}'"
                    folder = setting.bench.place_of(result)
                    self._unmet.append(f"{percent:.2f} % of the {where} in {folder}")
        return is_covered

    def add_network(self, stations: Sequence[Station], result: Result) -> np.ndarray:
        """The result is the map of its gaps."""
        ground, gaps = self._ground, np.zeros(self._ground.grid.size, np.uint8)
        self._count("needed", stations)
        self._count("for_capacity", [own for own in stations if own.role == "capacity"])
        formula = result.reference_network.set_index(["area", "morphology"])["stations"].to_dict()
        largest_km2 = np.zeros(gaps.size, np.float32)
        for kind, is_covered in self._add_coverage("covered", result).items():
            (pixel, km2), is_unreached = ground.part("area", 0, kind), np.zeros(gaps.size, bool)
            is_unreached[pixel] = ~is_covered & self._unreached.get(kind, False)
            classes = np.where(
                is_covered, _COVERED, np.where(is_unreached[pixel], _UNREACHED, _LEFT_OUT)
            )
            shown = km2 > largest_km2[pixel]  # A pixel shows the morphology that has most of it.
            gaps[pixel[shown]], largest_km2[pixel[shown]] = classes[shown], km2[shown]
            for zone, name in enumerate(ground.zones.names):
                self._sums["formula"][zone, kind] = formula[name, kind.label]
                self._sums["unreached"][zone, kind] = ground.part("area", zone, kind).total(
                    is_unreached
                )
        return gaps

    def add_extension(self, stations: Sequence[Station], result: Result) -> None:
        self._count("existing", [own for own in stations if own.role == "existing"])
        self._count("to_add", [own for own in stations if own.role != "existing"])
        self._add_coverage("extended", result)

    def rows(self) -> list[Row]:
        """The region first. Each zone has its total, then a row for each morphology."""
        groups = {"all": list(LAND_MORPHOLOGIES)} | {
            kind.label: [kind] for kind in LAND_MORPHOLOGIES
        }
        return [
            {"area": name, "morphology": label, **self._row(zone, kinds)}
            for zone, name in enumerate(self._ground.zones.names)
            for label, kinds in groups.items()
        ]

    def _row(self, zone: int, kinds: list[Morphology]) -> Row:
        sums = {name: float(values[zone, kinds].sum()) for name, values in self._sums.items()}
        weight = self._setting.options.weight

        def percent(part: str, whole: str) -> float | None:
            """Rounded down, so that no target seems met that is not."""
            return math.floor(1e5 * sums[part] / sums[whole] + 1e-4) / 1e3 if sums[whole] else None

        others = self._sums["needed"][0].sum() - sums["needed"]
        row: Row = {
            "needed": round(sums["needed"]),
            "lower_bound": round(max(sums["lower_bound"], self._least_for_demand - others)),
            "covered_percent": percent(f"covered_{weight}", weight),
            "existing": round(sums["existing"]),
            "to_add": round(sums["to_add"]),
            "extended_covered_percent": percent(f"extended_{weight}", weight),
            "for_capacity": round(sums["for_capacity"]),
            "formula_stations": round(sums["formula"]),
            "unreached_km2": round(sums["unreached"], 3),
        }
        for quantity, column in _AMOUNTS.items():
            if quantity in sums:
                row[column] = round(sums[quantity], 3)
                row[f"covered_{quantity}_percent"] = percent(f"covered_{quantity}", quantity)
        if "demand" in sums:
            unit = self._setting.reference.types[kinds[0]].preset.unit
            row |= {unit: round(sums["demand"], 3), "carried_percent": percent("carried", "demand")}
        return row

    def curve(self) -> list[Row]:
        """A network for a higher per cent also does for a lower one, and stands in if smaller."""
        target_percent, counts = self._setting.options.target_percent, {}
        for percent, stations in self._curve.items():
            if percent <= target_percent:
                stations = min(
                    stations,
                    *(own for p, own in self._curve.items() if percent <= p <= target_percent),
                    key=len,
                )
            else:
                stations = min((own for p, own in self._curve.items() if p >= percent), key=len)
                stations = max(stations, self._curve[target_percent], key=len)
            counts[percent] = Counter(own.type.kind.label for own in stations)
            counts[percent]["all"] = len(stations)
        return [
            {"morphology": label, "target_percent": float(percent), "stations": own[label]}
            for label in ("all", *(search["morphology"] for search in reversed(self.searches)))
            for percent, own in counts.items()
        ]

    def warnings(self) -> Iterator[str]:
        if (unreached_km2 := self._sums["unreached"][0].sum()) > 0.005 * self._land_km2:
            yield f"No candidate reaches {unreached_km2:,.1f} km² of land. gaps.tif shows where."
        if self._unmet:
            yield f"A full run does not confirm the targets. It gives {listing(self._unmet)}."
        yield from self._overloaded
        yield from self._scattered
