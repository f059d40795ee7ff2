"""Matching a site table's header to the known columns."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from covengine.errors import InputError, Notes
from covengine.inputs.sites_columns import Reading, recognize, resembles
from covengine.inputs.tables import Table

TOPIC = "sites"
REQUIRED = ("lat", "lon", "height_m", "frequency_mhz")
NO_DEFAULT = ("cell_id", "site_id", "lat", "lon")
_SET_ASIDE = "or start its name with note_ to leave it out"


def read_header(table: Table, defaults: Collection[str], notes: Notes) -> dict[int, Reading]:
    """How to read each column that is used, by its position."""
    chosen, faults = _choose(table.header)
    present = {reading.column.name for reading in chosen.values()}
    unused = [title for index, title in enumerate(table.header) if title and index not in chosen]
    doubted = dict(_lookalikes(unused, present))
    faults += [
        (f"the column '{title}' is unknown but looks like {name}", f"Rename it, {_SET_ASIDE}")
        for title, name in doubted.items()
    ]
    faults += _missing(table, {*present, *defaults, *doubted.values()})
    if faults:
        raise InputError("\n".join(str(InputError.at(table.name, *fault)) for fault in faults))
    for reading in chosen.values():
        report(f"{table.name}, column '{reading.title}'", reading, notes)
    _report_unused(table, unused, {*present, *defaults}, notes)
    return chosen


def unit_fault(reading: Reading) -> tuple[str, str]:
    """Cause and remedy for a title that needs a unit and has none."""
    names = [f"{reading.title.lower()}_{unit}" for unit in reading.column.units][:3]
    return f"'{reading.title}' names no unit", f"Rename it {' or '.join(names)}"


def report(place: str, reading: Reading, notes: Notes) -> None:
    """Say what a title was taken for."""
    column = reading.column
    how = ""
    if column.units.get(reading.unit, float) is not float:
        how = f", converted from {reading.unit}"
    if reading.offset:
        how += f", {reading.offset:g} dB above the ERP"
    notes.understood(TOPIC, f"{place}: read as {column.name}{how}")
    if reading.assumes_unit:
        notes.warn(f"{place}: it names no unit, and is read as {column.name}")


def _choose(header: list[str]) -> tuple[dict[int, Reading], list[tuple[str, str]]]:
    known = [(index, found) for index, title in enumerate(header) if (found := recognize(title))]
    chosen: dict[int, Reading] = {}
    faults = []
    for index, reading in sorted(known, key=lambda pair: pair[1].rank):
        rival = next((other for other in chosen.values() if other.column is reading.column), None)
        if rival is None:
            chosen[index] = reading
            if reading.needs_unit:
                faults.append(unit_fault(reading))
        # A table may well have both a cell_id and a cell_name, but not two heights.
        elif reading.column.units or rival.rank == reading.rank:
            cause = f"'{rival.title}' and '{reading.title}' both give {reading.column.name}"
            faults.append((cause, f"Remove one, {_SET_ASIDE}"))
    return dict(sorted(chosen.items())), faults


def _lookalikes(titles: list[str], present: set[str]) -> Iterator[tuple[str, str]]:
    if present & {"eirp_dbm", "power_dbm"}:
        present = present | {"eirp_dbm", "power_dbm"}
    for title in titles:
        if not recognize(title) and (column := resembles(title)) and column.name not in present:
            yield title, column.name


def _missing(table: Table, given: set[str]) -> list[tuple[str, str]]:
    names = [name for name in REQUIRED if name not in given]
    if not given & {"eirp_dbm", "power_dbm"}:
        names.append("eirp_dbm (or power_dbm)")
    if not names:
        return []
    can_default = any(name not in NO_DEFAULT for name in names)
    cause = (
        f"there is no column {', '.join(names)}; the header has: {', '.join(table.header)[:300]}"
    )
    return [(cause, f"Add or rename columns{', or use [defaults]' if can_default else ''}")]


def _report_unused(table: Table, unused: list[str], given: set[str], notes: Notes) -> None:
    for index, title in enumerate(table.header):
        if not title and any(row.values[index] for row in table.rows):
            notes.warn(f"{table.name}: column {index + 1} has no name, and is not used")
    if unused:
        message = f"{table.name}: columns not used: {', '.join(unused)}"
        notes.understood(TOPIC, message)
        if "azimuth_deg" not in given:
            notes.warn(f"{message}. With no azimuth_deg, every antenna is omnidirectional")
