"""Which of a project's calibrations corrects which mast."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from covengine.errors import InputError, Notes, suggestion
from covengine.pathloss.masts import Mast
from covengine.physics.clutter import ClutterClass
from covengine.physics.correction import Correction
from covengine.settings import Project


def correction_for(
    project: Project, mast: Mast, classes: Sequence[ClutterClass]
) -> Correction | None:
    for own in project.settings.calibration:
        if own.applies(mast.model, mast.frequency_mhz):
            figures = own.offset_db, own.slope_db, own.near_km, own.far_km, own.diffraction_weight
            return Correction(*figures, tuple(own.class_db.get(kind.name, 0.0) for kind in classes))
    return None


def review_calibrations(
    project: Project, masts: Collection[Mast], classes: Sequence[ClutterClass], notes: Notes
) -> None:
    calibrations, names = project.settings.calibration, [kind.name for kind in classes]
    for number, own in enumerate(calibrations, 1):
        place = project.place(f"calibration[{number}]")
        band = f"{own.model} at {own.lowest_mhz:g} to {own.highest_mhz:g} MHz"
        for name in own.class_db:
            if name not in names:
                raise InputError.at(
                    place, f"the land cover has no class '{name}'", suggestion(name, names)
                )
        for other in calibrations[: number - 1]:
            if (
                other.model == own.model
                and own.lowest_mhz <= other.highest_mhz
                and other.lowest_mhz <= own.highest_mhz
            ):
                raise InputError.at(
                    place, f"an earlier one is also for {band}", "Keep one of the two"
                )
        count = sum(own.applies(mast.model, mast.frequency_mhz) for mast in masts)
        if masts and not count:
            raise InputError.at(place, f"no mast uses {band}", "Remove it, or calibrate again")
        notes.understood("propagation", f"{band} is calibrated, for {count} masts")
