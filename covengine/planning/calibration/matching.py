"""Which readings of a drive test are of the project's cells, and of which of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covengine.errors import InputError, listing
from covengine.inputs.drive_logs.labels import BEST_SERVER, Labels, tally
from covengine.inputs.drive_logs.levels import WORDS
from covengine.inputs.measurements import NAME_THE_VALUE, Measurements, Signal
from covengine.pipeline.study import Study
from covengine.planning.calibration import paths
from covengine.planning.calibration.channels import SAME_CARRIER_MHZ, Channels, Choices
from covengine.planning.calibration.ledger import Ledger
from covengine.planning.samples import Floats, Mask
from covengine.planning.workbench import layer_of
from covengine.radio.technology import names_with, technology_of

Indices = NDArray[np.intp]

_HURDLES = (
    "other_technology",
    "placeholder",
    "other_channel",
    "at_limit",
    "unknown_cell",
    "neighbour",
)
"""In the order that they are tried. A reading is counted under the last that any layer gets to."""


@dataclass(frozen=True)
class Group:
    """The cells of one layer and technology, and the readings that may be theirs."""

    channels: Channels
    hurdle: Indices
    """For each row, the first of `_HURDLES` that it fails."""
    choices: Choices
    on_carrier: Mask
    """The rows whose carrier is exactly a cell's."""

    @property
    def fits(self) -> Mask:
        return self.hurdle == len(_HURDLES)


