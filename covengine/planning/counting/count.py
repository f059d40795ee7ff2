"""One count: a new network, another that keeps the existing sites, and full runs of both."""

from __future__ import annotations

import math
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from covengine.config import Project
from covengine.config.planning import CountOptions
from covengine.errors import InputError, Notes, listing
from covengine.inputs.areas import REGION
from covengine.outputs.rasters import RasterWriter, with_style
from covengine.outputs.report.count import GAPS, write_count_report
from covengine.outputs.report.page import REPORT
from covengine.pipeline.cluster import Cluster
from covengine.pipeline.tiles import EXTRAPOLATED
from covengine.pipeline.workers import Workers
from covengine.planning.counting.candidates import LONGEST_RADIUS_KM, measure_reach
from covengine.planning.counting.capacity import Demand, bandwidth_mhz
from covengine.planning.counting.coverage import Network, Problem, Setting, targets_of
from covengine.planning.counting.figures import Figures
from covengine.planning.counting.ground import Ground, Part
from covengine.planning.counting.stations import Reference, Station, StationType
from covengine.planning.plan import StationCount
from covengine.planning.weights import quantity_by_weight
from covengine.planning.workbench import Workbench
from covengine.propagation.clutter import LAND_MORPHOLOGIES, Morphology
from covengine.results.counts import COUNTS, CURVE, GAPS_FILE
from covengine.results.result import Result
from covengine.results.tables import write_csv
from covengine.scene.geometry import ground_pixel_m, to_lattice

EXTENDED = "extended"
"""The folder of the design that keeps the existing sites."""
_FILES = (COUNTS, CURVE, REPORT, *with_style(GAPS_FILE))
_DENSEST_FIRST = LAND_MORPHOLOGIES[::-1]


def make_count(
    bench: Workbench, project: Project, options: CountOptions, scheduler: str | None
) -> StationCount:
    """`bench` holds the project as it stands, and `project` has all its keys."""
    bench.publication.include_run(f"{EXTENDED}/out")
    bench.publication.check_free([*_FILES, f"{EXTENDED}/project.toml", f"{EXTENDED}/sites.csv"])
    reference = Reference(bench, project)
    _check_options(reference, options)
    with ExitStack() as stack:
        workers: Workers = bench.threads
        if scheduler is not None:
            workers = stack.enter_context(
                Cluster(scheduler, bench.publication.scratch, bench.progress)
            )
        ground = Ground(reference.study, bench.threads, bench.progress)
        return _Counting(Setting(bench, workers, reference, ground, options), scheduler).count()


def _check_options(reference: Reference, options: CountOptions) -> None:
    study = reference.study
    if options.target_percent:
        quantity_by_weight(study, options.weight)
    if options.each_area and not study.areas:
        raise InputError.at("each_area", "the project has no areas", "Set inputs.areas")
    for route in ("road", "railway"):
        if getattr(options, f"{route}_percent") and route not in study.statistics.routes:
            raise InputError.at(
                f"{route}_percent", f"the project has no {route}s", "Give them in inputs.roads"
            )


