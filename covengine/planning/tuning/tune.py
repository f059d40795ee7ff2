"""Search on sampled points, judge by a full run, and back off if that run disagrees."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from covengine.config.planning import TuningOptions
from covengine.errors import listing
from covengine.layers.layer import Layer
from covengine.pipeline.loads import balanced_layer
from covengine.pipeline.study import Study
from covengine.planning.plan import Plan
from covengine.planning.samples import Points, layer_paths, sample_points, stride_for
from covengine.planning.tuning import exhaustive
from covengine.planning.tuning.changes import write_changes
from covengine.planning.tuning.few import Few
from covengine.planning.tuning.field import Field
from covengine.planning.tuning.heights import paths_from_other_heights
from covengine.planning.tuning.mounts import Mount, Setting, mounts_of, warn_of_shared_antennas
from covengine.planning.tuning.search import ascend, retreat
from covengine.planning.tuning.tally import ABOVE, Tally
from covengine.planning.weights import quantity_by_weight, weighed_tiles
from covengine.planning.workbench import Workbench, layer_of
from covengine.progress import Progress
from covengine.results.result import Result

MOST_POINTS = 250_000
_MARGINS_DB = (0.5, 2.0, 6.0)
"""The guard's margin above the coverage threshold, in each attempt."""
_ROUNDING_DB = 0.001
"""The first attempt's margin where every pixel is a point."""
_LIMITS = {
    "tilt", "tilt_range_deg", "tilt_step_deg", "azimuth_change_deg", "azimuth_step_deg",
    "sector_separation_deg", "height_change_m", "height_step_m", "power_change_db",
    "power_step_db", "max_changes", "min_gain_percent", "keep",
}  # fmt: skip

Figures = dict[str, dict[str, float]]
"""By weight: its total, and the parts that are covered and above the SINR threshold."""


def make_plan(bench: Workbench, options: TuningOptions) -> Plan:
    layer = layer_of(bench.study, options.layer)
    bench.publication.check_free(["changes.csv"])
    _ = layer.radio.noise_dbm  # A cell with no bandwidth is refused here, before any long work.
    bench.require_rasters(layer, "sinr")
    study, held = bench.study, list(dict.fromkeys([options.weight, "area"]))
    names = quantity_by_weight(study, options.weight, layer)
    mounts = mounts_of(study, layer, options)
    points = sample_points(study, stride_for(study.scene.grid.size, MOST_POINTS))
    weights = np.array([points.weight(names[weight]) for weight in held])
    field = _field(bench, layer, mounts, points)
    least_gain = options.min_gain_percent / 100 / max(len(field.paths), 1)
    before = bench.run_before()
    was = _measure(study, layer, before, names, options.sinr_db)

    attempts: list[dict[str, Any]] = []
    left_s, improved = options.time_limit_s or math.inf, False
    for margin_db in _MARGINS_DB if points.stride > 1 else (_ROUNDING_DB, *_MARGINS_DB[1:]):
        deadline = time.monotonic() + left_s
        thresholds = options.sinr_db, layer.threshold_dbm
        tally = Tally(field, mounts, weights, *thresholds, margin_db, least_gain)
        finished, tried_all = _search(tally, options, deadline, bench.progress)
        left_s = deadline - time.monotonic()
        if not tally.changed:
            break
        after = _run(bench, layer, field.settings)
        now = _measure(study, layer, after, names, options.sinr_db)
        verdict = _verdict(was, now, held)
        attempts.append({"room_db": margin_db, "verdict": verdict, **now})
        if improved := verdict == "improved":
            break
        bench.progress.say(f"The full run shows {verdict}, so that plan is dropped.")
        tally.restore({})
        if verdict == "no gain" or not finished:
            break
    if not improved:
        after, now = _run(bench, layer, field.settings), was

    units = {weight: "km2" if name == "area" else name for weight, name in names.items()}
    total, changed = float(weights[0].sum()), tally.changed
    expected = round(total * tally.gained[ABOVE], 6) if changed else 0.0
    write_changes(bench.staging / "changes.csv", tally, total, units[options.weight])
    warn_of_shared_antennas(study, [(layer.cells[i], new) for i, new in sorted(changed.items())])
    gain = now[options.weight]["above_sinr"] - was[options.weight]["above_sinr"]
    _warn_if_misjudged(study, expected, gain, units[options.weight])
    summary = {
        "layer": layer.name,
        **{key: getattr(options, key) for key in ("weight", "sinr_db", "time_limit_s", "seed")},
        "threshold_dbm": layer.threshold_dbm,
        "limits": options.model_dump(include=_LIMITS),
        "improved": improved,
        "cells": len(mounts),
        "cells_changed": len(changed),
        "cells_at_limit": sum(bool(mounts[i].at_limit(new)) for i, new in changed.items()),
        "min_gain": round(total * least_gain, 6),
        "expected_gain": expected,
        "units": units,
        "before": was,
        "after": now,
        "overloaded_cells": _overloaded_cells(study, before, after),
        "attempts": attempts,
        "points": len(points),
        "stride_pixels": points.stride,
        "tried_every_plan": tried_all and finished,
        "cut_by_time_limit": not finished,
    }
    return bench.finish(before, after, summary)


