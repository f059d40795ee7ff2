"""The sets of cells that share one correction, and what tuning each of them gave."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from covengine.errors import InputError
from covengine.pipeline.study import Study
from covengine.planning.calibration.censored import Floats, mean_and_sd
from covengine.planning.calibration.fit import Fit
from covengine.planning.calibration.options import Options
from covengine.planning.calibration.samples import Samples
from covengine.planning.calibration.validation import (
    FEWEST_GROUPS,
    FEWEST_SAMPLES,
    hold_out_groups,
    tune,
)

_SUSPECT_DB = 20.0
_ABSURD_DB = 100.0


@dataclass(frozen=True, order=True)
class Band:
    model: str
    lowest_mhz: float
    highest_mhz: float

    def __str__(self) -> str:
        span = dict.fromkeys(f"{mhz:g}" for mhz in (self.lowest_mhz, self.highest_mhz))
        return f"{self.model} at {' to '.join(span)} MHz"

    def holds(self, model: str, frequency_mhz: float) -> bool:
        return model == self.model and self.lowest_mhz <= frequency_mhz <= self.highest_mhz


@dataclass(frozen=True)
class Outcome:
    band: Band
    samples: Samples
    hold_out: str
    groups: int
    fit: Fit | None
    held_out_dbm: Floats
    """NaN where the samples are too few to hold any out."""

    @property
    def is_tested(self) -> bool:
        return not np.isnan(self.held_out_dbm).any()

    @property
    def after_dbm(self) -> Floats:
        return self.fit.level_dbm(self.samples) if self.fit else self.samples.before_dbm


def bands_of(study: Study) -> list[Band]:
    """Each layer's frequencies under each model. Layers that overlap make one band."""
    frequencies: dict[tuple[str, str], list[float]] = {}
    for mast, cells in study.masts.items():
        for cell in cells:
            frequencies.setdefault((mast.model, cell.layer), []).append(mast.frequency_mhz)
    bands: list[Band] = []
    for band in sorted(Band(key[0], min(own), max(own)) for key, own in frequencies.items()):
        if bands and bands[-1].holds(band.model, band.lowest_mhz):
            bands[-1] = replace(bands[-1], highest_mhz=max(band.highest_mhz, bands[-1].highest_mhz))
        else:
            bands.append(band)
    return bands


def tune_bands(study: Study, samples: Samples, options: Options, name: str) -> list[Outcome]:
    models = {cell.cell_id: mast.model for mast, cells in study.masts.items() for cell in cells}
    outcomes = []
    for band in bands_of(study):
        member = np.array([band.holds(models[c.cell_id], c.frequency_mhz) for c in study.cells])
        if len(own := samples[member[samples.cell]]):
            outcomes.append(_tune_band(study, band, own, options, name))
    return outcomes


def _tune_band(study: Study, band: Band, samples: Samples, options: Options, name: str) -> Outcome:
    kind, groups = hold_out_groups(samples, options.hold_out)
    count, clear = int(groups.max()) + 1, int(np.sum(~samples.censored))
    mean_db = mean_and_sd(samples.before_dbm - samples.measured_dbm, samples.censored)[0]
    advice = "Check the cells' power and antennas, and whether the file holds levels, RSRP or RSCP"
    if abs(mean_db) > _SUSPECT_DB:
        study.notes.warn(f"{band} is {mean_db:+.0f} dB from {name} on average. {advice}.")
    if count < FEWEST_GROUPS or clear < FEWEST_SAMPLES:
        study.notes.warn(
            f"{band} is compared but not tuned. That needs {FEWEST_SAMPLES} samples above the "
            f"noise in {FEWEST_GROUPS} {kind}s, and {name} has {clear} in {count}."
        )
        return Outcome(band, samples, kind, count, None, np.full(len(samples), np.nan))
    if np.any(samples.model_dbm != samples.before_dbm):
        study.notes.warn(
            f"{band} is calibrated already. A new fit starts from the plain model, and replaces "
            "the old one only if it does better."
        )
    tuning = tune(samples, groups, len(study.scene.classes), options.seed)
    if tuning.fit and abs(offset_db := tuning.fit.coefficients[0]) > _ABSURD_DB:
        raise InputError.at(name, f"{band} would need an offset of {offset_db:.0f} dB", advice)
    return Outcome(band, samples, kind, count, tuning.fit, tuning.held_out_dbm)
