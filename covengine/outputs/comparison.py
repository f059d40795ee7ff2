"""Two runs compared: coverage, people, SINR and throughput, as a table and as rasters."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from covengine.errors import Notes
from covengine.layers.kind import RasterKind, classes
from covengine.outputs.distributions import Bins, Distribution, add_by_zone
from covengine.outputs.rasters import RasterWriter, with_style
from covengine.outputs.run_pair import LEVEL, SINR, THROUGHPUT, Change, LayerChange, Pair
from covengine.results.manifest import COMPARISON_STATE
from covengine.results.publish import Publication
from covengine.results.record import raster_file
from covengine.results.result import Result
from covengine.results.stored import areas_of, same_areas
from covengine.results.tables import Row, write_csv
from covengine.statistics.zones import TileWeights, Zones

SIDE = 512
_TABLE = "comparison.csv"
_OUTSIDE = ("Covered before, not mapped after", "Covered after, not mapped before")
_COVERAGE = replace(
    classes("Gained", "Lost", "Kept", *_OUTSIDE),
    name="coverage_change",
    description="Coverage gained, lost and kept",
    is_change=True,
)
_STEPS_DB = (-10, -6, -3, -1, 1, 3, 6, 10)
_STEPS_MBPS = (-50, -20, -5, -1, 1, 5, 20, 50)
_DIFFERENCES = {
    raster: RasterKind(name, f"{what} after, less before", unit, breaks=breaks, is_change=True)
    for raster, name, what, unit, breaks in (
        (LEVEL, "level_change", "Signal level", "dB", _STEPS_DB),
        (SINR, "sinr_change", "SINR", "dB", _STEPS_DB),
        (THROUGHPUT, "throughput_change", "Throughput", "Mbit/s", _STEPS_MBPS),
    )
}
_SPREADS = {
    SINR: ("sinr_db", Bins(-30, 0.25, 321)),
    THROUGHPUT: ("throughput_mbps", Bins(0.02, 0.04, 360, logarithmic=True)),
}
"""The rasters that get means and percentiles, with the ending of those columns."""
_RUNS = ("before", "after")
_SAME_PEOPLE = 1e-3


def compare_runs(
    before: Result, after: Result, out: Path | None, layer: str | None, notes: Notes
) -> list[Row]:
    pair = Pair(before, after, layer, notes)
    if out is None:
        return _measure(pair, {}, notes)
    with Publication(out, COMPARISON_STATE) as publication, ExitStack() as stack:
        writers = {}
        publication.check_free([_TABLE])
        for name, rasters in pair.compared.items():
            for raster in (None, *rasters):
                kind = _DIFFERENCES[raster] if raster else _COVERAGE
                file, scratch = raster_file(name, kind.name), publication.scratch
                publication.check_free(with_style(file))
                writer = RasterWriter(publication.staging / file, pair.grid, kind, scratch)
                writers[name, raster] = stack.enter_context(writer)
        rows = _measure(pair, writers, notes)
        for writer in writers.values():
            writer.finish()
        write_csv(publication.staging / _TABLE, rows)
        publication.commit()
    return rows


class _LayerSums:
    """One layer's sums by zone, in "km2" and in "people"."""

    def __init__(self, zones: int) -> None:
        self._zones = zones
        self._coverage: dict[str, np.ndarray] = defaultdict(
            partial(np.zeros, (zones, len(Change) + 1))
        )
        self._spreads: dict[tuple[str, str, str], Distribution] = {}

    def add(
        self, weights: TileWeights, change: LayerChange, amounts: dict[str, np.ndarray]
    ) -> None:
        for unit, amount in amounts.items():
            add_by_zone(self._coverage[unit], weights, change.coverage.ravel(), amount)
        spread = [name for name in _SPREADS if name in change.rasters]
        for name, unit, when in product(spread, amounts, _RUNS):
            values, key = change.rasters[name], (name, unit, when)
            if key not in self._spreads:
                self._spreads[key] = Distribution(_SPREADS[name][1], self._zones)
            counted = amounts[unit] * values.counted.ravel()
            self._spreads[key].add(weights, getattr(values, when).ravel(), counted)

    def figures(self, zone: int) -> dict[str, float]:
        row: dict[str, float] = {}
        for unit, sums in self._coverage.items():
            row |= {f"{key}_{unit}": v for key, v in _coverage(sums[zone].tolist()).items()}
        for (name, unit, when), spread in self._spreads.items():
            ending = _SPREADS[name][0] + ("_by_people" if unit == "people" else "")
            row |= {f"{when}_{key}_{ending}": v for key, v in spread.figures(zone).items()}
        return row


