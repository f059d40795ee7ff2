"""Before stage 1: what each repeater hears of its donor, and so what it radiates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covengine.errors import InputError, Notes
from covengine.layers.layer import Layer
from covengine.layers.radiation import pattern_loss_db
from covengine.pathloss.choice import median_outdoors
from covengine.pathloss.engine import PathLoss
from covengine.pathloss.masts import LARGEST_WINDOW_PIXELS, label, mast_of, place
from covengine.propagation.model import UnsupportedLinkError
from covengine.propagation.paths.frame import metres_of
from covengine.radio.cell import Cell
from covengine.scene.geometry import GEOD, to_lattice

_LONGEST_KM = 200.0
_LEAST_SIGNAL_TO_NOISE_DB = 10.0
_NOTABLE_CUT_DB = 0.05
_NOTABLE_RISE_DB = 3.0
_MOST_FAULTS = 50


class DonorPath(NamedTuple):
    """From a donor to its repeater's antenna."""

    distance_km: float
    offsets_m: tuple[float, float, float]
    """East, north and up from the donor's antenna."""
    pattern_db: float
    """Of the donor's antenna."""
    loss_db: float
    cautions: list[str]


def donor_path(path_loss: PathLoss, donor: Cell, repeater: Cell) -> DonorPath:
    """The median by the donor's model, with the repeater's antenna as the receiver, outdoors.

    Residuals were measured in the street, and so are left out.
    """
    project, scene, name = path_loss.project, path_loss.scene, label([repeater])
    settings, distance_km = project.settings, _distance_km(donor, repeater)
    mast, cautions = mast_of(donor, settings), []
    if distance_km > mast.radius_km:
        cautions = [f"beyond the donor's radius of {mast.radius_km:g} km"]
        mast = replace(mast, radius_km=distance_km)
    placement = place(mast, scene.grid, name)
    row, col = to_lattice(scene.grid, repeater.lat, repeater.lon)
    down, right = row - placement.row, col - placement.col
    if abs(down * right) > LARGEST_WINDOW_PIXELS:
        cause = f"the path from its donor {donor.cell_id} spans too many pixels"
        raise InputError.at(name, cause, "Check the donor, or raise grid.resolution_m")
    along = np.linspace(0, 1, math.ceil(math.hypot(down, right)) + 2)
    if scene.lacks_terrain(placement.row + along * down, placement.col + along * right).any():
        cause = f"the path from its donor {donor.cell_id} is not wholly on the terrain"
        raise InputError.at(name, cause, "Check both positions, or add terrain there")
    raised = PathLoss(scene, median_outdoors(project, repeater.height_m))
    try:
        loss = raised.to_points(placement, np.array([row]), np.array([col]))
    except UnsupportedLinkError as error:
        raise InputError(f"{name}: on the path from its donor {donor.cell_id}, {error}.") from None
    east_m, north_m = (metres_of(axis, down, right) for axis in placement.frame)
    rise_m = loss.ground_m[0] + repeater.height_m - loss.mast_ground_m - donor.height_m
    return DonorPath(
        distance_km=distance_km,
        offsets_m=(east_m, north_m, rise_m),
        pattern_db=float(pattern_loss_db(donor.antenna, east_m, north_m, rise_m)[0]),
        loss_db=float(loss.loss_db[0]),
        cautions=cautions + raised.flag_names(mast, int(loss.flags[0])),
    )


def _distance_km(donor: Cell, repeater: Cell) -> float:
    distance_km = GEOD.inv(donor.lon, donor.lat, repeater.lon, repeater.lat)[2] / 1000
    if distance_km > _LONGEST_KM:
        cause = f"its donor {donor.cell_id} is {distance_km:,.0f} km away"
        raise InputError.at(label([repeater]), cause, f"Give one within {_LONGEST_KM:g} km")
    return float(distance_km)


def feed_repeaters(cells: Sequence[Cell], path_loss: PathLoss, notes: Notes) -> list[Cell]:
    """The cells, with each repeater's input level, and the EIRP that follows from it."""
    by_id, fed, faults = {cell.cell_id: cell for cell in cells}, list(cells), []
    for index, cell in enumerate(cells):
        if not cell.repeater:
            continue
        donor = by_id[cell.repeater.donor]
        try:
            path = donor_path(path_loss, donor, cell)
        except InputError as fault:
            faults.append(str(fault))
            continue
        if path.cautions:
            cautions = "; ".join(path.cautions)
            notes.warn(f"{label([cell])}: the path from its donor {donor.cell_id}: {cautions}.")
        input_dbm = round(donor.eirp_dbm - path.pattern_db - path.loss_db, 3)
        own = replace(cell.repeater, input_dbm=input_dbm)
        fed[index] = replace(cell, repeater=own, eirp_dbm=own.eirp_dbm)
    if faults:
        raise InputError("\n".join(faults[:_MOST_FAULTS]))
    return fed


def review_repeaters(layer: Layer, notes: Notes) -> None:
    """Say what each of the layer's repeaters does, and warn of one that does it badly."""
    radio = layer.radio
    for cell, ratio_db in zip(layer.repeaters, radio.repeater_signal_to_noise_db, strict=True):
        own = cell.repeater
        assert own
        heard = f"{own.input_dbm:.1f} dBm from its donor {own.donor}"
        notes.understood(
            "repeaters", f"{cell.cell_id} hears {heard}, and radiates {cell.eirp_dbm:.1f} dBm"
        )
        faults = []
        if own.input_dbm + own.donor_gain_dbi < layer.threshold_dbm:
            faults.append(f"under the layer's threshold of {layer.threshold_dbm:g} dBm")
        if ratio_db < _LEAST_SIGNAL_TO_NOISE_DB:
            faults.append(f"{ratio_db:.1f} dB over the repeater's noise")
        if faults:
            notes.warn(
                f"{label([cell])}: the donor is too weak. The repeater hears {heard}, which is "
                f"{' and '.join(faults)}. Move or raise it, or choose another donor."
            )
        if own.gain_db - own.working_gain_db > _NOTABLE_CUT_DB:
            notes.warn(
                f"{label([cell])}: the limit of {own.limit_dbm:g} dBm cuts the repeater's gain "
                f"from {own.gain_db:g} to {own.working_gain_db:.1f} dB."
            )
    if layer.repeaters and radio.has_used("uplink_offset_db"):
        for index in sorted(set(radio.donors)):
            rise_db = radio.repeater_noise_rise_db[index]
            name = layer.cells[index].cell_id
            message = f"The uplink of {name} has {rise_db:.1f} dB more noise from its repeaters"
            notes.understood("repeaters", message)
            if rise_db > _NOTABLE_RISE_DB:
                notes.warn(f"{message}. Lower their gain, or give their antennas' gain_dbi.")
