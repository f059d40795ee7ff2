"""One placement: candidates, a choice among them, and full runs until the target is proved."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from covengine.config import Project
from covengine.config.planning import PlacementOptions
from covengine.errors import InputError, Notes
from covengine.inputs.areas import read_areas
from covengine.layers.receivers import Receivers
from covengine.planning.covering.cover import SLACK, Cover
from covengine.planning.covering.solver import Solution, Solver
from covengine.planning.placement.candidates import Site, existing_sites, joined
from covengine.planning.placement.design import Design, choose_design, grid_pins
from covengine.planning.placement.footprints import Footprints
from covengine.planning.placement.report import Coverage, count_rows, draw_map, site_row
from covengine.planning.plan import Plan
from covengine.planning.projects import changed
from covengine.planning.samples import sample_points, stride_for
from covengine.planning.weights import quantity_by_weight
from covengine.planning.workbench import Workbench
from covengine.results.tables import Row, write_csv

MOST_POINTS = 150_000
_GENERATED = 200
_ROUNDS = 4
_FILES = ("counts.csv", "candidates.csv", "placement.png")


def make_plan(bench: Workbench, project: Project, options: PlacementOptions) -> Plan:
    """`project` is the user's. The bench has it `as_it_stands`."""
    bench.publication.check_free(_FILES)
    scene, has_areas = bench.study.scene, bool(read_areas(project, Notes()))
    project = changed(project, grid_pins(project, scene, has_areas))
    study = replace(bench.study, project=project, receivers=Receivers.of(project, scene))
    quantity = quantity_by_weight(study, options.weight)[options.weight]
    points = sample_points(study, stride_for(scene.grid.size, MOST_POINTS))
    weights, design = points.weight(quantity), choose_design(study, points, options)
    footprints = Footprints(bench, study, points, design.threshold_dbm, weights)
    before = Coverage.of(bench.run_before(), design.layer)
    return _Placing(bench, options, design, footprints, before).plan()


