"""A frequency or code plan, from the study to the published folder."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from covengine.config.frequencies import FrequencyOptions
from covengine.errors import InputError, listing
from covengine.layers.layer import Layer
from covengine.pipeline.study import Study
from covengine.planning.frequencies.interference import Neighbours, sample_interference
from covengine.planning.frequencies.problems import (
    ChannelProblem,
    CodeProblem,
    Problem,
    carriers_for,
)
from covengine.planning.frequencies.solver import Demand, Rules, Values, breaches
from covengine.planning.plan import Plan
from covengine.planning.weights import quantities, quantity_by_weight, weighed_tiles
from covengine.planning.workbench import Workbench, layer_of
from covengine.radio.technology import TECHNOLOGIES, names_with
from covengine.results.result import Result
from covengine.results.tables import Row, write_csv

_WITH_CHANNELS = names_with(plan_column="channels")
_LOSS_RASTERS = {"pessimistic": "c_to_ia", "optimistic": "c_to_ia_optimistic"}
_UNITS = {"area": "km2", "people": "people", "erlang": "erl", "mbps": "mbps"}
_UNSATISFIED = ("cell_id", "rule", "value", "other_id", "other_value", "needed", "found", "cause")
_NEIGHBOURS = ("cell_id", "neighbour_id", "rank", "overlap_share", "border_share", "adjacent")


def make_plan(bench: Workbench, options: FrequencyOptions) -> Plan:
    problem = _problem(bench.study, options)
    layer, has_channels = problem.layer, isinstance(problem, ChannelProblem)
    quantity = quantity_by_weight(bench.study, options.weight, layer)[options.weight]
    wanted, matrices = problem.demand(), ["co_channel"]
    if has_channels:
        matrices.append("adjacent_channel")
        bench.require_rasters(layer, *_LOSS_RASTERS.values())
    bench.publication.check_free(f"{name}.csv" for name in (*matrices, "neighbours", "unsatisfied"))
    found = sample_interference(bench, layer, quantity)
    before, near = bench.run_before(), Neighbours.of(found)
    if isinstance(problem, ChannelProblem) and problem.blocking_percent:
        by_server = before.cells.set_index("server_id")["traffic_erl"].fillna(0)
        traffic_erl = [by_server[cell.server_id] for cell in layer.cells]
        wanted = problem.demand(carriers_for(traffic_erl, problem.blocking_percent))

    what = "Carriers" if has_channels else "Codes"
    bench.progress.say(f"{what} to assign: {sum(wanted.counts):,}")
    rules, old = problem.rules(near), problem.present
    plan, was_cut = problem.solve(wanted, rules, found)

    unsatisfied, spoiled = _unsatisfied(problem, rules, wanted, plan), f"spoiled_{_UNITS[quantity]}"
    for name in matrices:
        rows = found.rows(1 if name == "co_channel" else found.leakage, spoiled)
        columns = "cell_id", "interferer_id", "share", spoiled
        write_csv(bench.staging / f"{name}.csv", rows, columns)
    write_csv(bench.staging / "neighbours.csv", near.rows(layer.cells), _NEIGHBOURS)
    write_csv(bench.staging / "unsatisfied.csv", unsatisfied, _UNSATISFIED)
    after = _run(bench, problem, plan)
    summary: Row = {
        "layer": layer.name,
        "column": problem.column,
        "weight": options.weight,
        "seed": options.seed,
        "cut_by_time_limit": was_cut,
        "sample_step_pixels": found.stride,
        "matrix_c_to_i_db": found.limit_db,
        "cells": len(plan),
        "assigned": sum(map(len, plan)),
        "available": len(wanted.allowed),
        "changed_cells": sum(set(a) != set(b) for a, b in zip(old, plan, strict=True)),
        "unsatisfied_cells": list(dict.fromkeys(row["cell_id"] for row in unsatisfied)),
        "before_is": _before_is(layer, old),
    }
    for key, run, values in (("before", before, old), ("after", after, plan)):
        losses = _losses(bench.study, layer, quantity, run) if has_channels else {}
        summary[key] = losses | problem.breach_counts(rules, values)
    if names := summary["unsatisfied_cells"]:
        bench.progress.warn(f"Rules are not met in {listing(names)}. See unsatisfied.csv.")
    return bench.finish(before, after, summary)


def _problem(study: Study, options: FrequencyOptions) -> ChannelProblem | CodeProblem:
    fitting = [layer for layer in study.layers if layer.technology]
    if options.asks_for_channels:
        fitting = [layer for layer in fitting if layer.technology in _WITH_CHANNELS] or fitting
    layer = layer_of(study, options.layer, [own.name for own in fitting]) if fitting else None
    if layer is None or not layer.technology:
        remedy = f"Give the layer's cells one of: {', '.join(TECHNOLOGIES)}"
        raise InputError.at("layer", "there are no cells of one known technology", remedy)
    with options.refusing_unread(f"on {layer.name}, a layer of {layer.technology}"):
        if layer.technology not in _WITH_CHANNELS:
            return CodeProblem(layer, options)
        if options.blocking_percent and "erlang" not in quantities(study):
            remedy = "Set erlang or erlang_per_person under [traffic], or give carriers"
            raise InputError.at("blocking_percent", "the project has no Erlangs", remedy)
        return ChannelProblem(layer, options, study.project.settings.traffic.gsm_carriers)


def _unsatisfied(problem: Problem, rules: Rules, wanted: Demand, plan: Values) -> list[Row]:
    """A breach between two cells is listed under each."""
    ids, rows = [cell.cell_id for cell in problem.layer.cells], list[tuple[Any, ...]]()
    for i, (count, own) in enumerate(zip(wanted.counts, plan, strict=True)):
        if len(own) < count:
            rows.append((i, "carriers", None, None, None, count, len(own), "too few channels"))
    for i, j, a, b in breaches(rules, plan, problem.place):
        rule, pinned = rules[i, j], a in wanted.pinned[i] and b in wanted.pinned[j]
        apart = abs(problem.place(a) - problem.place(b))
        rest = (rule.separation, apart, "both are pinned" if pinned else "no room was found")
        rows.append((i, rule.name, a, ids[j], b, *rest))
        if i != j:
            rows.append((j, rule.name, b, ids[i], a, *rest))
    rows.sort(key=lambda row: row[0])
    return [dict(zip(_UNSATISFIED, (ids[i], *rest), strict=True)) for i, *rest in rows]


def _before_is(layer: Layer, old: Values) -> str:
    if any(old):
        return f"the project's own plan, for {sum(map(bool, old)):,} of {len(old):,} cells"
    if layer.technology not in _WITH_CHANNELS:
        return "no plan: the cells have no codes"
    count = len({cell.frequency_mhz for cell in layer.cells})
    return f"no plan: each cell has one carrier at its frequency_mhz ({count} in use)"


def _losses(study: Study, layer: Layer, quantity: str, run: Result) -> dict[str, float]:
    """Of what a full run covers, how much is under the protection ratio on any channel, and all."""
    covered, lost, unit = 0.0, dict.fromkeys(_LOSS_RASTERS, 0.0), _UNITS[quantity]
    names = "signal_level", *_LOSS_RASTERS.values()
    for amounts, rasters in weighed_tiles(study, run, layer, names):
        own = np.where(rasters["signal_level"] >= layer.threshold_dbm, amounts[quantity], 0)
        covered += float(own.sum())
        for key, name in _LOSS_RASTERS.items():
            lost[key] += float(own[rasters[name] < layer.radio.protection_db].sum())
    figures = {f"covered_{unit}": covered}
    for key, amount in lost.items():
        figures[f"{key}_loss_{unit}"] = amount
        figures[f"{key}_loss_percent"] = 100 * amount / (covered or 1)
    return {key: round(value, 6) for key, value in figures.items()}


def _run(bench: Workbench, problem: Problem, plan: Values) -> Result:
    layer, column, planned = problem.layer, problem.column, {}
    for cell, own in zip(layer.cells, plan, strict=True):
        change: dict[str, Any] = {column: own if column == "channels" else own[0]}
        planned[cell.server_id] = replace(cell, **change)
    cells = [planned.get(cell.server_id, cell) for cell in bench.study.cells]
    all_listed = all(cell.channels for cell in cells if cell.technology in _WITH_CHANNELS)
    changes = {"traffic.gsm_carriers": None} if all_listed else {}
    comment = f"Written by covengine frequencies: the column {column} of layer {layer.name} is new."
    return bench.run_changed(comment, changes, cells)