@dataclass
class Matching:
    study: Study
    test: Measurements
    ledger: Ledger
    layer: str | None
    keeps_floors: bool
    """Whether readings at the logger's floor are wanted, as upper limits."""

    def __post_init__(self) -> None:
        cells, ids = self.study.cells, self.test.cell_id.texts
        index = {cell.cell_id: i for i, cell in enumerate(cells)}
        self.named = np.array([index.get(name, -1) for name in ids.tolist()])
        """The cell that each row names, or -1."""
        self.by_code = np.zeros(ids.size, bool)
        """The rows that a PCI, scrambling code or GSM channel ties to their cell."""
        self._of_strangers = (ids != "") & (self.named < 0) & bool(np.any(self.named >= 0))
        self._members: dict[tuple[str, str | None], list[int]] = defaultdict(list)
        for i, cell in enumerate(cells):
            self._members[cell.layer, cell.technology].append(i)
        self._groups: list[Group] = []

    def sift(self) -> None:
        """Leave out the readings that are of no cell. Ask where the log does not tell."""
        cells, ledger = self.study.cells, self.ledger
        if self.layer is not None:
            layer_of(self.study, self.layer)
            is_other = np.array([cell.layer != self.layer for cell in cells])
            ledger.leave_out("other_layer", (self.named >= 0) & is_other[self.named])
        wanted = [own for (name, _), own in self._members.items() if self.layer in (None, name)]
        self._require_values(wanted)
        self._groups = [self._group(own) for own in wanted if self._signal(own[0])]
        hurdle = np.max([np.zeros_like(self.named), *(own.hurdle for own in self._groups)], 0)
        for number, reason in enumerate(_HURDLES):
            ledger.leave_out(reason, hurdle == number)
        self._require_one_operator()
        self._require_one_layer()
        for group in self._groups:
            self._require_own_channels(group)
        self._require_known_ids()

    def cells(self, rows: Floats, cols: Floats) -> Indices:
        """Each kept reading's cell: the one that it names, else the strongest that it may be of."""
        cells, unnamed = self.named.copy(), self.ledger.kept & (self.named < 0)
        guessed = np.zeros(cells.size, bool)
        keys: dict[int, list[int]] = defaultdict(list)
        group_of = {i: group for group in self._groups for i in group.channels.members}
        for group in self._groups:
            own, choices = unnamed & group.fits, group.choices
            is_open = own & (choices.sizes > 1)
            if group.channels.signal.levels.quantity == "path_loss_db" and is_open.any():
                raise InputError.at(self.test.name, "path losses have no cell_id", "Add it")
            cells[own] = np.array([min(one, default=-1) for one in choices.cells])[choices.key[own]]
            guessed |= is_open
            for key, choice in enumerate(choices.cells):
                for cell in choice:
                    keys[cell].append(key)
        guessed |= unnamed & (np.sum([own.fits for own in self._groups], 0) > 1)
        index = np.flatnonzero(guessed)

        def may_be_of(cell: int) -> Mask:
            if not (group := group_of.get(cell)):
                return np.zeros(index.size, bool)
            return group.fits[index] & np.isin(group.choices.key[index], keys[cell])

        if index.size:
            cells[index] = paths.strongest(self.study, may_be_of, rows[index], cols[index])
        self.ledger.leave_out("beyond_radius", cells < 0)
        self._leave_out_repeated(cells, rows, cols)
        if (blind := guessed & ~self.by_code).any():
            layers = sorted({self.study.cells[i].layer for i in cells[blind] if i >= 0})
            self.study.notes.warn(
                f"{self.test.name}: {blind.sum():,} readings have no cell_id, and are taken to be "
                f"of the predicted best server of {listing(layers)}. That understates loss and σ."
            )
        return cells

    def _leave_out_repeated(self, cells: Indices, rows: Floats, cols: Floats) -> None:
        """A repeater's level depends on two paths, so it cannot tell the error of either."""
        every = self.study.cells
        if not (donors := {cell.repeater.donor for cell in every if cell.repeater}):
            return
        names = np.array([own.repeater.donor if own.repeater else own.cell_id for own in every])
        is_repeater = np.array([bool(own.repeater) for own in every] + [False])  # For -1, none.
        self.ledger.leave_out("repeater", is_repeater[cells])
        index = np.flatnonzero(self.ledger.kept & np.isin(names, list(donors))[cells])
        of = names[cells[index]]
        best = paths.strongest(self.study, lambda i: of == names[i], rows[index], cols[index])
        self.ledger.leave_out("repeater", index[is_repeater[best]])

    def _signal(self, cell: int) -> Signal | None:
        """None also where the log's quantity is not one that the cell sends."""
        technology = self.study.cells[cell].technology
        signal = self.test.signals.get(technology)
        senders = signal and names_with(pilot_quantity=signal.levels.quantity)
        return None if senders and technology not in senders else signal

    def _require_values(self, wanted: Sequence[list[int]]) -> None:
        """Refuse a log that is of no cell's technology, or that names a cell which has none."""
        named = np.unique(self.named[self.ledger.kept & (self.named >= 0)]).tolist()
        lacking = [i for i in named if not self._signal(i) and not self.study.cells[i].technology]
        if not lacking and any(self._signal(own[0]) for own in wanted):
            return
        cell, test = self.study.cells[(lacking or named or wanted[0])[0]], self.test
        remedy = "Set the cell's technology, or give --layer"
        if signal := test.signals.get(cell.technology):
            kinds = " or ".join(names_with(pilot_quantity=signal.levels.quantity))
            cause = f"it holds {signal.levels.quantity}, but cell {cell.cell_id} is not {kinds}"
            raise InputError.at(test.name, cause, remedy)
        quantity = WORDS[technology_of(cell.technology).pilot_quantity or "level_dbm"]
        cause = f"cell {cell.cell_id} needs {quantity}, but it holds {listing(test.value_titles)}"
        raise InputError.at(
            test.name, cause, f"{remedy}. Or the column is another. {NAME_THE_VALUE}"
        )

    def _group(self, members: list[int]) -> Group:
        signal, test = self._signal(members[0]), self.test
        assert signal
        levels, is_named = signal.levels, self.named >= 0
        ours = self.ledger.kept & levels.rows & (~is_named | np.isin(self.named, members))
        real = ours & ~np.isnan(levels.value)
        channels = Channels(self.study, test, signal, frozenset(members))
        on_carrier, in_band = channels.by_carrier(real)
        tuned = np.where(is_named, in_band, on_carrier.sizes > 0)
        with_code = channels.by_code(real & tuned & ~is_named)
        choices = on_carrier.meet(with_code)
        has_cell = (choices.sizes > 0) & ~self._of_strangers
        by_code = (on_carrier if channels.cell.technology == "gsm" else with_code).is_exact
        failed = [
            ~ours,
            ~real,
            ~tuned,
            levels.at_ceiling | (levels.at_floor & (not self.keeps_floors)),
            ~is_named & ~has_cell,
            ~is_named & ~by_code & (test.is_neighbour | _outranked(test, signal, real & tuned)),
        ]
        hurdle = np.select(failed, range(len(_HURDLES)), len(_HURDLES))
        self.by_code |= by_code & (hurdle == len(_HURDLES))
        return Group(channels, hurdle, choices, on_carrier.is_exact)

    def _require_one_operator(self) -> None:
        test, ids = self.test, self.test.cell_id.texts
        if any(own.title in test.chosen_by for own in test.operators):
            return
        # A cell's name settles whose it is. Its number may be another operator's too.
        rows = self.ledger.kept & ((self.named < 0) | np.char.isdecimal(ids))
        for own in test.operators:
            if len(counts := own.counted(rows)) > 1:
                cause = f"it holds readings of several operators in '{own.title}': {tally(counts)}"
                remedy = (
                    f'Give the cells\' own as --only "{own.title}=VALUE", which may be repeated. '
                    "If these are no networks, give --column operator="
                )
                raise InputError.at(test.name, cause, remedy)

    def _require_one_layer(self) -> None:
        by_layer: dict[str, Mask] = {}
        for group in self._groups:
            name = group.channels.cell.layer
            by_layer[name] = by_layer.get(name, False) | (group.fits & self.ledger.kept)
        if np.any(shared := np.sum(list(by_layer.values()), 0) > 1):
            names = sorted(name for name, own in by_layer.items() if np.any(own & shared))
            layer_of(self.study, None, names, f"{self.test.name}, whose readings have no cell_id")

    def _require_own_channels(self, group: Group) -> None:
        """A scanner hears every operator of a band, and may not tell whose each carrier is."""
        test, cell, carriers = self.test, group.channels.cell, group.channels.signal.carriers
        if not carriers.field or carriers.field.name == "band" or cell.technology == "gsm":
            return
        title = carriers.field.title
        rows = self.ledger.kept & group.fits & (self.named < 0) & ~self.by_code
        if title in test.chosen_by or any(own.counted(rows) for own in test.operators):
            return
        rows &= ~np.isnan(carriers.mhz)
        if np.any(rows & ~group.on_carrier) and np.ptp(carriers.mhz[rows]) > SAME_CARRIER_MHZ:
            counts = tally(Labels(title, carriers.texts).counted(rows))
            cause = f"several carriers in '{title}' are in the band of {cell.layer}: {counts}"
            remedy = f'Give the cells\' own as --only "{title}=VALUE", once for each'
            raise InputError.at(test.name, cause, remedy)

    def _require_known_ids(self) -> None:
        ids, rows = self.test.cell_id, self.ledger.kept & ~self.by_code
        if not np.any(self.named >= 0) and (counts := ids.counted(rows)):
            cause = (
                f"the site table has no cell '{next(iter(counts))}', nor any other in '{ids.title}'"
            )
            remedy = f"Use its cell_id, such as {self.study.cells[0].cell_id}. {BEST_SERVER}"
            raise InputError.at(self.test.name, cause, remedy)


def _outranked(test: Measurements, signal: Signal, rows: Mask) -> Mask:
    """In a log that hears several cells at most positions, the rows of all but the strongest.

    A phone's has two only where it stands still and changes its cell.
    """
    label = signal.code if signal.code_title else signal.carriers.channel
    index, found = np.flatnonzero(rows & ~np.isnan(label)), np.zeros(rows.size, bool)
    if index.size:
        place = np.unique(test.lat[index] + 1j * test.lon[index], return_inverse=True)[1]
        order = np.lexsort((-signal.levels.value[index], place))
        strongest = index[order[np.unique(place[order], return_index=True)[1]]]
        is_weaker = label[index] != label[strongest][place]
        found[index] = is_weaker & (2 * np.unique(place[is_weaker]).size >= strongest.size)
    return found
