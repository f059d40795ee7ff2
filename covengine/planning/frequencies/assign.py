"""A frequency or code plan, from the study to the published folder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from covengine.config.frequencies import FrequencyOptions
from covengine.errors import InputError, listing
from covengine.layers.layer import Layer
from covengine.pipeline.study import Study
from covengine.planning.frequencies import fewest, neighbours
from covengine.planning.frequencies.bsics import COLOURS, BsicProblem
from covengine.planning.frequencies.channels import ChannelProblem
from covengine.planning.frequencies.codes import CodeProblem
from covengine.planning.frequencies.interference import Interference, sample_interference
from covengine.planning.frequencies.neighbours import Neighbours
from covengine.planning.frequencies.problems import NO_ROOM, Unmet, avoidable, carriers_for
from covengine.planning.frequencies.solver import Values
from covengine.planning.plan import Plan
from covengine.planning.weights import quantities, quantity_by_weight, weighed_tiles
from covengine.planning.workbench import Workbench, layer_of
from covengine.radio.cell import Cell
from covengine.radio.technology import TECHNOLOGIES, names_with
from covengine.results.result import Result
from covengine.results.tables import Row, write_csv

_WITH_CHANNELS = names_with(plan_column="channels")
_LOSS_RASTERS = {
    "pessimistic": "c_to_ia",
    "optimistic": "c_to_ia_optimistic",
    "control": "c_to_ia_control",
}
_UNITS = {"area": "km2", "people": "people", "erlang": "erl", "mbps": "mbps"}
_UNSATISFIED = ("cell_id", "rule", "value", "other_id", "other_value", "needed", "found", "cause")


@dataclass(frozen=True)
class _Network:
    """The layer as it is, for a plan to be made of."""

    quantity: str
    found: Interference
    near: Neighbours
    before: Result


@dataclass(frozen=True)
class _Outcome:
    plan: Values
    unmet: list[Unmet]
    after: Result
    summary: Row
    """What the kind of plan adds, with the figures of "before" and "after"."""


def make_plan(bench: Workbench, options: FrequencyOptions) -> Plan:
    problem = _problem(bench.study, options)
    layer, matrices, tables = problem.layer, ["co_channel"], ["neighbours", "unsatisfied"]
    quantity = quantity_by_weight(bench.study, options.weight, layer)[options.weight]
    problem.check()
    if isinstance(problem, ChannelProblem):
        matrices.append("adjacent_channel")
        tables += ["control_channels", *["trials"] * (problem.max_loss_percent is not None)]
        bench.require_rasters(layer, *(_LOSS_RASTERS[key] for key in _limits_db(problem)))
    bench.publication.check_free(f"{name}.csv" for name in (*matrices, *tables))
    found, before = sample_interference(bench, layer, quantity), bench.run_before()
    network = _Network(quantity, found, Neighbours.of(found, bench.study, before), before)
    problem.meet(network.near)
    if isinstance(problem, ChannelProblem):
        outcome = _plan_channels(bench, problem, network)
    else:
        outcome = _plan_codes(bench, problem, network)

    unsatisfied = _unsatisfied(outcome.unmet, network.near.cells)
    spoiled, old, plan = f"spoiled_{_UNITS[quantity]}", problem.present, outcome.plan
    for name in matrices:
        rows = found.rows(1 if name == "co_channel" else found.leakage, spoiled)
        columns = "cell_id", "interferer_id", "share", spoiled
        write_csv(bench.staging / f"{name}.csv", rows, columns)
    write_csv(bench.staging / "neighbours.csv", network.near.rows(), neighbours.COLUMNS)
    write_csv(bench.staging / "unsatisfied.csv", unsatisfied, _UNSATISFIED)
    summary: Row = {
        "layer": layer.name,
        "column": problem.column,
        "weight": options.weight,
        "seed": options.seed,
        "cut_by_time_limit": problem.was_cut,
        "sample_step_pixels": found.stride,
        "matrix_c_to_i_db": found.limit_db,
        "cells": len(plan),
        "assigned": sum(map(len, plan)),
        "changed_cells": sum(
            (a[:1], set(a)) != (b[:1], set(b)) for a, b in zip(old, plan, strict=True)
        ),
        "unsatisfied_cells": list(dict.fromkeys(row["cell_id"] for row in unsatisfied)),
        "before_is": _before_is(layer, old),
    }
    if names := summary["unsatisfied_cells"]:
        bench.progress.warn(f"Rules are not met in {listing(names)}. See unsatisfied.csv.")
    return bench.finish(before, outcome.after, summary | outcome.summary)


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


def _plan_codes(bench: Workbench, problem: CodeProblem, network: _Network) -> _Outcome:
    bench.progress.say(f"Codes to assign: {len(problem.present):,}")
    plan = problem.solve(network.found)
    summary: Row = {"available": len(problem.allowed)}
    if problem.has_groups:
        summary["scattered_site_ids"] = problem.scattered(plan)
    for key, values in (("before", problem.present), ("after", plan)):
        figures = problem.figures(values, network.found)
        summary[key] = {name: figures.pop(name) for name in ("collisions", "confusions")}
        for name, figure in figures.items():
            summary.setdefault(name, {})[key] = figure
    after = _run(bench, problem.layer, {problem.column: [own[0] for own in plan]})
    return _Outcome(plan, problem.unmet(plan), after, summary)


def _plan_channels(bench: Workbench, problem: ChannelProblem, network: _Network) -> _Outcome:
    if problem.blocking_percent:
        by_server = network.before.cells.set_index("server_id")["traffic_erl"].fillna(0)
        traffic_erl = [by_server[cell.server_id] for cell in problem.layer.cells]
        problem.want(carriers_for(traffic_erl, problem.blocking_percent))
    bench.progress.say(f"Carriers to assign: {sum(problem.counts):,}")
    if problem.max_loss_percent is None:
        plan = problem.solve(network.found, problem.pools, problem.time_limit_s)
        outcome = _prove_channels(bench, problem, network, plan)
        _require_bsics(problem, outcome.unmet)
        return outcome
    return _plan_fewest(bench, problem, network)


def _require_bsics(problem: ChannelProblem, unmet: Sequence[Unmet]) -> None:
    count = sum(own.rule == "bsic" and own.cause == NO_ROOM for own in unmet)
    if problem.given_nccs and count:
        cause = f"with {COLOURS * len(problem.given_nccs)} BSICs, the best plan found leaves"
        cause += f" {count:,} pairs of nearby cells with one control channel and BSIC"
        raise InputError.at("ncc", cause, "Allow more NCCs, or more control channels")


def _plan_fewest(bench: Workbench, problem: ChannelProblem, network: _Network) -> _Outcome:
    staged: list[_Outcome] = []

    def prove(plan: Values) -> tuple[Row, int]:
        staged[:] = [_prove_channels(bench, problem, network, plan)]
        return staged[0].summary["after"], avoidable(staged[0].unmet)

    search = fewest.Fewest(problem, network.found, prove, bench.progress)
    trial = search.search()
    if staged[0].plan is not trial.plan:
        prove(trial.plan)
    (outcome,) = staged
    write_csv(bench.staging / "trials.csv", search.rows(), fewest.COLUMNS)
    beyond = set().union(*problem.pinned).difference(*trial.pools)
    outcome.summary["fewest_channels"] = {
        "max_loss_percent": problem.max_loss_percent,
        "count": trial.pools.size,
        "control_channels": trial.pools.control,
        "channels": trial.pools.traffic,
        "pinned_beyond": sorted(beyond),
    }
    return outcome


def _prove_channels(
    bench: Workbench, problem: ChannelProblem, network: _Network, plan: Values
) -> _Outcome:
    """Add the BSICs, and run the project."""
    layer, old = problem.layer, problem.present
    identities = BsicProblem(network.near, plan, problem.kept)
    codes = identities.solve(problem.nccs, network.found, problem.seed)
    clashes, bsics = identities.unmet(codes), [own[0] for own in codes[: len(plan)]]
    after = _run(bench, layer, {"channels": plan, "bsic": bsics})
    rows = [_control_row(*own) for own in zip(layer.cells, plan, bsics, strict=True)]
    write_csv(bench.staging / "control_channels.csv", rows)
    summary: Row = {
        "available": problem.pools.size,
        "control_margin_db": problem.margin_db,
        "ncc": list(problem.nccs),
    }
    for key, run, values in (("before", network.before, old), ("after", after, plan)):
        summary[key] = _losses(bench.study, problem, network.quantity, run) | problem.figures(
            values
        )
    before = BsicProblem(network.near, old, ())
    had_bsics = any(old) and any(before.present[: len(old)])
    summary["before"]["bsic_breaches"] = len(before.unmet(before.present)) if had_bsics else None
    summary["after"]["bsic_breaches"] = len(clashes)
    return _Outcome(plan, problem.unmet(plan) + clashes, after, summary)


def _control_row(cell: Cell, channels: Sequence[int], bsic: int) -> Row:
    return {
        "cell_id": cell.cell_id,
        "site_id": cell.site_id,
        "control_channel": channels[0],
        "traffic_channels": " ".join(map(str, channels[1:])),
        "bsic": bsic,
        "ncc": bsic // COLOURS,
        "bcc": bsic % COLOURS,
    }


def _unsatisfied(unmet: Sequence[Unmet], cells: Sequence[Cell]) -> list[Row]:
    """A breach between two cells is listed under each."""
    listed = []
    for own in unmet:
        listed.append(own)
        if own.other is not None and own.other != own.cell:
            listed.append(
                Unmet(own.other, own.rule, own.other_value, own.cell, own.value, *own[5:])
            )
    return [
        dict(zip(_UNSATISFIED, own, strict=True))
        | {
            "cell_id": cells[own.cell].cell_id,
            "other_id": None if own.other is None else cells[own.other].cell_id,
        }
        for own in sorted(listed, key=lambda own: own.cell)
    ]


def _before_is(layer: Layer, old: Values) -> str:
    if any(old):
        return f"the project's own plan, for {sum(map(bool, old)):,} of {len(old):,} cells"
    if layer.technology not in _WITH_CHANNELS:
        return "no plan: the cells have no codes"
    count = len({cell.frequency_mhz for cell in layer.cells})
    return f"no plan: each cell has one carrier at its frequency_mhz ({count} in use)"


def _limits_db(problem: ChannelProblem) -> dict[str, float]:
    """For each kind of loss, the ratio under which ground is lost."""
    protection_db = problem.layer.radio.protection_db
    control = {} if problem.margin_db is None else {"control": protection_db + problem.margin_db}
    return {"pessimistic": protection_db, "optimistic": protection_db} | control


def _losses(study: Study, problem: ChannelProblem, quantity: str, run: Result) -> Row:
    """Of what a full run covers, how much is lost on any channel, on all, and on the first."""
    layer, limits_db, unit = problem.layer, _limits_db(problem), _UNITS[quantity]
    covered, lost = 0.0, dict.fromkeys(limits_db, 0.0)
    names = "signal_level", *(_LOSS_RASTERS[key] for key in limits_db)
    for amounts, rasters in weighed_tiles(study, run, layer, names):
        own = np.where(rasters["signal_level"] >= layer.threshold_dbm, amounts[quantity], 0)
        covered += float(own.sum())
        for key, limit_db in limits_db.items():
            lost[key] += float(own[rasters[_LOSS_RASTERS[key]] < limit_db].sum())
    figures = {f"covered_{unit}": covered}
    for key, amount in lost.items():
        figures[f"{key}_loss_{unit}"] = amount
        figures[f"{key}_loss_percent"] = 100 * amount / (covered or 1)
    return {key: round(value, 6) for key, value in figures.items()}


def _run(bench: Workbench, layer: Layer, columns: Mapping[str, Sequence[Any]]) -> Result:
    planned = {
        cell.server_id: replace(cell, **{name: values[i] for name, values in columns.items()})
        for i, cell in enumerate(layer.cells)
    }
    cells = [planned.get(cell.server_id, cell) for cell in bench.study.cells]
    stations = [cell for cell in cells if not cell.repeater]  # A repeater follows its donor.
    all_listed = all(cell.channels for cell in stations if cell.technology in _WITH_CHANNELS)
    changes = {"traffic.gsm_carriers": None} if all_listed else {}
    comment = (
        f"Written by covengine frequencies: layer {layer.name} has new {' and '.join(columns)}."
    )
    return bench.run_changed(comment, changes, cells)
