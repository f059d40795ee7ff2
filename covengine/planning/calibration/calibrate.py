"""A calibration, from the drive test to the published folder and its tables of errors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from covengine.config.planning import CalibrationOptions
from covengine.inputs.areas import REGION
from covengine.inputs.measurements import read_measurements
from covengine.outputs.plots import plot_calibration
from covengine.outputs.vectors import write_geojson
from covengine.pipeline.study import Study
from covengine.planning.calibration.bands import (
    Outcome,
    calibration_changes,
    residual_changes,
    sigma_changes,
    sigmas_db,
    table_of,
    tune_bands,
)
from covengine.planning.calibration.fit import mean_and_sd
from covengine.planning.calibration.kriging import BLOCK_M, Kriging
from covengine.planning.calibration.ledger import EMPTY, LEFT_OUT
from covengine.planning.calibration.samples import Pairing, Samples
from covengine.planning.plan import Plan
from covengine.planning.samples import Floats, Mask
from covengine.planning.workbench import Workbench, require_cells
from covengine.results.record import AREAS
from covengine.results.result import Result
from covengine.results.tables import Row, read_rows, write_csv

_FILES = "errors.csv", "residuals.csv", "residuals.geojson", "calibration.png"
_COVERAGE = "covered_percent", "mean_probability"
_DISTANCES_KM = (0, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 1000)


def make_plan(
    bench: Workbench, path: Path, columns: Mapping[str, str | None], options: CalibrationOptions
) -> Plan:
    study = bench.study
    require_cells(study)
    bench.publication.check_free(_FILES)
    test = read_measurements(path, study.project, study.cells, columns, options.only, study.notes)
    pairing = Pairing(study, test, options)
    samples = pairing.samples()
    counts = pairing.ledger.counts
    bench.progress.say(f"{pairing.ledger.kept.sum():,} readings: {len(samples):,} samples")
    outcomes = tune_bands(study, samples, options, test.name)
    sigmas = sigmas_db(study, outcomes)
    for own in outcomes:
        if field := own.kriging and own.kriging.field:
            write_csv(bench.staging / own.band.residuals_file, field.rows(study, own.samples))
    changes = calibration_changes(study, outcomes) | residual_changes(study, outcomes, bench.folder)
    changes |= sigma_changes(study, sigmas)
    _write_comparison(bench, outcomes)
    comment = f"Written by covengine calibrate, from {len(samples):,} samples of {test.name}."
    runs = {"before": bench.run_before(), "after": bench.run_changed(comment, changes)}
    summary = {
        "project": str(bench.folder / "project.toml"),
        "seed": options.seed,
        "quantity": max(pairing.used, key=lambda own: own["readings"])["quantity"],
        "rows": test.lat.size,
        "empty_rows": {reason: counts[reason] for reason in EMPTY},
        "readings": test.lat.size - sum(counts[reason] for reason in EMPTY),
        "left_out": {reason: counts[reason] for reason in LEFT_OUT},
        "used": pairing.used,
        "bands": [_band_summary(study, outcome) for outcome in outcomes],
        "sigma_db": sigmas,
        "layers": list(_layer_rows(study, samples, runs)),
        "warnings": list(study.notes.warnings),
    }
    return bench.finish(runs["before"], runs["after"], summary)


def _band_summary(study: Study, outcome: Outcome) -> Row:
    samples, fit = outcome.samples, outcome.fit
    return {
        "band": str(outcome.band),
        "verdict": "tuned" if fit else "no_gain" if outcome.is_tested else "too_few",
        "samples": len(samples),
        "censored": int(samples.censored.sum()),
        "hold_out": outcome.hold_out,
        "groups": outcome.groups,
        "before": _errors(samples, samples.before_dbm),
        "held_out": _errors(samples, outcome.held_out_dbm),
        "calibration": table_of(study, outcome.band, fit) if fit else None,
        **({"residuals": _kriging_summary(outcome.kriging)} if outcome.kriging else {}),
    }


def _kriging_summary(found: Kriging) -> Row:
    tested = not np.isnan(found.held_out_rms_db)
    return {
        "verdict": "added" if found.field else "no_gain" if tested else "too_few",
        "block_m": BLOCK_M,
        "blocks": found.blocks,
        "without_rms_db": _rounded(found.without_rms_db),
        "held_out_rms_db": _rounded(found.held_out_rms_db),
        "range_m": found.field and found.field.range_m,
    }


def _write_comparison(bench: Workbench, outcomes: list[Outcome]) -> None:
    errors = [row for own in outcomes for row in _error_rows(bench.study, own)]
    residuals = [row for own in outcomes for row in _residual_rows(bench.study, own)]
    write_csv(bench.staging / "errors.csv", errors)
    write_csv(bench.staging / "residuals.csv", residuals)
    table = pd.DataFrame(residuals)
    points = shapely.points(table["lon"], table["lat"])
    write_geojson(bench.staging / "residuals.geojson", points, table)
    plot_calibration(residuals, errors).savefig(bench.staging / "calibration.png", dpi=110)


def _rounded(value: float, decimals: int = 2) -> float | None:
    return None if math.isnan(value) else round(float(value), decimals) + 0.0


def _errors(samples: Samples, level_dbm: Floats) -> Row:
    error_db = level_dbm - samples.measured_dbm
    known = not np.isnan(error_db).any()
    mean_db, sd_db = mean_and_sd(error_db, samples.censored) if known else (np.nan, np.nan)
    rms_db = math.hypot(mean_db, sd_db)
    return {"mean_db": _rounded(mean_db), "sd_db": _rounded(sd_db), "rms_db": _rounded(rms_db)}


def _error_rows(study: Study, outcome: Outcome) -> Iterator[Row]:
    samples = outcome.samples
    for by, group, own in _groups(study, samples):
        if own.any():
            row = {"band": str(outcome.band), "by": by, "group": group, "samples": int(own.sum())}
            row["censored"] = int(samples.censored[own].sum())
            for when, dbm in (("before", samples.before_dbm), ("held_out", outcome.held_out_dbm)):
                row |= {f"{when}_{k}": db for k, db in _errors(samples[own], dbm[own]).items()}
            yield row


def _groups(study: Study, samples: Samples) -> Iterator[tuple[str, str, Mask]]:
    yield "all", "all", np.ones(len(samples), bool)
    for near, far in pairwise(_DISTANCES_KM):
        own = (near < samples.distance_km) & (samples.distance_km <= far)
        yield "distance", f"{near:g} to {far:g} km", own
    for index, kind in enumerate(study.scene.classes):
        yield "class", kind.name, samples.clutter == index
    for route in dict.fromkeys(filter(None, samples.route.tolist())):
        yield "route", route, samples.route == route
    for index in np.unique(samples.cell).tolist():
        yield "cell", study.cells[index].cell_id, samples.cell == index


def _residual_rows(study: Study, outcome: Outcome) -> Iterator[Row]:
    samples, after_dbm = outcome.samples, outcome.after_dbm
    for i, measured_dbm in enumerate(samples.measured_dbm):
        yield {
            "band": str(outcome.band),
            "cell_id": study.cells[samples.cell[i]].cell_id,
            "route": str(samples.route[i]),
            "lat": _rounded(samples.lat[i], 6),
            "lon": _rounded(samples.lon[i], 6),
            "distance_km": _rounded(samples.distance_km[i], 3),
            "class": study.scene.classes[samples.clutter[i]].name,
            "readings": int(samples.readings[i]),
            "censored": bool(samples.censored[i]),
            "measured_dbm": _rounded(measured_dbm),
            "before_error_db": _rounded(samples.before_dbm[i] - measured_dbm),
            "after_error_db": _rounded(after_dbm[i] - measured_dbm),
            "held_out_error_db": _rounded(outcome.held_out_dbm[i] - measured_dbm),
        }


def _layer_rows(study: Study, samples: Samples, runs: dict[str, Result]) -> Iterator[Row]:
    """From the runs' files: coverage, and the maps' error where the measured cell serves in all."""
    layers = np.array([cell.layer for cell in study.cells])
    ids = np.array([cell.cell_id for cell in study.cells], object)
    for layer, frequency_mhz in ((own.name, own.frequency_mhz) for own in study.layers):
        own = samples[layers[samples.cell] == layer]
        maps = {when: run.at(own.lat, own.lon, layer) for when, run in runs.items()}
        served = np.all([at["cell_id"].to_numpy() == ids[own.cell] for at in maps.values()], 0)
        row: Row = {"layer": layer, "samples": len(own), "map_samples": int(served.sum())}
        if 2 * served.sum() < len(own):
            study.notes.warn(
                f"The map's RMS error for {layer} is that of only {served.sum():,} of {len(own):,} "
                "samples. At the others the map is blank, or another cell serves."
            )
        own = own[served]
        for when, run in runs.items():
            level_dbm = maps[when]["signal_level"].to_numpy()[served]
            outdoor_dbm = level_dbm + study.receivers.penetration_db(frequency_mhz)[own.clutter]
            row[when] = _coverage(run, layer) | {"map_rms_db": _errors(own, outdoor_dbm)["rms_db"]}
        yield row


def _coverage(run: Result, layer: str) -> Row:
    rows = read_rows(run.folder, AREAS, area=REGION, layer=layer, morphology="all")
    found = {key: rows[0].get(key) if rows else None for key in _COVERAGE}
    return {key: None if value is None else _rounded(value, 3) for key, value in found.items()}
