"""Matching a site table's header to the known columns, by their names or by `[columns]`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from covengine.errors import InputError, Notes, listing
from covengine.inputs.point_tables import GEOMETRY
from covengine.inputs.sites.columns import (
    CHANNEL_NUMBERS,
    COLUMNS,
    HEIGHTS,
    POWERS,
    Fault,
    Reading,
    is_note,
    misspelt,
    parse,
    quoted,
    recognize,
    resembles,
)
from covengine.inputs.sites.mapping import Mapped
from covengine.inputs.sites.selection import tells_activity
from covengine.inputs.sites.systems import read_band, read_duplex
from covengine.inputs.sites.vocabulary import interpret, is_about_another_thing, may_hold
from covengine.inputs.tables import Table

TOPIC = "sites"
REQUIRED = ("lat", "lon", "height_m", "frequency_mhz")
NO_DEFAULT = (
    "cell_id",
    "site_id",
    "lat",
    "lon",
    "x",
    "y",
    "height_amsl_m",
    "active",
    "bsic",
    "donor",
)
_USUAL_UNITS = ("dbm", "w", "kw", "dbi", "dbd")
_NAMING = ("cell_id", "site_id", "technology")
_GIVING_A_BEAM = {"azimuth_deg", "vertical_beamwidth_deg", "antenna"}
_POWER_TERMS = (*POWERS, "gain_dbi", "loss_db")
_HOW = {
    "height_amsl_m": ", from which the terrain's height is taken where height_m is empty",
    "rs_power_dbm": ", which gives the whole carrier's power where that is empty",
    "rs_eirp_dbm": ", which gives the whole carrier's EIRP where that is empty",
    "additional_tilt_deg": ", on top of the antenna's own electrical tilt",
    "elevation_angle_deg": ", where up is positive",
    **dict.fromkeys(
        CHANNEL_NUMBERS, ", which gives the downlink's frequency_mhz where that is empty"
    ),
}
Candidates = list[tuple[int, Reading]]


class Header(NamedTuple):
    """Columns by position."""

    readings: dict[int, Reading]
    unread: list[int]
    """Those that are neither read nor knowingly left out."""


def is_known(title: str) -> bool:
    return bool(recognize(title) or interpret(title))


def read_header(
    table: Table,
    mapped: Mapped,
    with_units: Collection[int],
    defaults: Mapping[str, Any],
    projected: bool,
    notes: Notes,
) -> Header:
    """`with_units` are the columns whose values name their unit. `projected` prefers x and y."""
    candidates = _candidates(table, mapped, projected)
    candidates += _in_other_words(table, mapped, candidates, with_units, defaults)
    chosen, faults = _choose(table, [c for c in candidates if _is_of_use(table, *c, candidates)])
    faults += [unit_fault(r) for i, r in chosen.items() if r.needs_unit and i not in with_units]
    present = _present(chosen)
    unused = [index for index, title in enumerate(table.header) if title and index not in chosen]
    unread = [i for i in unused if i not in mapped and not is_note(table.header[i])]
    doubted = list(_lookalikes([table.header[index] for index in unread], present))
    faults += [fault for _, fault in doubted]
    given = _with_equals({*present, *defaults, *(name for name, _ in doubted)})
    if _names_a_band(table, chosen, defaults):
        given.add("frequency_mhz")
    faults += _missing(table, given, unread)
    if faults:
        raise InputError("\n".join(fault.at(table.name) for fault in faults))
    for index, reading in chosen.items():
        report(f"{table.name}, column '{reading.title}'", reading, notes, index in with_units)
    _report_unused(table, unused, bool(unread) and "azimuth_deg" not in given, chosen, notes)
    return Header(chosen, unread)


def unit_fault(reading: Reading) -> Fault:
    stem = "erp" if reading.offset else reading.column.name.rpartition("_")[0]
    names = [f"{stem}_{unit}" for unit in reading.column.units if unit in _USUAL_UNITS]
    remedy = f"Call it {' or '.join(names)}, by the unit that it has; for a header, [columns] can"
    return Fault(f"'{reading.title}' names no unit", remedy)


def report(place: str, reading: Reading, notes: Notes, has_units: bool = False) -> None:
    """Say what a title was taken for."""
    column = reading.column
    how = ""
    if column.units.get(reading.unit, float) is not float:
        how = f", converted from {reading.unit}"
    if reading.offset:
        how += f", {reading.offset:g} dB above the ERP"
    notes.understood(TOPIC, f"{place}: read as {column.name}{how}{_HOW.get(column.name, '')}")
    if reading.assumes_unit and not has_units:
        notes.warn(f"{place}: it names no unit, and is read as {column.name}")
    if column.name == "elevation_angle_deg" and reading.rank == Reading.LAST_RANK:
        notes.warn(f"{place}: it is read as an elevation, so that −6 is a downtilt of 6°")


def _candidates(table: Table, mapped: Mapped, projected: bool) -> Candidates:
    """The columns that are mapped or known, less those that a better source replaces."""
    header = table.header
    stated = {index: reading for index, reading in mapped.items() if reading}
    if not _names(stated) & {"x", "y", "lat", "lon"} and set(GEOMETRY) <= set(header):
        for title, axis in zip(GEOMETRY, "xy", strict=True):
            stated[header.index(title)] = Reading(title, COLUMNS[axis], "")
    known = {
        index: found
        for index, title in enumerate(header)
        if index not in mapped and (found := recognize(title))
    }
    replaced, names = _names(stated), _names(known | stated)
    if replaced & {"x", "y", "lat", "lon"}:
        on_map = bool(replaced & {"x", "y"})
    else:
        on_map = names >= {"x", "y"} and (projected or not names & {"lat", "lon"})
    replaced |= {"lat", "lon"} if on_map else {"x", "y"}
    return [*stated.items(), *(p for p in known.items() if p[1].column.name not in replaced)]


def _in_other_words(
    table: Table,
    mapped: Mapped,
    known: Candidates,
    with_units: Collection[int],
    defaults: Collection[str],
) -> Candidates:
    """Columns that `interpret` understands. They fill gaps, and never compete with known ones."""
    taken = _names({i: r for i, r in known if r.column.name != "active" or r.is_mapped})
    if taken & {"x", "y"}:
        taken |= {"lat", "lon"}
    if any(r.column.name == "eirp_dbm" and _is_full(table, index) for index, r in known):
        taken.update(_POWER_TERMS)
    if any(r.column.name == "power_dbm" and _is_full(table, index) for index, r in known):
        taken.update(POWERS)
    if "antenna" in taken:
        taken |= {"beamwidth_deg", "vertical_beamwidth_deg"}
    found = [
        (index, reading)
        for index, title in enumerate(table.header)
        if index not in mapped and not recognize(title) and (reading := interpret(title))
        if reading.column.name not in taken and (index in with_units or not reading.needs_unit)
    ]
    found = [pair for pair in found if _holds_such_values(table, *pair)]
    if not {*taken, *_names(dict(found)), *defaults} & _GIVING_A_BEAM:
        found = [pair for pair in found if may_hold(pair[1].title) != "tilt_deg"]
    # New names for cells or layers would upset a project whose table needs no interpreting.
    if not _names(dict(found)) & {*REQUIRED, *HEIGHTS, *POWERS}:
        found = [pair for pair in found if pair[1].column.name not in _NAMING]
    return found


def _holds_such_values(table: Table, index: int, reading: Reading) -> bool:
    """Words can mislead, so at least one value must bear the title out."""
    for text in _texts(table, index):
        with suppress(Fault):
            parse(reading, text, table.number)
            return True
    return not table.rows


def _is_of_use(table: Table, index: int, reading: Reading, others: Candidates) -> bool:
    """Some columns only stand in for others, and some titles have more than one meaning."""
    name = reading.column.name
    if reading.is_mapped:
        return True
    better = {
        "height_amsl_m": ("height_m",),
        "rs_power_dbm": ("power_dbm", "eirp_dbm"),
        "rs_eirp_dbm": ("power_dbm", "eirp_dbm"),
        "elevation_angle_deg": ("tilt_deg",),
    }.get(name, ())
    if any(other.column.name in better and _is_full(table, i) for i, other in others):
        return False
    if name == "active":
        return tells_activity(reading.title, _texts(table, index))
    if name == "duplex":
        return all(map(read_duplex, _texts(table, index)))
    if name == "elevation_angle_deg" and reading.title != name:
        # Registers are often filled in with downtilts here.
        signs = [
            row.values[index][0] in "-−" for row in table.rows if _is_not_zero(row.values[index])
        ]
        return 2 * sum(signs) >= len(signs)
    return True


def _is_not_zero(text: str) -> bool:
    return bool(re.search("[1-9]", text))


def _texts(table: Table, index: int) -> set[str]:
    return {row.values[index] for row in table.rows} - {""}


def _is_full(table: Table, index: int) -> bool:
    return all(any(map(str.isdigit, text)) for text in {row.values[index] for row in table.rows})


def _names(readings: dict[int, Reading]) -> set[str]:
    return {reading.column.name for reading in readings.values()}


def _choose(table: Table, known: Candidates) -> tuple[dict[int, Reading], list[Fault]]:
    def claim(pair: tuple[int, Reading]) -> tuple[bool, int]:
        """A sector's number within its site yields to a name that is unique."""
        index, reading = pair
        rivals = (
            reading.column.name == "cell_id"
            and sum(r.column is reading.column for _, r in known) > 1
        )
        return rivals and not _is_unique(table, index), reading.rank

    chosen: dict[int, Reading] = {}
    faults = []
    for index, reading in sorted(known, key=claim):
        earlier = next((other for other in chosen.values() if other.column is reading.column), None)
        # A cell may be locked by one column and dismantled by another.
        if earlier is None or (reading.column.name == "active" and not earlier.is_mapped):
            chosen[index] = reading
        # A table may well have both a cell_id and a cell_name, but not two heights.
        elif reading.column.units or (
            earlier.rank == reading.rank != Reading.LAST_RANK
            and reading.column.name not in ("band", "bsic", "donor")
        ):
            cause = f"'{earlier.title}' and '{reading.title}' both give {reading.column.name}"
            faults.append(Fault(cause, "List the wrong one under ignore in [columns]"))
    return dict(sorted(chosen.items())), faults


