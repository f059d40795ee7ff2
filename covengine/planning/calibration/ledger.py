"""The account of a drive test's rows: which are still in use, and why the others are not."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from covengine.errors import InputError
from covengine.inputs.measurements import WORST_ACCURACY_M, Measurements
from covengine.planning.samples import Mask

EMPTY = {
    "bad_row": "bad",
    "no_position": "with no position",
    "no_value": "with no value",
}
LEFT_OUT = {
    "no_fix": f"with no fix, or one worse than {WORST_ACCURACY_M:g} m",
    "other_operator": "of another operator",
    "not_chosen": "not chosen by --only",
    "other_layer": "of another layer",
    "other_technology": "of another technology",
    "placeholder": "with a placeholder for the level",
    "other_channel": "on another channel",
    "at_limit": "at an end of the logger's scale",
    "unknown_cell": "of a cell that the site table lacks",
    "neighbour": "of a neighbour of the serving cell",
    "off_the_map": "off the map or its terrain",
    "beyond_radius": "beyond the cell's radius",
    "too_near": "too near the mast",
    "repeater": "where a repeater is the cell's strongest signal",
}
_REMEDIES = {
    "off_the_map": "Check that latitude and longitude are not swapped, and the map's extent",
    "beyond_radius": "Check the cells' positions and radius",
    "repeater": "Measure where the donor itself serves",
    "too_near": "Lower --nearest-m",
    "other_channel": "Check the cells' frequency, and that the log is of their network",
    "other_technology": "Check the cells' technology, and that the log is of their network",
    "unknown_cell": "Check that the log is of the cells' network",
}


class Ledger:
    """Each row is counted once, under the first reason that leaves it out."""

    def __init__(self, test: Measurements) -> None:
        self.name, self.kept = test.name, np.ones(test.lat.size, bool)
        self.counts = dict.fromkeys(EMPTY | LEFT_OUT, 0)
        for reason, rows in (test.empty | test.unfit).items():
            self.leave_out(reason, rows)

    def leave_out(self, reason: str, rows: Mask | NDArray[np.intp]) -> None:
        self.counts[reason] += int(self.kept[rows].sum())
        self.kept[rows] = False

    @property
    def reasons(self) -> str:
        words = EMPTY | LEFT_OUT
        return "; ".join(f"{n:,} {words[reason]}" for reason, n in self.counts.items() if n)

    def require_any(self) -> None:
        if not self.kept.any():
            remedies = [text for reason, text in _REMEDIES.items() if self.counts[reason]]
            remedy = remedies[0] if remedies else "Check the log, and any --only or --layer"
            raise InputError.at(self.name, f"no reading can be used ({self.reasons})", remedy)