class _Counting:
    def __init__(self, setting: Setting, scheduler: str | None) -> None:
        self.setting, self.scheduler = setting, scheduler
        self.notes, self.figures = Notes(setting.bench.progress.warn), Figures(setting)
        ground, reference = setting.ground, setting.reference
        types = [reference.types[kind] for kind in _DENSEST_FIRST]
        self.targets = {own.kind: targets_of(own, ground, setting.options) for own in types}
        if not any(self.targets.values()):
            raise InputError.at(
                reference.study.project.place("grid"),
                "the region has nothing to cover: what the targets name lies on water, "
                "off the terrain or outside the areas",
                "Check the map's extent, the land cover and the areas",
            )
        self.reaches = {
            own.kind: measure_reach(
                own,
                self._limit_db(own),
                ground,
                reference.path_loss,
                setting.bench.threads,
                setting.options.radius_km,
            )
            for own in types
            if ground.part("area", 0, own.kind).pixel.size
        }
        self._warn_of_the_setting()

    def _limit_db(self, own: StationType) -> float:
        has_routes = any(
            target.quantity in ("road", "railway") for target in self.targets[own.kind]
        )
        return max(own.design.allowed_loss_db, own.design.vehicle_loss_db if has_routes else 0)

    def _warn_of_the_setting(self) -> None:
        reference, pixel_m = self.setting.reference, ground_pixel_m(self.setting.ground.grid)
        calibrations = self.setting.bench.study.project.settings.calibration
        for kind, reach in self.reaches.items():
            own = reference.types[kind]
            if calibrations and not any(
                c.applies(own.model, own.design.frequency_mhz) for c in calibrations
            ):
                self.notes.warn(
                    f"No calibration holds at the {own.design.frequency_mhz:g} MHz of the "
                    f"reference network, so {own.model} is used there as it is."
                )
            if reach.share_beyond > 0.25 and self.targets[kind]:
                self.notes.warn(
                    f"The {kind.label} station gets no credit beyond {reach.search_km:.3g} "
                    f"km. Trial stations have {reach.share_beyond:.0%} of their coverage there, "
                    "so the count errs high. A larger --radius-km credits more, and takes longer."
                )
            if reach.search_km > round(self.setting.options.radius_km or math.inf, 3):
                self.notes.warn(
                    f"--radius-km would cut off the {kind.label} station's own coverage or "
                    f"interference, so its radius is {reach.search_km:.3g} km."
                )
            if (hidden := self.setting.ground.share_seen_as_more_open(kind)) > 0.25:
                self.notes.warn(
                    f"{hidden:.0%} of the {kind.label} land lies in pixels of {pixel_m:g} m that "
                    "the model takes for more open ground, so the count may be too low. Use "
                    "pixels nearer to the land cover's own."
                )
            if 1000 * reach.land_km < 4 * pixel_m and min(self.setting.ground.grid.shape) > 16:
                self.notes.warn(
                    f"The {kind.label} station reaches about {1000 * reach.land_km:,.0f} m, under "
                    f"four pixels of {pixel_m:g} m. Smaller pixels would give a surer count."
                )

    def count(self) -> StationCount:
        existing = self._existing_stations()
        stations, extended = self._for_coverage(existing)
        result = self._run(stations)
        if parts := self._demand(result):
            demand = self._with_capacity(parts, stations)
            self.figures.add_demand(demand, parts)
            if len(demand.stations) > len(stations):
                stations = demand.stations
                result = self._run(stations)
        gaps = self.figures.add_network(stations, result)
        extension = None
        if existing:
            if parts:
                demand = self._with_capacity(parts, extended)
                self.figures.add_overloads(demand, demand.carry(), "the extended network")
                extended = demand.stations
            extension = self._run(extended, EXTENDED)
        self.figures.add_extension(extended if existing else stations, extension or result)
        return self._publish(stations, gaps, result, extension)

    def _for_coverage(self, existing: list[Station]) -> tuple[list[Station], list[Station]]:
        """The new network, and the one that keeps the existing sites. They share candidates."""
        setting = self.setting
        new, extended = Network(setting), Network(setting)
        extended.add(existing)
        for kind, targets in self.targets.items():
            if targets:
                problem = Problem(
                    setting, setting.reference.types[kind], targets, self.reaches[kind]
                )
                setting.bench.progress.say(f"Choosing the {kind.label} stations.")
                choice = problem.solve(new)
                self.figures.add_problem(problem, choice)
                new, chosen = choice.network, choice.chosen
                del choice  # A country's matrix is large.
                if existing:
                    extended = problem.solve(extended, chosen, bounded=False).network
        return new.stations, extended.stations

    def _existing_stations(self) -> list[Station]:
        """The reference station of the ground that each site stands on, at its position.

        A site on a lawn or a quay in a town takes the station of the denser ground around it.
        """
        reference, ground, scene = (
            self.setting.reference,
            self.setting.ground,
            self.setting.reference.study.scene,
        )
        in_service = reversed(self.setting.bench.study.cells)
        sites = {cell.site_id: cell for cell in in_service if not cell.repeater}
        cells, grid = [sites[name] for name in sorted(sites)], ground.grid
        lat, lon = np.array([(cell.lat, cell.lon) for cell in cells]).reshape(-1, 2).T
        rows, cols = to_lattice(grid, lat, lon)
        stations, left_out = [], []
        for i in np.lexsort((cols, rows // 256)).tolist():
            cell, row, col = cells[i], round(rows[i]), round(cols[i])
            kind, pixel = Morphology.WATER, (row - grid.row0) * grid.cols + col - grid.col0
            if grid.holds(np.array(row), np.array(col)) and not np.isnan(ground.height_m[pixel]):
                under = scene.classes[scene.class_at(rows[i], cols[i])].morphology
                land = {under, ground.commonest_around(pixel)} - {Morphology.WATER}
                kind = max(land, default=Morphology.WATER)
            if kind == Morphology.WATER:
                left_out.append(cell.site_id)
                continue
            station_type = reference.types[kind]
            usual_km = round(min(3 * station_type.design.radius_km, LONGEST_RADIUS_KM), 2)
            radius_km = self.reaches[kind].map_km if kind in self.reaches else usual_km
            mast = station_type.mast(cell.lat, cell.lon, radius_km)
            stations.append(Station(station_type, mast, pixel, "existing", cell.site_id))
        if left_out:
            self.notes.warn(
                f"Sites on water or off the map ({len(left_out)}) are not counted or kept: "
                f"{listing(left_out)}. Sites outside the areas are kept where the map holds them."
            )
        return stations

    def _demand(self, result: Result) -> dict[Morphology, Part]:
        """The busy hour of the run's reference_network.csv, spread within each area by the
        project's traffic, else its people, else its land."""
        ground, parts = self.setting.ground, {}
        rows = result.reference_network.set_index(["area", "morphology"])
        for kind, own in self.setting.reference.types.items():
            if own.preset.unit not in rows:
                continue
            offered = np.nan_to_num(
                [rows[own.preset.unit][name, kind.label] for name in ground.zones.names]
            )
            in_areas, traffic = (
                offered[1:].sum(),
                "erlang" if own.preset.unit == "traffic_erl" else "mbps",
            )
            if in_areas:  # Areas that overlap list the same demand twice.
                offered = np.append(0, offered[1:] * min(offered[0] / in_areas, 1))
            pieces = []
            for zone in np.flatnonzero(offered).tolist():
                bases = (ground.part(name, zone, kind) for name in (traffic, "people", "area"))
                if part := next((part for part in bases if part.total()), None):
                    scale = np.float32(offered[zone] / part.total())
                    pieces.append(Part(part.pixel, part.amount * scale))
                else:
                    self.notes.warn(
                        f"The {kind.label} demand of '{ground.zones.names[zone]}' has no such "
                        "ground on the map, and gets no stations."
                    )
            if pieces:
                parts[kind] = Part.joined(pieces)
        return parts

    def _with_capacity(self, parts: dict[Morphology, Part], stations: list[Station]) -> Demand:
        self.setting.bench.progress.say("Adding capacity where the load is.")
        demand = Demand(self.setting, parts, stations)
        demand.add_stations({kind: own.map_km for kind, own in self.reaches.items()})
        return demand

    def _run(self, stations: list[Station], subfolder: str = "") -> Result:
        """Stage the stations as a project, and run it as a user would."""
        bench, reference = self.setting.bench, self.setting.reference
        stations = sorted(
            stations, key=lambda own: (own.role == "capacity", own.type.kind, own.pixel)
        )
        cells = reference.cells(
            stations, {own.type.layer: bandwidth_mhz(own.type) for own in stations}
        )
        columns = {
            cell.server_id: {"morphology": own.type.kind.label, "role": own.role}
            for cell, own in zip(cells, stations, strict=True)
        }
        comment = f"Written by covengine count: {len(cells)} stations of the reference network."
        changes = {"columns.ignore": ["morphology", "role"]}
        study = replace(reference.study, project=reference.project(stations))
        # The run's warnings are about maps whose radius and antennas are not the user's to set.
        bench = replace(bench, study=study, progress=bench.progress.without_warnings())
        return bench.run_changed(comment, changes, cells, columns, subfolder, self.scheduler)

    def _publish(
        self, stations: list[Station], gaps: np.ndarray, result: Result, extension: Result | None
    ) -> StationCount:
        bench, ground, figures = self.setting.bench, self.setting.ground, self.figures
        rows, curve = figures.rows(), figures.curve()
        of_models = [own for own in result.warnings if own.startswith(EXTRAPOLATED)]
        for warning in [
            *self.setting.reference.study.notes.warnings,
            *of_models,
            *figures.warnings(),
        ]:
            self.notes.warn(warning)
        write_csv(bench.staging / COUNTS, rows)
        write_csv(bench.staging / CURVE, curve, ["morphology", "target_percent", "stations"])
        with RasterWriter(
            bench.staging / GAPS_FILE, ground.grid, GAPS, bench.publication.scratch
        ) as writer:
            writer.write(ground.grid, gaps.reshape(ground.grid.shape))
            writer.finish()
        land = result.areas.query("morphology == 'all' and surface == 'land'").iloc[0]
        summary = {
            **dict(self.setting.options),
            "preset": stations[0].type.preset.name,
            "target_met": figures.target_met,
            "counts": [row for row in rows if row["area"] == REGION],
            "population_mapped_percent": land.get("population_mapped_percent"),
            "stations": figures.searches,
            "capacities": figures.capacities,
            "by_layer": dict(sorted(Counter(own.type.layer for own in stations).items())),
            "warnings": self.notes.warnings,
            "project": str(bench.folder / "project.toml"),
        }
        name = self.setting.bench.study.project.folder.resolve().name
        sites = [own.mast for own in stations]
        write_count_report(bench.staging, name, summary, result, ground.zones, sites)
        plain = bench.publish_summary(summary)
        extension = extension and bench.published(extension)
        return StationCount(bench.folder, bench.published(result), extension, plain)