def _is_unique(table: Table, index: int) -> bool:
    names = [row.values[index] for row in table.rows if row.values[index]]
    return len(set(names)) == len(names) > 0


def _present(chosen: dict[int, Reading]) -> set[str]:
    """The columns that are there, or that others stand for."""
    present = _names(chosen)
    present |= {name for axis, name in (("x", "lon"), ("y", "lat")) if axis in present}
    if present & CHANNEL_NUMBERS.keys():
        present.add("frequency_mhz")
    return _with_equals(present)


def _names_a_band(table: Table, chosen: dict[int, Reading], defaults: Mapping[str, Any]) -> bool:
    if "band" in defaults or "band" in _names(chosen):
        return True
    texts = {getattr(defaults.get("technology"), "text", "")}
    texts.update(*(_texts(table, i) for i, r in chosen.items() if r.column.name == "technology"))
    return any(map(read_band, texts))


def _with_equals(names: set[str]) -> set[str]:
    for equals in (HEIGHTS, POWERS):
        names = names.union(equals) if names.intersection(equals) else names
    if "additional_tilt_deg" in names:
        names = names | {"electrical_tilt_deg"}
    return names | {"tilt_deg"} if "elevation_angle_deg" in names else names


def _lookalikes(titles: list[str], present: set[str]) -> Iterator[tuple[str, Fault]]:
    """Titles that come too near a missing column to be passed over."""
    if "band" in present:
        titles = [title for title in titles if may_hold(title) != "frequency_mhz"]
    for title in titles:
        column = None if recognize(title) or is_about_another_thing(title) else resembles(title)
        if column is None or column.name in present:
            continue
        meant = misspelt(title) or interpret(title)
        cause = f"the column '{title}' is unknown but looks like {column.name}"
        if meant and meant.column.name not in present and meant.needs_unit:
            yield meant.column.name, unit_fault(meant)
        elif meant and meant.column is column and not interpret(title):
            remedy = (
                f"Set {meant.key} = {quoted(title)} in [columns], or list it under ignore there"
            )
            yield column.name, Fault(cause, remedy)
        elif may_hold(title) and not interpret(title):
            remedy = (
                "Find out what it holds. Then map it in [columns], with its unit in the key, or "
                "list it under ignore there"
            )
            yield column.name, Fault(cause, remedy)


