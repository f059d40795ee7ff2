"""From readings to samples: find each one's cell, average it with its neighbours, and predict."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from pyproj import Proj

from covengine.config.planning import CalibrationOptions
from covengine.errors import InputError
from covengine.inputs.drive_logs.labels import Labels
from covengine.inputs.drive_logs.levels import WORDS, Levels
from covengine.inputs.measurements import Measurements
from covengine.pathloss.masts import Placement
from covengine.pipeline.study import Study
from covengine.planning.calibration import paths
from covengine.planning.calibration.ledger import Ledger
from covengine.planning.calibration.matching import Matching
from covengine.planning.samples import Floats, Mask
from covengine.planning.workbench import layer_of
from covengine.propagation.correction import TERRAIN_TERMS
from covengine.radio.cell import Cell
from covengine.radio.technology import technology_of
from covengine.results.tables import Row
from covengine.scene.geometry import to_lattice

NOISE_MARGIN_DB = 6.0
"""At this much above the floor, noise is a quarter of a reading's power."""
_FAR_TOO_STRONG_DB = 22.0


@dataclass(frozen=True)
class Samples:
    """Levels are those of the whole carrier, outdoors. An error is predicted less measured."""

    cell: NDArray[np.intp]
    """An index into the study's cells."""
    route: NDArray[np.str_]
    lat: Floats
    lon: Floats
    east_m: Floats
    north_m: Floats
    """These two are on a plane that is true near the drive test."""
    readings: NDArray[np.intp]
    measured_dbm: Floats
    censored: Mask
    """The true level is `measured_dbm` or less."""
    distance_km: Floats
    clutter: NDArray[np.intp]
    terrain_db: Floats
    """The term that the diffraction weight multiplies."""
    model_dbm: Floats
    """With no calibration."""
    before_dbm: Floats
    """With any that the project has."""

    def __len__(self) -> int:
        return self.cell.size

    def __getitem__(self, which: Mask) -> Samples:
        return Samples(*(getattr(self, field.name)[which] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass
class Pairing:
    study: Study
    test: Measurements
    options: CalibrationOptions

    def __post_init__(self) -> None:
        study, test = self.study, self.test
        self.ledger = Ledger(test)
        self.used: list[Row] = []
        """For each layer and technology, what its samples were made of."""
        # Rows with no position are left out already, and any place does for them.
        lat, lon = (
            np.where(self.ledger.kept, getattr(test, axis), getattr(study.cells[0], axis))
            for axis in ("lat", "lon")
        )
        self._rows, self._cols = to_lattice(study.scene.grid, lat, lon)
        quantities = {signal.levels.quantity for signal in test.signals.values()}
        with self.options.refusing_unread(f"on {test.name}"):
            is_loss = quantities == {"path_loss_db"}
            self._floor_dbm = None if is_loss else self.options.noise_floor_dbm
        self._placements = {
            cell.cell_id: placement
            for placement, _ in study.windows
            for cell in study.masts[placement.mast]
        }

    def samples(self) -> Samples:
        study, test, ledger = self.study, self.test, self.ledger
        ledger.require_any()
        matching = Matching(study, test, ledger, self.options.layer, self._floor_dbm is not None)
        matching.sift()
        ledger.leave_out("off_the_map", ~paths.on_map(study, self._rows, self._cols))
        ledger.require_any()
        cells = matching.cells(self._rows, self._cols)
        index = np.flatnonzero(ledger.kept)
        groups = [index[own] for own in paths.grouped(cells[index])]
        groups = [self._within_reach(study.cells[cells[own[0]]], own) for own in groups]
        ledger.require_any()
        if ledger.reasons:
            study.notes.warn(f"{test.name}: of {cells.size:,} rows, left out: {ledger.reasons}.")
        if any(study.receivers.penetration_db(own.frequency_mhz).any() for own in study.layers):
            study.notes.warn("The measurements are taken to be outdoors, with no penetration loss.")
        first = ledger.kept.argmax()
        plane = Proj(proj="aeqd", lat_0=test.lat[first], lon_0=test.lon[first], ellps="WGS84")
        parts = [self._of(cells[own[0]], own, plane) for own in groups if own.size]
        samples, members = Samples.joined(parts), defaultdict(list)
        for i in np.unique(samples.cell).tolist():
            members[study.cells[i].layer, study.cells[i].technology].append(i)
        for own in members.values():
            cell, rows = study.cells[own[0]], ledger.kept & np.isin(cells, own)
            self._review_noise(self._levels(cell), rows)
            self._review_quantity(cell, samples[np.isin(samples.cell, own)])
            self.used.append(self._account(cell, rows, matching))
        return samples

    def _levels(self, cell: Cell) -> Levels:
        return self.test.signals[cell.technology].levels

    def _account(self, cell: Cell, rows: Mask, matching: Matching) -> Row:
        signal, is_named = self.test.signals[cell.technology], matching.named >= 0
        operators = [own.counted(rows) for own in self.test.operators]
        return {
            "layer": cell.layer,
            "column": signal.levels.title,
            "quantity": signal.levels.quantity,
            "readings": int(rows.sum()),
            "by_cell_id": int(np.sum(rows & is_named)),
            "by_code": int(np.sum(rows & ~is_named & matching.by_code)),
            "by_best_server": int(np.sum(rows & ~is_named & ~matching.by_code)),
            "operators": list(operators[-1]) if operators else [],
            "channels": list(Labels("", signal.carriers.texts).counted(rows)),
        }

    def _review_noise(self, levels: Levels, rows: Mask) -> None:
        if levels.quantity == "path_loss_db" or self._floor_dbm is not None:
            return
        value, name, notes = levels.value[rows], self.test.name, self.study.notes
        piled, above = (np.sum((value - value.min()) // 2 == step) for step in (0, 1))
        if piled >= max(10, 0.02 * value.size, 1.5 * above):
            notes.warn(
                f"{name}: {piled:,} readings pile up at the lowest, {value.min():g} dBm. If "
                "that is the receiver's noise, give --noise-floor-dbm, or the fit is too kind."
            )

    def _review_quantity(self, cell: Cell, samples: Samples) -> None:
        """Ask what a bare level is, unless the prediction bears out what it was taken for."""
        levels, technology = self._levels(cell), technology_of(cell.technology)
        if not (levels.is_inferred and (pilot := technology.pilot_quantity)):
            return
        offset_db = technology.pilot_offset_db(cell, layer_of(self.study, cell.layer).options)
        error_db = float(np.median(samples.before_dbm - samples.measured_dbm))
        as_pilot, as_level = (f'--column {name}="{levels.title}"' for name in (pilot, "level_dbm"))
        is_pilot = levels.quantity == pilot
        if error_db < -_FAR_TOO_STRONG_DB if is_pilot else error_db > offset_db / 3:
            cause = (
                f"'{levels.title}' may be {WORDS[pilot]}, as a phone's level is, or the whole "
                f"carrier's power, which is {offset_db:.0f} dB more"
            )
            remedy = f"Give {as_pilot} for {WORDS[pilot]}, or {as_level} for the carrier's power"
            raise InputError.at(self.test.name, cause, remedy)
        if not is_pilot:
            self.study.notes.warn(
                f"{self.test.name}: '{levels.title}' is taken for the whole carrier's power. If it "
                f"is {WORDS[pilot]}, as a phone's level is, give {as_pilot}."
            )

    def _within_reach(self, cell: Cell, own: NDArray[np.intp]) -> NDArray[np.intp]:
        placement, points = self._placements.get(cell.cell_id), (self._rows[own], self._cols[own])
        if placement is None:
            self.ledger.leave_out("beyond_radius", own)
        else:
            self.ledger.leave_out("beyond_radius", own[~paths.in_reach(placement, *points)])
            near = np.hypot(*paths.offsets_m(placement, *points)) < self.options.nearest_m
            self.ledger.leave_out("too_near", own[near])
        return own[self.ledger.kept[own]]

    def _squares(self, placement: Placement, own: NDArray[np.intp]) -> NDArray[np.intp]:
        """A number from 0 for each reading, shared by those of one route in one square."""
        if not self.options.average_m:
            return np.arange(own.size)
        offsets_m = paths.offsets_m(placement, self._rows[own], self._cols[own])
        routes = np.unique(self.test.route[own], return_inverse=True)[1]
        keys = np.column_stack([routes, *(m // self.options.average_m for m in offsets_m)])
        return np.unique(keys, axis=0, return_inverse=True)[1].ravel()

    def _of(self, index: int, own: NDArray[np.intp], plane: Proj) -> Samples:
        cell, test = self.study.cells[index], self.test
        levels = self._levels(cell)
        is_loss = levels.quantity == "path_loss_db"
        floor_dbm = None if is_loss else self._floor_dbm
        placement = self._placements[cell.cell_id]
        squares = self._squares(placement, own)
        counts, firsts = np.bincount(squares), own[np.unique(squares, return_index=True)[1]]

        def mean(values: Floats) -> Floats:
            return np.bincount(squares, values) / counts

        traced = paths.trace(self.study, placement, mean(self._rows[own]), mean(self._cols[own]))
        loss, lossless_dbm = traced.loss, traced.lossless_dbm(cell)
        mean_db = 10 * np.log10(mean(10 ** (levels.value[own] / (-10 if is_loss else 10))))
        limit_dbm = -np.inf if floor_dbm is None else floor_dbm + NOISE_MARGIN_DB
        to_carrier_db = lossless_dbm if is_loss else self._to_carrier_db(cell)
        east_m, north_m = map(mean, plane(test.lon[own], test.lat[own]))
        lon, lat = plane(east_m, north_m, inverse=True)
        # Older residuals are left out: they may come from these very readings.
        before_dbm = lossless_dbm - loss.loss_db + loss.terms_db.get("residuals", 0.0)
        return Samples(
            cell=np.full(counts.size, index),
            route=test.route[firsts],
            lat=lat,
            lon=lon,
            east_m=east_m,
            north_m=north_m,
            readings=counts,
            measured_dbm=np.maximum(mean_db, limit_dbm) + to_carrier_db,
            censored=mean_db <= limit_dbm,
            distance_km=np.maximum(loss.distance_m / 1000, 0.001),
            clutter=loss.clutter.astype(np.intp),
            terrain_db=next(db for name, db in loss.terms_db.items() if name in TERRAIN_TERMS),
            model_dbm=before_dbm + loss.terms_db.get("calibration", 0.0),
            before_dbm=before_dbm,
        )

    def _to_carrier_db(self, cell: Cell) -> float:
        """How far the whole carrier's power is above the measured part of it."""
        if self._levels(cell).quantity == "level_dbm":
            return 0.0
        technology, layer = technology_of(cell.technology), layer_of(self.study, cell.layer)
        if technology.access == "ofdma" and cell.bandwidth_mhz is None:
            self.study.notes.warn(f"RSRP depends on bandwidth_mhz, which {layer.name} lacks.")
        return technology.pilot_offset_db(cell, layer.options)
