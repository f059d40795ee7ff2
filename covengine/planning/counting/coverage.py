"""The fewest stations that cover each morphology, from the densest to the most open."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from covengine.config.planning import CountOptions
from covengine.errors import InputError
from covengine.pathloss.windows import WindowStore
from covengine.pipeline.windows import stored_window
from covengine.pipeline.workers import Workers
from covengine.planning.counting.candidates import (
    Codes,
    FootprintWork,
    PointIndex,
    Reach,
    batches,
    windows_of,
)
from covengine.planning.counting.ground import Floats, Ground, Ints, Mask, Part
from covengine.planning.counting.stations import Reference, Station, StationType, loss_code
from covengine.planning.covering.cover import Cover
from covengine.planning.covering.solver import Solver
from covengine.planning.workbench import Workbench
from covengine.propagation.clutter import Morphology
from covengine.propagation.window import OUT_OF_REACH, STEP_DB
from covengine.results.result import Result
from covengine.scene.geometry import ground_pixel_m
from covengine.scene.grid import Grid
from covengine.store.keys import array_hash, key_of

CURVE_PERCENT = (50, 70, 80, 85, 90, 93, 95, 97, 98, 99, 99.5)
Curve = dict[float, list[Station]]
"""A network for each per cent of the main target."""
_POINTS = 60_000, 1_500_000
"""The fewest and the most sample points of a morphology."""
_POINTS_PER_DISC = 1000
_LEAST_POINTS_OF_A_TARGET = 500
_REFINEMENTS = 3
_MOST_SOLVED_AGAIN = 300
"""A larger network that falls short on all pixels is topped up, and not solved again."""
_ROUNDING = 1e-6
"""Amounts are kept in single precision."""


@dataclass(frozen=True)
class Setting:
    """What every step of a count works with."""

    bench: Workbench
    workers: Workers
    """Threads, or a cluster."""
    reference: Reference
    ground: Ground
    options: CountOptions

    def limits(self, kind: Morphology, quantity: str, pixels: Ints) -> Codes:
        """The allowed loss to a morphology's share of these pixels.

        A run's map has one allowed loss for each pixel. Where that is the lower, it holds here too,
        so that the run's own tables bear the count out.
        """
        types = self.reference.types
        if quantity in ("road", "railway"):
            return np.full(pixels.size, loss_code(types[kind].design.vehicle_loss_db), np.uint16)
        by_pixel = np.minimum(self.reference.map_codes, self.reference.map_codes[kind])
        return by_pixel[self.ground.morphology[pixels]]

    def uncovered(self, codes: Codes, kind: Morphology, quantity: str, zone: int) -> float:
        """`codes` is the least loss to each pixel of the map, in the morphology's layer."""
        pixel, amount = self.ground.part(quantity, zone, kind)
        return float(amount[codes[pixel] > self.limits(kind, quantity, pixel)].sum(dtype=float))

    def losses_in(self, result: Result, kind: Morphology) -> Codes:
        """The same `codes`, from the signal levels of a full run."""
        if (layer := self.reference.types[kind].layer) not in result.layers:
            return np.full(self.ground.grid.size, OUT_OF_REACH, np.uint16)
        steps = result.raster("signal_level", layer).ravel()
        steps -= np.float32(result.record["layers"][layer]["threshold_dbm"])
        steps = self.reference.map_codes[self.ground.morphology] - np.floor(
            steps / np.float32(STEP_DB)
        )
        return np.nan_to_num(steps, nan=OUT_OF_REACH).clip(0, OUT_OF_REACH).astype(np.uint16)

    def losses(self, stations: Sequence[Station]) -> Iterator[tuple[Grid, Codes]]:
        """Each station's window and its coded loss. They are stored, for the full run too."""
        store, jobs = (
            WindowStore(self.bench.store.windows),
            windows_of([s.mast for s in stations], self.ground.grid),
        )
        outcomes = self.workers.map(partial(stored_window, self.reference.path_loss, store), jobs)
        if len(jobs) > 1000:
            outcomes = self.bench.progress.track(outcomes, len(jobs), "Path loss, stations")
        for window, _ in outcomes:
            yield window.grid, store.read_rows(window, window.grid)


