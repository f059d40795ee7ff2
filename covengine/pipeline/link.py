"""One link, from a cell to a point, term by term. It runs the code that makes the maps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from covengine.errors import InputError, suggestion
from covengine.layers.radiation import beam_losses_db
from covengine.pathloss.masts import Placement, label, mast_of, place
from covengine.pipeline.repeaters import donor_path
from covengine.pipeline.study import Study
from covengine.pipeline.windows import for_line_of_sight
from covengine.propagation.paths.frame import metres_of
from covengine.propagation.paths.profile import Profile
from covengine.radio.cell import Cell
from covengine.scene.geometry import GEOD, to_lattice

LONGEST_LINK_KM = 1000.0


@dataclass(frozen=True)
class LinkResult:
    report: dict[str, Any]
    """What `covengine link --json` prints."""
    profile: Profile


def find_cell(study: Study, cell_id: str) -> Cell:
    cells = {cell.cell_id: cell for cell in study.cells}
    if cell_id not in cells:
        same = [known for known in cells if known.lower() == cell_id.lower()]
        remedy = f"Did you mean '{same[0]}'?" if same else suggestion(cell_id, list(cells)[:1000])
        remedy = remedy if len(remedy) < 200 else f"Use a cell_id such as {next(iter(cells))}"
        raise InputError.at(f"cell {cell_id}", "the site table has no such cell", remedy)
    return cells[cell_id]


def trace_link(study: Study, cell_id: str, lat: float, lon: float) -> LinkResult:
    cell, settings = find_cell(study, cell_id), study.project.settings
    placement, beyond = _placement(study, cell, lat, lon)
    row, col = to_lattice(study.scene.grid, lat, lon)
    if np.isnan(study.scene.ground(placement.circle.window(round(row), round(col), 1, 1))[0]).all():
        raise InputError.at(
            f"point {lat:g},{lon:g}", "it is off the terrain", "Give LAT,LON, or add terrain there"
        )
    target = np.array([row]), np.array([col])
    loss = study.path_loss.to_points(placement, *target)
    straight = replace(placement, mast=for_line_of_sight(placement.mast))
    east_m, north_m = (
        metres_of(q, row - placement.row, col - placement.col) for q in placement.frame
    )
    rise_m = loss.ground_m[0] + settings.receiver.height_m - loss.mast_ground_m - cell.height_m
    beams_db = beam_losses_db(cell.antenna, east_m, north_m, rise_m)
    pattern_db, traffic_db, average_db = (float(own[0]) for own in beams_db)
    layer = next(own for own in study.layers if own.name == cell.layer)
    penetration_db = float(study.receivers.penetration_db(layer.frequency_mhz)[loss.clutter[0]])
    losses_db = pattern_db + float(loss.loss_db[0]) + penetration_db
    level_dbm = cell.eirp_dbm - losses_db + settings.receiver.gain_dbi
    kind = study.scene.classes[loss.clutter[0]]
    threshold_dbm = layer.threshold_dbm
    sigma_db = study.receivers.sigma_db(layer)[loss.clutter[0]]
    of_path = [*beyond, *study.path_loss.flag_names(placement.mast, int(loss.flags[0]))]
    report = {
        "cell_id": cell.cell_id,
        "layer": cell.layer,
        "model": placement.mast.model,
        "frequency_mhz": cell.frequency_mhz,
        "lat": lat,
        "lon": lon,
        "distance_km": float(loss.distance_m[0]) / 1000,
        "azimuth_deg": float(np.degrees(np.arctan2(east_m, north_m))) % 360,
        "mast_ground_m": loss.mast_ground_m,
        "mast_height_m": cell.height_m,
        "receiver_ground_m": float(loss.ground_m[0]),
        "receiver_height_m": settings.receiver.height_m,
        "land_cover": kind.name,
        "morphology": kind.morphology.label,
        "line_of_sight": not study.path_loss.to_points(straight, *target).flags[0],
        "eirp_dbm": cell.eirp_dbm,
        "antenna_pattern_db": pattern_db,
        "terms_db": {name: float(values[0]) for name, values in loss.terms_db.items()},
        "path_loss_db": float(loss.loss_db[0]),
        "penetration_db": penetration_db,
        "receiver_gain_dbi": settings.receiver.gain_dbi,
        "signal_level_dbm": level_dbm,
        "threshold_dbm": threshold_dbm,
        "margin_db": level_dbm - threshold_dbm,
        "sigma_db": sigma_db,
        "coverage_probability": NormalDist(threshold_dbm, sigma_db).cdf(level_dbm),
        "warnings": [*study.notes.warnings, *of_path],
        "path_warnings": of_path,
    }
    if array := cell.antenna.array:
        assert cell.gain_dbi is not None
        report["array"] = {
            "columns": array.columns,
            "rows": array.rows,
            "broadcast_gain_dbi": cell.gain_dbi - pattern_db,
            "traffic_gain_dbi": cell.gain_dbi - traffic_db,
            "average_gain_dbi": cell.gain_dbi - average_db,
            "traffic_level_dbm": level_dbm + pattern_db - traffic_db,
            "average_level_dbm": level_dbm + pattern_db - average_db,
        }
    if cell.repeater:
        report["repeater"] = _from_the_donor(study, cell)
    elif own := [c.cell_id for c in layer.repeaters if c.repeater and c.repeater.donor == cell_id]:
        report["repeaters"] = own
    return LinkResult(report, study.path_loss.profile(placement, row, col))


def _from_the_donor(study: Study, cell: Cell) -> dict[str, Any]:
    assert cell.repeater
    donor = find_cell(study, cell.repeater.donor)
    path = donor_path(study.path_loss, donor, cell)
    return {
        "donor": donor.cell_id,
        "distance_km": path.distance_km,
        "donor_eirp_dbm": donor.eirp_dbm,
        "donor_pattern_db": path.pattern_db,
        "path_loss_db": path.loss_db,
        "input_dbm": cell.repeater.input_dbm,
        "gain_db": cell.repeater.gain_db,
        "working_gain_db": cell.repeater.working_gain_db,
    }


def _placement(study: Study, cell: Cell, lat: float, lon: float) -> tuple[Placement, list[str]]:
    """The mast as the map has it, or with a longer radius and a warning that says so."""
    mast = mast_of(cell, study.project.settings)
    path_km = GEOD.inv(cell.lon, cell.lat, lon, lat)[2] / 1000 if abs(lat) <= 90 else np.inf
    if not path_km <= LONGEST_LINK_KM:
        raise InputError.at(
            f"point {lat:g},{lon:g}",
            f"it is not within {LONGEST_LINK_KM:g} km of the cell at {cell.lat:g},{cell.lon:g}",
            "Give the latitude first, with south and west negative",
        )
    beyond = []
    if path_km > mast.radius_km:
        beyond = [f"beyond the cell's radius of {mast.radius_km:g} km, so not on its map"]
        mast = replace(mast, radius_km=path_km)
    return place(mast, study.scene.grid, label([cell])), beyond
