"""Site rows that repeat another: the check of each donor, and what its repeaters inherit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from covengine.errors import Notes, suggestion
from covengine.inputs.sites.arrays import is_array
from covengine.inputs.sites.carrier import read_carriers
from covengine.inputs.sites.columns import ARRAY, CHANNEL_NUMBERS, POWERS, REPEATER, Fault
from covengine.inputs.sites.layers import layer_labels
from covengine.inputs.sites.rows import SiteRow
from covengine.radio.cell import Cell
from covengine.radio.repeater import Repeater

INHERITED = (
    "frequency_mhz", "technology", "bandwidth_mhz", "channels", "pinned_channels", "pci",
    "scrambling_code", "load", "layer", "bsic", "duplex",
)  # fmt: skip
_SAME_MHZ = 1e-3


def drop_foreign_donors(rows: Sequence[SiteRow], table: str, notes: Notes) -> None:
    """An export may have a column of this name for something else, such as its backhaul."""
    named = [row for row in rows if "donor" in row.own]
    if not named or any(row.get(REPEATER[0]) is not None for row in rows):
        return
    ids = {row.own.get("cell_id") for row in rows}
    if not any(row.own["donor"] in ids for row in named):
        for row in named:
            del row.own["donor"]
        notes.warn(
            f"{table}: donor is not read, since it names no cell and there is no repeater_gain_db. "
            "For a repeater, give both"
        )


def inherit(rows: Sequence[SiteRow]) -> None:
    """Fill in each repeater from its donor, whose carrier has been read."""
    for row in rows:
        if "donor" not in row.own and (stray := [name for name in REPEATER if name in row.own]):
            remedy = "Give the donor's cell_id, or clear it"
            row.refuse(Fault(f"{stray[0]} can have no effect without a donor", remedy))
    if not (repeaters := [row for row in rows if "donor" in row.own]):
        return
    by_id = {row.own["cell_id"]: row for row in rows if "cell_id" in row.own}
    stations = [row for row in rows if "donor" not in row.own and row.get("frequency_mhz")]
    labels = dict(zip(map(id, stations), layer_labels(stations), strict=True))
    for row in repeaters:
        try:
            donor = _donor(row, by_id)
            if id(donor) not in labels:
                raise _bad_donor(row)
            _inherit(row, donor, labels[id(donor)])
        except Fault as fault:
            row.refuse(fault)


def refuse_orphans(rows: Sequence[SiteRow]) -> None:
    """Refuse the repeaters whose donor has been refused."""
    if repeaters := [row for row in rows if "donor" in row.own]:
        good = {row.own.get("cell_id") for row in rows if row.line not in row.findings.bad_lines}
        for row in repeaters:
            if row.own["donor"] not in good:
                row.refuse(_bad_donor(row))


def _bad_donor(row: SiteRow) -> Fault:
    return Fault(f"the row of its donor '{row.own['donor']}' is bad", "Correct that row")


def _donor(row: SiteRow, by_id: dict[str, SiteRow]) -> SiteRow:
    name = row.own["donor"]
    if name not in by_id and name.removesuffix(".0") in by_id:  # As pandas writes beside blanks.
        name = row.own["donor"] = name.removesuffix(".0")
    if name not in by_id:
        known = [own for own, other in by_id.items() if "donor" not in other.own][:1000]
        remedy = suggestion(name, known) if known else ""
        remedy = remedy if 0 < len(remedy) < 200 else "Give the cell_id of a base station's cell"
        raise Fault(f"the donor '{name}' is not the cell_id of a good, active row", remedy)
    donor = by_id[name]
    if donor is row:
        raise Fault("the repeater is its own donor", "Give the cell_id of the cell that it repeats")
    if "donor" in donor.own:
        cause = f"the donor '{name}' is a repeater too, and chains of repeaters are not modelled"
        raise Fault(cause, "Give the cell_id of a base station's cell")
    if is_array(donor):
        cause = f"the donor '{name}' is an array, whose beams a repeater cannot follow"
        raise Fault(cause, "Give a donor with a plain antenna")
    if not row.own.keys().isdisjoint(ARRAY):
        raise Fault("a repeater cannot be an array", "Clear array_columns and array_rows")
    if row.get("repeater_gain_db") is None:
        remedy = "Give its gain from end to end, with both antennas, or clear donor"
        raise Fault("a repeater needs repeater_gain_db", remedy)
    return donor


def _inherit(row: SiteRow, donor: SiteRow, layer: str) -> None:
    own, states_duplex = row.own, "duplex" in row.own
    if technology := donor.get("technology"):
        own.setdefault("technology", technology)
    if own.keys().isdisjoint(CHANNEL_NUMBERS):
        own.setdefault("frequency_mhz", donor.get("frequency_mhz"))
    elif "band" in donor.own:
        own.setdefault("band", donor.own["band"])
    read_carriers([row])
    theirs = {name: donor.get(name) for name in INHERITED if name not in ("bsic", "duplex")}
    for name, value, wanted in _pairs(row, donor, theirs | {"layer": layer}, states_duplex):
        if not _agree(value, wanted):
            has = f"has {_text(wanted)}" if wanted is not None else "has another or none"
            cause = f"{name} is {_text(value)}, but the donor '{own['donor']}' {has}"
            raise Fault(cause, "Clear it, since a repeater takes its donor's")
    own.pop("layer", None)
    own |= {name: value for name, value in theirs.items() if value is not None}
    row.band, row.duplex, row.bsic = donor.band, donor.duplex, donor.bsic


def _pairs(
    row: SiteRow, donor: SiteRow, theirs: dict[str, Any], states_duplex: bool
) -> Iterator[tuple[str, Any, Any]]:
    """Each value that the repeater states, with the donor's."""
    yield from ((name, row.own[name], value) for name, value in theirs.items() if name in row.own)
    if row.bsic is not None:
        yield "bsic", row.bsic, donor.bsic
    if states_duplex and row.duplex != donor.duplex:
        yield "duplex", row.own["duplex"], None


def _agree(value: Any, wanted: Any) -> bool:
    if isinstance(value, float) and isinstance(wanted, float):
        return abs(value - wanted) < _SAME_MHZ
    if isinstance(value, tuple) and isinstance(wanted, tuple):
        return set(value) == set(wanted)
    return bool(value == wanted)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(str, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def has_no_limit(row: SiteRow) -> bool:
    """Whether it is a repeater that gives no power."""
    return "donor" in row.own and all(row.get(name) is None for name in POWERS)


def as_repeater(cell: Cell, row: SiteRow) -> Cell:
    """Its `eirp_dbm` is only the limit, until `pipeline.repeaters` has found its input."""
    gain_db, figure_db, donor_dbi = map(row.get, REPEATER)
    given = {"noise_figure_db": figure_db, "donor_gain_dbi": donor_dbi}
    given = {name: value for name, value in given.items() if value is not None}
    return replace(cell, repeater=Repeater(row.own["donor"], gain_db, cell.eirp_dbm, **given))
