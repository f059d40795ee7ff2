"""changes.csv: the changed cells, ranked by what each gains."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from covengine.planning.tuning.mounts import Mount, Setting
from covengine.planning.tuning.tally import ABOVE, COVERED, Tally
from covengine.radio.cell import Cell
from covengine.results.tables import Row, write_csv

_FIELDS = ("azimuth_deg", "tilt_deg", "electrical_tilt_deg", "height_m", "eirp_dbm")
COLUMNS = (
    "cell_id", "site_id", *(f"{when}_{name}" for name in _FIELDS for when in ("old", "new")),
    "height_change_m", "power_change_db", "at_limit",
    "rank", "gain", "covered_gain", "cumulative_gain", "unit",
)  # fmt: skip


def write_changes(path: Path, tally: Tally, total: float, unit: str) -> None:
    """`total` is the region's weight, in `unit`. A mast whose height changes has one rank."""
    plan, jobs = tally.changed, tally.jobs()
    gains = {job: 0 - tally.effects([tally.undoing(job)])[0] * total for job in jobs}
    jobs.sort(key=lambda job: -round(gains[job][ABOVE] / total, 12))
    tally.restore({})
    rows = []
    for rank, job in enumerate(jobs, 1):
        tally.make({cell: plan[cell] for cell in job})
        amounts = [gains[job][ABOVE], gains[job][COVERED][0], tally.gained[ABOVE] * total]
        figures = [rank, *(np.round(amounts, 6) + 0).tolist(), unit]
        rows += [_row(tally.field.cells[c], tally.mounts[c], plan[c], figures) for c in job]
    write_csv(path, rows, COLUMNS, number="{:.9g}".format)


def _row(cell: Cell, mount: Mount, new: Setting, figures: Sequence[object]) -> Row:
    old, built_in = mount.original, {"electrical_tilt_deg": mount.built_in_tilt_deg}
    values = [getattr(own, name) + built_in.get(name, 0) for name in _FIELDS for own in (old, new)]
    steps = [round(new.height_m - old.height_m, 6), round(new.eirp_dbm - old.eirp_dbm, 6)]
    fields = [cell.cell_id, cell.site_id, *values, *steps, " ".join(mount.at_limit(new)), *figures]
    return dict(zip(COLUMNS, fields, strict=True))