def _measure(
    pair: Pair, writers: dict[tuple[str, str | None], RasterWriter], notes: Notes
) -> list[Row]:
    """`writers` are by layer and raster. None is the change in coverage."""
    zones = Zones(pair.areas, pair.grid, Notes())
    sums = {name: _LayerSums(len(zones.names)) for name in pair.compared}
    for tile in pair.grid.tiles(SIDE):
        weights, (changes, people) = zones.weights(tile), pair.on(tile)
        amounts = {"km2": weights.pixel_km2} | (
            {} if people is None else {"people": people.ravel()}
        )
        for name, change in changes.items():
            sums[name].add(weights, change, amounts)
        for (name, raster), writer in writers.items():
            own = changes[name]
            writer.write(tile, own.rasters[raster].difference if raster else own.coverage)
    rows: list[Row] = [
        {"area": area, "layer": name, **own.figures(zone)}
        for zone, area in enumerate(zones.names)
        for name, own in sums.items()
    ]
    _account_for_people(pair, rows, notes)
    return rows


def _coverage(amounts: Sequence[float]) -> dict[str, float]:
    gained, lost, kept = amounts[Change.GAINED], amounts[Change.LOST], amounts[Change.KEPT]
    return {
        "before": kept + lost + amounts[Change.BEFORE_OUTSIDE],
        "after": kept + gained + amounts[Change.AFTER_OUTSIDE],
        "gained": gained,
        "lost": lost,
        "net": gained - lost,
        "kept": kept,
        "before_outside": amounts[Change.BEFORE_OUTSIDE],
        "after_outside": amounts[Change.AFTER_OUTSIDE],
    }


def _account_for_people(pair: Pair, rows: Sequence[Row], notes: Notes) -> None:
    """Say whose people they are where that matters, and leave out those that are unknown."""
    having = [side for side in pair.sides if side.has_people]
    was, now, moved = pair.people_in_both
    if moved > _SAME_PEOPLE * max(was, now):
        notes.warn(
            f"The runs' people differ: {was:,.0f} before and {now:,.0f} after, on the ground that "
            f"both map. Both are measured there by those of {pair.after.run.folder}."
        )
    if len(having) == 1:
        notes.warn(f"Only {having[0].run.folder} stores its people, so both are measured by those.")
        when = "before" if having[0] is pair.after else "after"
        for row in rows:
            if row[f"{when}_outside_km2"]:
                row[f"{when}_people"] = row[f"{when}_outside_people"] = np.nan
    if not having and any("population" in side.run.areas for side in pair.sides):
        notes.warn(
            "Neither run stores where its people are, so those gained and lost are unknown. Run "
            "either project again with this version."
        )
        _add_people_of_tables(pair, rows)


def _add_people_of_tables(pair: Pair, rows: Sequence[Row]) -> None:
    """From areas.csv, if both runs counted the same people in the same areas."""
    runs = [side.run for side in pair.sides]
    tables = [run.areas.query("morphology == 'all'").set_index(["area", "layer"]) for run in runs]
    if not all("population" in table for table in tables):
        return
    if pair.before.grid != pair.after.grid or not same_areas(*map(areas_of, runs)):
        return
    was, now = (
        dict(zip(table.index, table[["population", "covered_population"]].values, strict=True))
        for table in tables
    )
    for row in rows:
        if (key := (row["area"], row["layer"])) in was and key in now:
            (old_total, old), (new_total, new) = was[key].tolist(), now[key].tolist()
            if abs(new_total - old_total) <= _SAME_PEOPLE * old_total:
                row |= {"before_people": old, "after_people": new, "net_people": new - old}