def _search(
    tally: Tally, options: TuningOptions, deadline: float, progress: Progress
) -> tuple[bool, bool]:
    """Whether it ended in time, and whether it set out to try every plan."""
    movable = len({cell for lever in tally.levers for cell in lever.cells})
    most_cells = min(options.max_changes or movable, movable)
    if exhaustive.is_small(tally, most_cells):
        progress.say("Trying every plan.")
        return exhaustive.try_all(tally, most_cells, deadline), True
    if options.max_changes:
        finished = Few(tally, most_cells, options.seed, deadline).run(progress)
    else:
        finished = ascend(tally, options.seed, deadline, progress)
    retreat(tally)
    return finished, False


def _field(bench: Workbench, layer: Layer, mounts: Sequence[Mount], points: Points) -> Field:
    study, windows = replace(bench.study, layers=[layer]), bench.windows
    loaded = balanced_layer(bench.study, layer, windows, bench.threads, bench.progress)
    bench.progress.say(f"Gathering the paths to {len(points):,} points.")
    field = Field(loaded, mounts, partial(layer_paths, study, windows, layer, points), len(points))
    for cell, height_m, paths in paths_from_other_heights(bench, layer, mounts, points):
        field.add_height(cell, height_m, paths)
    return field


def _run(bench: Workbench, layer: Layer, settings: Sequence[Setting]) -> Result:
    new = {c.server_id: own.applied_to(c) for c, own in zip(layer.cells, settings, strict=True)}
    cells = [new.get(cell.server_id, cell) for cell in bench.study.cells]
    comment = f"Written by covengine tune for layer {layer.name}. See changes.csv and summary.json."
    return bench.run_changed(comment, cells=cells)


def _measure(
    study: Study, layer: Layer, run: Result, names: dict[str, str], sinr_db: float
) -> Figures:
    sums = {weight: np.zeros(3) for weight in names}
    for amounts, rasters in weighed_tiles(study, run, layer, ("signal_level", "sinr")):
        covered, above = rasters["signal_level"] >= layer.threshold_dbm, rasters["sinr"] >= sinr_db
        for weight, name in names.items():
            own = amounts[name]
            sums[weight] += [part.sum(dtype=float) for part in (own, own[covered], own[above])]
    return {weight: _figures(*own.tolist()) for weight, own in sums.items()}


def _figures(total: float, covered: float, above_sinr: float) -> dict[str, float]:
    parts = {"covered": covered, "above_sinr": above_sinr}
    shares = {f"{key}_percent": round(100 * v / (total or 1), 3) for key, v in parts.items()}
    return {key: round(v, 6) for key, v in {"total": total, **parts}.items()} | shares


def _verdict(was: Figures, now: Figures, held: Sequence[str]) -> str:
    """The first of `held` is the weight to raise."""
    if any(now[weight]["covered"] < was[weight]["covered"] for weight in held):
        return "lost coverage"
    return "improved" if now[held[0]]["above_sinr"] > was[held[0]]["above_sinr"] else "no gain"


def _warn_if_misjudged(study: Study, expected: float, gain: float, unit: str) -> None:
    if abs(gain - expected) > abs(expected) / 4:
        study.notes.warn(
            f"The full runs show a gain of {gain:,.6g} {unit}, where the search expected "
            f"{expected:,.6g}. The gains in changes.csv are the search's: on sampled points, and "
            "at the loads from before the changes."
        )


def _overloaded_cells(study: Study, before: Result, after: Result) -> dict[str, int] | None:
    """In every layer, since traffic moves between them. None if the project has no traffic."""
    if not study.pools or not {"load", "blocking"} <= set(before.cells):
        return None
    limit = study.project.settings.network.highest_blocking
    was, now = (
        cells.cell_id[(cells.load > 1) | (cells.blocking > limit)]
        for cells in (before.cells, after.cells)
    )
    if newly := now[~now.isin(was)].tolist():
        study.notes.warn(f"The changes overload these cells: {listing(newly)}.")
    return {"before": len(was), "after": len(now)}