@dataclass
class Network:
    """Some stations, and for each layer the least loss from them to every pixel."""

    setting: Setting
    stations: list[Station] = field(default_factory=list)
    _codes: dict[str, Codes] = field(default_factory=dict)

    def codes(self, layer: str) -> Codes:
        if layer not in self._codes:
            self._codes[layer] = np.full(self.setting.ground.grid.size, OUT_OF_REACH, np.uint16)
        return self._codes[layer]

    def add(self, stations: Sequence[Station]) -> None:
        grid = self.setting.ground.grid
        stations = sorted(
            stations, key=lambda own: (own.pixel // grid.cols // 256, own.pixel % grid.cols)
        )
        for station, (window, codes) in zip(stations, self.setting.losses(stations), strict=True):
            least = self.codes(station.type.layer).reshape(grid.shape)[grid.slices(window)]
            np.minimum(least, codes & OUT_OF_REACH, out=least)
        self.stations += stations

    def with_more(self, stations: Sequence[Station]) -> Network:
        codes = {layer: own.copy() for layer, own in self._codes.items()}
        grown = Network(self.setting, list(self.stations), codes)
        grown.add(stations)
        return grown


class Target(NamedTuple):
    """A share of one quantity, in one zone and morphology."""

    zone: int
    quantity: str
    percent: float
    total: float


class Choice(NamedTuple):
    """The stations that a morphology adds to a network, as rows of `cover`."""

    network: Network
    cover: Cover
    shortfall: Floats
    """Of each target before them."""
    chosen: list[int]
    bound: int


def targets_of(own: StationType, ground: Ground, options: CountOptions) -> list[Target]:
    zones = range(1, len(ground.zones.names)) if options.each_area else [0]
    wanted = {
        options.weight: options.target_percent,
        "road": options.road_percent,
        "railway": options.railway_percent,
    }
    return [
        Target(zone, quantity, percent, total)
        for quantity, percent in wanted.items()
        for zone in zones
        if percent and (total := ground.part(quantity, zone, own.kind).total())
    ]


class Problem:
    """One morphology's targets, sample points and candidates. No existing site changes them."""

    def __init__(
        self, setting: Setting, own: StationType, targets: list[Target], reach: Reach
    ) -> None:
        self.setting, self.type, self.targets, self.reach = setting, own, targets, reach
        samples = list(self._samples())
        self._pixels = np.concatenate([part.pixel for part in samples])
        self._weights = np.concatenate([part.amount for part in samples]).astype(np.float64)
        self._target_of = np.repeat(
            np.arange(len(targets)), [p.pixel.size for p in samples]
        ).astype(np.int32)
        self._limits = np.concatenate(
            [
                setting.limits(own.kind, target.quantity, part.pixel)
                for target, part in zip(targets, samples, strict=True)
            ]
        )
        self._work = FootprintWork(
            path_loss=setting.reference.path_loss,
            allowed_code=loss_code(self.type.design.allowed_loss_db),
            index=PointIndex.of(setting.ground.grid, self._pixels),
            limits=self._limits,
            points_key=key_of(setting.ground.grid, array_hash(self._pixels, self._limits)),
            folder=setting.bench.store.footprints,
        )
        self._footprints: list[Ints] = []
        self.candidates = np.empty(0, np.int32)
        self.reached: Mask = np.zeros(setting.ground.grid.size, bool)
        """The pixels that some candidate has within the allowed loss."""
        self._find_candidates()

    @property
    def point_count(self) -> int:
        return self._pixels.size

    def _part(self, target: Target) -> Part:
        return self.setting.ground.part(target.quantity, target.zone, self.type.kind)

    def _samples(self) -> Iterator[Part]:
        """The last half per cent lies in gaps that only the finest sample finds."""
        ground = self.setting.ground
        pixels = ground.part("area", 0, self.type.kind).pixel.size
        disc_px = math.pi * (1000 * self.reach.core_km / ground_pixel_m(ground.grid)) ** 2
        share = np.clip(_POINTS_PER_DISC * pixels / max(disc_px, 1), *_POINTS) / pixels
        for target in self.targets:
            part, own_share = self._part(target), share
            if target.percent > 99.5 or target.quantity in ("road", "railway"):
                own_share = _POINTS[1] / pixels
            yield part.thinned(max(round(own_share * part.pixel.size), _LEAST_POINTS_OF_A_TARGET))

    def _find_candidates(self) -> None:
        """Summits all over the morphology and along its routes, then more where none reaches."""
        ground, spacing_px = self.setting.ground, self.reach.spacing_px
        land = ground.part("area", 0, self.type.kind)
        summits = [ground.summits(land, spacing_px)]
        for route in sorted({target.quantity for target in self.targets} & {"road", "railway"}):
            summits.append(ground.summits(ground.part(route, 0, self.type.kind), spacing_px / 3))
        self._add_candidates(np.unique(np.concatenate(summits)))
        slack = np.array([(1 - t.percent / 100) * t.total for t in self.targets])
        is_reached = np.zeros(self.point_count, bool)
        for refinement in range(1, _REFINEMENTS + 1):
            for points in self._footprints:
                is_reached[points] = True
            wanting = np.bincount(self._target_of, self._weights * ~is_reached) > slack / 3
            gaps = np.setdiff1d(
                self._pixels[~is_reached & wanting[self._target_of]], self.candidates
            )
            if not gaps.size:
                break
            is_last = refinement == _REFINEMENTS and gaps.size < self.candidates.size
            part = Part(gaps, np.ones(gaps.size, np.float32))
            self._add_candidates(ground.summits(part, 1 if is_last else spacing_px / refinement))

    def _add_candidates(self, pixels: Ints) -> None:
        setting, grid, radius_km = self.setting, self.setting.ground.grid, self.reach.search_km
        runs = [pixels[run] for run in batches(pixels, grid, radius_km)]
        found = setting.workers.map(
            self._work, (self.type.masts(grid, run, radius_km) for run in runs)
        )
        task = f"{pixels.size:,} {self.type.kind.label} candidates, batches"
        for batch in setting.bench.progress.track(found, len(runs), task):
            self._footprints += batch.points
            self.reached.reshape(grid.shape)[grid.slices(batch.window)] |= batch.reached
        self.candidates = np.concatenate([self.candidates, *runs])

    def shortfall(self, network: Network) -> Floats:
        """What each target still lacks, on all pixels. It is negative where there is more."""
        codes, kind = network.codes(self.type.layer), self.type.kind
        return np.array(
            [
                self.setting.uncovered(codes, kind, own.quantity, own.zone)
                - own.total * max(1 - own.percent / 100 - _ROUNDING, 0)
                for own in self.targets
            ]
        )

    def stations(self, chosen: Sequence[int]) -> list[Station]:
        pixels = self.candidates[list(chosen)]
        masts = self.type.masts(self.setting.ground.grid, pixels, self.reach.map_km)
        return [
            Station(self.type, *own, "coverage") for own in zip(masts, pixels.tolist(), strict=True)
        ]

    def solve(self, network: Network, start: Sequence[int] = (), bounded: bool = True) -> Choice:
        """Choose on the sample points, and ask for more there until all pixels bear it out."""
        cover, before = self._cover(network), self.shortfall(network)
        reachable, solver = cover.by_target(cover.weights), self._solver(cover)
        need = np.clip(before, 0, reachable)
        solution = solver.fewest(need, start, bounded)
        chosen, grown = solution.chosen, network.with_more(self.stations(solution.chosen))
        for attempt in (1, 2) if len(chosen) <= _MOST_SOLVED_AGAIN else ():
            if ((short := self.shortfall(grown)) > 0).any():
                more = np.minimum(cover.covered(chosen) + short * (1 + attempt / 4), reachable)
                need = np.where(short > 0, more, need)
                chosen = solver.annealed(solver.completed(chosen, need), need)
                grown = network.with_more(self.stations(chosen))
        while ((short := self.shortfall(grown)) > 0).any():
            rest = self._cover(grown, chosen)
            need = np.clip(1.1 * short, 0, rest.by_target(rest.weights))
            if (stuck := (short > 0) & (need == 0)).any():
                raise self._out_of_reach(int(stuck.argmax()), short)
            added = self._solver(rest).completed((), need)
            chosen = [*chosen, *added]
            grown.add(self.stations(added))
        return Choice(grown, cover, before, chosen, min(int(solution.bound), len(chosen)))

    def _cover(self, network: Network, taken: Sequence[int] = ()) -> Cover:
        """Of the points that the network leaves open, by the candidates that are not taken."""
        is_open, footprints = (
            network.codes(self.type.layer)[self._pixels] > self._limits,
            list(self._footprints),
        )
        for candidate in taken:
            footprints[candidate] = footprints[candidate][:0]
        return Cover.of(footprints, self._weights * is_open, self._target_of)

    def _solver(self, cover: Cover) -> Solver:
        positions = np.column_stack(np.divmod(self.candidates, self.setting.ground.grid.cols))
        return Solver(cover, self.setting.options.seed, positions=positions.astype(np.float64))

    def _out_of_reach(self, index: int, short: Floats) -> InputError:
        target, ground = self.targets[index], self.setting.ground
        most = math.floor(100 * (target.percent - 100 * short[index] / target.total)) / 100
        what = {"area": "land", "road": "roads", "railway": "railways"}.get(
            target.quantity, "people"
        )
        where = f" in {ground.zones.names[target.zone]}" if target.zone else ""
        is_route = target.quantity in ("road", "railway")
        return InputError.at(
            f"{target.quantity if is_route else 'target'}_percent",
            f"{target.percent:g} % of the {self.type.kind.label} {what}{where} cannot be reached: "
            f"the {self.candidates.size:,} candidates that were tried cover about {most:.2f} %",
            "Lower the target, give the reference network higher masts or a larger budget, "
            f"or credit stations beyond {self.reach.search_km:.3g} km with --radius-km",
        )

    def curve(self, choice: Choice, curve: Curve) -> Curve:
        """Add this morphology to each of the curve's networks, as far as the candidates reach."""
        options, layer = self.setting.options, self.type.layer
        denser = {own for stations in curve.values() for own in stations if own.type.layer == layer}
        served = self._points_of(sorted(denser, key=lambda own: own.mast))
        of_weight = [own.quantity == options.weight for own in self.targets]
        totals = np.array([own.total for own in self.targets])

        def chosen_for(percent: float) -> list[int] | None:
            if percent == options.target_percent:
                return choice.chosen
            cover, is_open = choice.cover, np.ones(self.point_count, bool)
            for station in served.keys() & curve[percent]:
                is_open[served[station]] = False
            if denser:
                cover = Cover.of(self._footprints, self._weights * is_open, self._target_of)
            wanted = np.where(of_weight, percent, [own.percent for own in self.targets]) / 100
            need = np.bincount(self._target_of, self._weights * is_open) - (1 - wanted) * totals
            need, solver = np.maximum(need, 0), self._solver(cover)
            if (need > (1 + _ROUNDING) * (reachable := cover.by_target(cover.weights))).any():
                return None
            need = np.minimum(need, reachable)
            quick = min((solver.completed(own, need) for own in ((), choice.chosen)), key=len)
            return solver.annealed(quick, need, effort=0.1)

        # With denser stations each network has a matrix of its own, and a country's is large.
        found = (map if denser else self.setting.bench.threads.map)(chosen_for, curve)
        return {
            percent: [*curve[percent], *self.stations(chosen)]
            for percent, chosen in zip(curve, found, strict=True)
            if chosen is not None
        }

    def _points_of(self, stations: Sequence[Station]) -> dict[Station, Ints]:
        """The sample points that stations of other morphologies cover."""
        pixels = np.array([own.pixel for own in stations], np.int32)
        radius_km = max((own.mast.radius_km for own in stations), default=1.0)
        runs = [
            [stations[i] for i in run]
            for run in batches(pixels, self.setting.ground.grid, radius_km)
        ]
        found = self.setting.workers.map(self._work, ([own.mast for own in run] for run in runs))
        return {
            station: points
            for run, batch in zip(runs, found, strict=True)
            for station, points in zip(run, batch.points, strict=True)
        }