def _missing(table: Table, given: set[str], unread: list[int]) -> list[Fault]:
    names = [name for name in (*REQUIRED, "eirp_dbm") if name not in given]
    if not names:
        return []
    wanted = ", ".join(names).replace("eirp_dbm", "eirp_dbm (or power_dbm)")
    if not table.has_header:
        first = ", ".join(f"{i}: {text}" for i, text in enumerate(table.rows[0].values, 1))
        cause = f"it has no header, and so no column {wanted}; the first row has {first[:300]}"
        remedy = "Add a header, or give each column's number in [columns], in the place of a title"
    else:
        header = ", ".join(filter(None, table.header))[:300]
        cause = f"there is no column {wanted}; the header has: {header}"
        remedy = "Add them, or map them in [columns]"
    if any(name not in NO_DEFAULT for name in names):
        remedy += ", or use [defaults]"
    hinted = {"power_dbm" if name == "eirp_dbm" else name for name in names}
    if near := [f"'{table.header[i]}'" for i in unread if may_hold(table.header[i]) in hinted]:
        remedy += f". First find out what {listing(near)} may hold, and in which unit"
    return [Fault(cause, remedy)]


def _report_unused(
    table: Table, unused: list[int], all_omni: bool, chosen: Collection[int], notes: Notes
) -> None:
    for index, title in enumerate(table.header):
        if not title and index not in chosen and any(row.values[index] for row in table.rows):
            notes.warn(f"{table.name}: column {index + 1} has no name, and is not used")
    if unused:
        message = f"{table.name}: columns not used: {', '.join(table.header[i] for i in unused)}"
        notes.understood(TOPIC, message)
        if all_omni:
            notes.warn(f"{message}. With no azimuth_deg, every antenna is omnidirectional")
