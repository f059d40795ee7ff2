"""Search on sampled points, judge by a full run, and back off if that run disagrees."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from covengine.config.planning import TuningOptions
from covengine.layers.layer import Layer
from covengine.pipeline.loads import balanced_layer
from covengine.pipeline.study import Study
from covengine.planning.plan import Plan
from covengine.planning.samples import Points, layer_paths, sample_points, stride_for
from covengine.planning.tuning.field import Field
from covengine.planning.tuning.mounts import Mount, mounts_of, warn_of_shared_antennas
from covengine.planning.tuning.search import Search
from covengine.planning.weights import quantity_by_weight, weighed_tiles
from covengine.planning.workbench import Workbench, layer_of
from covengine.radio.antenna import Antenna
from covengine.results.result import Result
from covengine.results.tables import write_csv

MOST_POINTS = 250_000
_MARGINS_DB = (0.5, 2.0, 6.0)
"""The guard's margin above the coverage threshold, in each attempt."""
_ROUNDING_DB = 0.02
"""The first attempt's margin where every pixel is a point."""
_ANGLES = ("azimuth_deg", "tilt_deg", "electrical_tilt_deg")
_LIMITS = {
    "tilt", "tilt_range_deg", "tilt_step_deg", "azimuth_change_deg", "azimuth_step_deg",
    "sector_separation_deg", "keep",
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
    field, antennas = _field(bench, layer, mounts, points), [m.original for m in mounts]
    before = bench.run_before()
    was = _measure(study, layer, before, names, options.sinr_db)

    attempts: list[dict[str, Any]] = []
    left_s, finished, improved = options.time_limit_s or math.inf, True, False
    for margin_db in _MARGINS_DB if points.stride > 1 else (_ROUNDING_DB, *_MARGINS_DB[1:]):
        deadline = time.monotonic() + left_s
        search = Search(field, mounts, weights, options.sinr_db, layer.threshold_dbm, margin_db)
        finished = search.run(options.seed, deadline, bench.progress)
        left_s = deadline - time.monotonic()
        if field.antennas == antennas:
            break
        after = _run(bench, layer, field.antennas)
        now = _measure(study, layer, after, names, options.sinr_db)
        verdict = _verdict(was, now, held)
        attempts.append({"room_db": margin_db, "verdict": verdict, **now})
        if improved := verdict == "improved":
            antennas = field.antennas
            break
        bench.progress.say(f"The full run shows {verdict}, so that plan is dropped.")
        if verdict == "no gain" or not finished:
            break
        for cell in field.paths:
            field.move(cell, antennas[cell])
    if not improved:
        after, now = _run(bench, layer, antennas), was

    changed = _write_changes(bench, layer, mounts, antennas)
    summary = {
        "layer": layer.name,
        **{key: getattr(options, key) for key in ("weight", "sinr_db", "time_limit_s", "seed")},
        "threshold_dbm": layer.threshold_dbm,
        "limits": options.model_dump(include=_LIMITS),
        "improved": improved,
        "cells": len(mounts),
        "cells_changed": changed,
        "units": {weight: "km2" if name == "area" else name for weight, name in names.items()},
        "before": was,
        "after": now,
        "attempts": attempts,
        "points": len(points),
        "stride_pixels": points.stride,
        "cut_by_time_limit": not finished,
    }
    return bench.finish(before, after, summary)


def _field(bench: Workbench, layer: Layer, mounts: Sequence[Mount], points: Points) -> Field:
    study, windows = replace(bench.study, layers=[layer]), bench.windows
    loaded = balanced_layer(bench.study, layer, windows, bench.threads, bench.progress)
    bench.progress.say(f"Gathering the paths to {len(points):,} points.")
    return Field(loaded, mounts, partial(layer_paths, study, windows, layer, points), len(points))


def _run(bench: Workbench, layer: Layer, antennas: Sequence[Antenna]) -> Result:
    new = {cell.server_id: antenna for cell, antenna in zip(layer.cells, antennas, strict=True)}
    cells = [replace(c, antenna=new.get(c.server_id, c.antenna)) for c in bench.study.cells]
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


def _write_changes(
    bench: Workbench, layer: Layer, mounts: Sequence[Mount], antennas: Sequence[Antenna]
) -> int:
    """Returns how many cells changed."""
    every = zip(layer.cells, mounts, antennas, strict=True)
    changes = [(cell, mount, new) for cell, mount, new in every if new != cell.antenna]
    warn_of_shared_antennas(bench.study, [cell for cell, _, _ in changes])
    angles = list(product(_ANGLES, ("old", "new")))
    columns, rows = ["cell_id", "site_id", *(f"{when}_{angle}" for angle, when in angles)], []
    for cell, mount, new in changes:
        antenna = {"old": cell.antenna, "new": new}
        built_in_deg = {"electrical_tilt_deg": mount.built_in_tilt_deg}
        values = [getattr(antenna[when], a) + built_in_deg.get(a, 0) for a, when in angles]
        rows.append(dict(zip(columns, [cell.cell_id, cell.site_id, *values], strict=True)))
    write_csv(bench.staging / "changes.csv", rows, columns, number="{:.9g}".format)
    return len(changes)