@dataclass
class _Placing:
    bench: Workbench
    options: PlacementOptions
    design: Design
    footprints: Footprints
    before: Coverage
    runs: int = 0

    def plan(self) -> Plan:
        options, need = self.options, self._shortfall(self.before)
        self.footprints.discount_existing(self.design.layer)
        if options.count or need:
            self._find_candidates(need)
        cover = Cover.of(self.footprints.covered, self.footprints.uncovered)
        self._refuse_the_unreachable(cover, need)
        self.bench.progress.say(f"Choosing among {len(self.footprints.sites):,} candidates.")
        solver = Solver(cover, options.seed, options.time_limit_s)
        solution = solver.best(options.count) if options.count else solver.fewest(need)
        chosen, after = self._proved(cover, solution.chosen)
        summary = self._summary(cover, solution, chosen, after)
        self._write(summary, cover, chosen)
        return self.bench.finish(self.before.run, after.run, summary)

    def _shortfall(self, coverage: Coverage) -> float:
        """In km² or people. With no target there is none."""
        weight = self.options.weight
        wanted = coverage.total(weight) * (self.options.target_percent or 0) / 100
        short = wanted - coverage.covered(weight)
        return short if short > SLACK * wanted else 0.0

    def _percent(self, gain: float) -> float:
        """The coverage before, plus a gain at the sample points."""
        coverage, weight = self.before, self.options.weight
        return min(100 * (coverage.covered(weight) + gain) / coverage.total(weight), 100.0)

    def _find_candidates(self, need: float) -> None:
        design, options = self.design, self.options
        if design.listed is not None:
            self.footprints.add(design.listed)
        else:
            count = design.generate or max(_GENERATED, 4 * (options.count or 0))
            rounds = 1 if design.generate else _ROUNDS
            self.footprints.generate(design.template, count, rounds, need, options.seed)

    def _refuse_the_unreachable(self, cover: Cover, need: float) -> None:
        options, count = self.options, len(self.footprints.sites)
        if options.count and not cover.reachable:
            remedy = "Check the threshold and the candidates, if the layer has gaps"
            raise InputError.at("count", "no candidate adds any coverage", remedy)
        # Where the candidates cover every sample point, only a full run can say more.
        full = cover.reachable and not self.footprints.beyond_all().any()
        if cover.reachable < need * (1 - SLACK) and not full:
            most = math.floor(100 * self._percent(cover.reachable)) / 100
            raise InputError.at(
                "target_percent",
                f"{options.target_percent:g} % cannot be reached: all {count} candidates together "
                f"bring the {options.weight} covered from {self._percent(0):.2f} % to about "
                f"{most:.2f} %",
                "Lower the target, or give more candidates, higher masts or more power",
            )

    def _proved(self, cover: Cover, chosen: list[int]) -> tuple[list[int], Coverage]:
        """Add masts for as long as a full run falls short and a candidate can help."""
        after = self._run(chosen)
        while short := self._shortfall(after):
            percent = after.percent(self.options.weight)
            more_weight = max(short, 2 * SLACK * cover.reachable)
            more = cover.extended(chosen, cover.value(chosen) + more_weight)
            if more == chosen:
                self.footprints.study.notes.warn(
                    f"The target is not met: the full run gives {percent} %, and no other "
                    "candidate covers a further sample point."
                )
                break
            self.bench.progress.say(f"The full run gives {percent} %, so masts are added.")
            chosen = sorted(more)
            after = self._run(chosen)
        return chosen, after

    def _new_sites(self, chosen: list[int]) -> list[Site]:
        return joined(self.bench.study.cells, [self.footprints.sites[i] for i in chosen])

    def _run(self, chosen: list[int]) -> Coverage:
        study, new = self.footprints.study, [c for site in self._new_sites(chosen) for c in site]
        comment = f"Written by covengine place. New sites in {self.design.layer}: {len(chosen)}."
        columns = {cell.server_id: {"placed": "new"} for cell in new}
        bench, self.runs = replace(self.bench, study=study), self.runs + 1
        run = bench.run_changed(comment, cells=[*study.cells, *new], columns=columns)
        return Coverage.of(run, self.design.layer)

    def _summary(self, cover: Cover, solution: Solution, chosen: list[int], after: Coverage) -> Row:
        options, footprints, new = self.options, self.footprints, self._new_sites(chosen)
        study, layer = footprints.study, self.design.layer
        existing = len(existing_sites(study, layer))
        added = len(chosen) - len(solution.chosen)
        if options.count and len(chosen) < options.count:
            study.notes.warn(f"Only {len(chosen)} of the {options.count} masts add any coverage.")
        return {
            "layer": layer,
            "weight": options.weight,
            "threshold_dbm": self.design.threshold_dbm,
            "target_percent": options.target_percent,
            "target_met": None if options.count else not self._shortfall(after),
            "count": options.count,
            "template": _described(self.design.template),
            "before": self.before.figures(existing),
            "after": after.figures(existing + len(new)),
            "new_sites": [site_row(study, site) for site in new],
            "counts": count_rows(study, layer, new, self.before, after),
            "search": {
                "method": solution.method,
                "candidates": len(footprints.sites),
                "sample_points": len(footprints.points),
                "sample_stride": footprints.points.stride,
                "point_groups": len(cover.weights),
                "least_new_sites": None if options.count else int(solution.bound),
                "most_percent": round(self._percent(solution.bound), 3) if options.count else None,
                "sampled_percent": round(self._percent(cover.value(chosen)), 3),
                "reachable_percent": round(self._percent(cover.reachable), 3),
                "optimal": bool(solution.optimal and not added),
                "added_after_full_run": added,
                "full_runs": self.runs,
                "cut_by_time_limit": solution.cut_short,
                "seed": options.seed,
            },
            "project": str(self.bench.folder / "project.toml"),
        }

    def _write(self, summary: Row, cover: Cover, chosen: list[int]) -> None:
        footprints, staging, weight = self.footprints, self.bench.staging, self.options.weight
        gains = 100 * (cover.matrix @ cover.weights) / self.before.total(weight)
        rows = [
            site_row(footprints.study, site)
            | {"gain_percent": gains[i], "chosen": int(i in chosen)}
            for i, site in enumerate(footprints.sites)
        ]
        if rows:
            write_csv(staging / "candidates.csv", rows)
        write_csv(staging / "counts.csv", summary["counts"])
        draw_map(staging / "placement.png", footprints, self.design.layer, weight, chosen)


def _described(template: Site) -> Row | None:
    if not template:
        return None
    keys = ("site_id", "height_m", "frequency_mhz", "eirp_dbm")
    return {key: getattr(template[0], key) for key in keys} | {"cells": len(template)}
