"""The site table's rows as checked values, backed by `[defaults]`, and the faults found in them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from covengine.config import Project
from covengine.errors import InputError, Notes, suggestion
from covengine.inputs.sites.columns import (
    CHANNEL_NUMBERS,
    COLUMNS,
    Fault,
    Reading,
    parse,
    recognize,
    word_set,
)
from covengine.inputs.sites.header import NO_DEFAULT, report, unit_fault
from covengine.inputs.tables import Table, name_lines
from covengine.radio.operating_bands import Band

_NO_VALUE = word_set("na n/a n.a. nan null none <null> <na> - – — \\n #n/a #na #nv #n/d #n/b #н/д")
_FREE_TEXT = ("cell_id", "site_id", "layer")
_OFTEN_ZERO = ("azimuth_deg", "tilt_deg", "loss_db", "x", "y", "lat", "lon")
_MOST_MESSAGES = 50


class Findings:
    """A table's faults and warnings. Rows with the same one share a message."""

    def __init__(self, name: str, counted_in: str) -> None:
        self.name, self.counted_in = name, counted_in
        self.count = 0
        self.bad_lines: set[int] = set()
        self._faults: dict[str, list[int]] = defaultdict(list)
        self._warnings: dict[str, list[int]] = defaultdict(list)

    def refuse(self, line: int, fault: Fault | InputError) -> None:
        message = fault.at("").removeprefix(": ") if isinstance(fault, Fault) else str(fault)
        self._faults[message].append(line)
        self.bad_lines.add(line)
        self.count += 1

    def warn(self, line: int, message: str) -> None:
        self._warnings[message].append(line)
        self.count += 1

    def settle(self, notes: Notes, *, skip: bool, any_good: bool) -> None:
        """Raise every fault at once, unless bad rows are to be skipped. Pass on the warnings."""
        faults = list(self._messages(self._faults))
        if faults and not (skip and any_good):
            if any_good:
                faults[-1] += " To leave bad rows out, set inputs.skip_bad_rows = true."
            raise InputError("\n".join(faults))
        if faults:
            notes.warn(f"{self.name}: bad rows left out: {len(self.bad_lines)}")
        for message in faults:
            notes.warn(f"Left out {message}")
        for message in self._messages(self._warnings):
            notes.warn(message)

    def _messages(self, found: dict[str, list[int]]) -> Iterator[str]:
        ordered = sorted(found.items(), key=lambda pair: min(pair[1]))
        for message, lines in ordered[:_MOST_MESSAGES]:
            yield f"{self.name}, {name_lines(lines, word=self.counted_in)}: {message}"
        if rest := [line for _, lines in ordered[_MOST_MESSAGES:] for line in lines]:
            yield f"{self.name}, {name_lines(rest, 100, self.counted_in)}: more of the like"


@dataclass
class Defaults:
    """The `[defaults]` table by column, and which of its values a row has needed."""

    values: dict[str, Any] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    azimuths_deg: list[float] = field(default_factory=list)
    """The sectors that a row with no azimuth stands for."""


@dataclass(slots=True)
class SiteRow:
    """A row's own values, by column. Asking for a missing one uses its default."""

    line: int
    own: dict[str, Any]
    defaults: Defaults
    findings: Findings
    band: Band | None = None
    """The band that it names, if its frequency lies in it."""
    duplex: str | None = None
    bsic: int | None = None
    """Both as in `Cell`."""

    def get(self, name: str, fallback: Any = None) -> Any:
        if (value := self.own.get(name)) is not None:
            return value
        if name in self.defaults.values:
            self.defaults.used.add(name)
            return self.defaults.values[name]
        return fallback

    @property
    def position(self) -> tuple[float, float]:
        """Latitude, and longitude from −180 to 180."""
        lon = self.own["lon"]
        return self.own["lat"], round(lon - 360, 12) if lon > 180 else lon

    def warn(self, message: str) -> None:
        self.findings.warn(self.line, message)

    def refuse(self, fault: Fault | InputError) -> None:
        self.findings.refuse(self.line, fault)


def read_defaults(project: Project, notes: Notes) -> Defaults:
    """Check `[defaults]`. Its keys are spelled, converted and limited as columns are."""
    defaults, faults = Defaults(), []
    for key, value in project.settings.defaults.items():
        place = project.place(f"defaults.{key}")
        try:
            reading = _default_reading(key, defaults)
            if reading.column.name == "azimuth_deg" and isinstance(value, list):
                defaults.azimuths_deg = _azimuths_deg(reading, value)
            else:
                parsed = parse(reading, _as_text(value), _plain_number)
                defaults.values[reading.column.name] = parsed
        except Fault as fault:
            faults.append(fault.at(place))
        else:
            defaults.keys[reading.column.name] = key
            report(f"{place} = {_as_text(value)}", reading, notes)
    if faults:
        raise InputError("\n".join(faults))
    return defaults


def _azimuths_deg(reading: Reading, values: list[float]) -> list[float]:
    azimuths_deg = [parse(reading, _as_text(value), _plain_number) % 360 for value in values]
    if not values or len(set(azimuths_deg)) < len(values):
        raise Fault("the list is empty or holds an azimuth twice", "Write it like [0, 120, 240]")
    return azimuths_deg


def expand_sectors(rows: list[SiteRow], defaults: Defaults) -> Iterator[SiteRow]:
    """One row for each default azimuth, in the place of a row with none. Its id names the site."""
    for row in rows:
        if "azimuth_deg" in row.own or "donor" in row.own or row.own.get("beamwidth_deg") == 360:
            yield row
            continue
        defaults.used.add("azimuth_deg")
        for number, azimuth_deg in enumerate(defaults.azimuths_deg, 1):
            own = row.own | {"azimuth_deg": azimuth_deg}
            if stem := own.get("cell_id"):
                own = {"site_id": stem} | own | {"cell_id": f"{stem}_{number}"}
            yield replace(row, own=own)


def _default_reading(key: str, defaults: Defaults) -> Reading:
    reading = recognize(key)
    if reading is None:
        known = [name for name in COLUMNS if name not in NO_DEFAULT]
        raise Fault("the site table has no such column", suggestion(key, known))
    name = reading.column.name
    if name in CHANNEL_NUMBERS:
        raise Fault(f"{name} cannot have a default", "Give frequency_mhz")
    if name == "elevation_angle_deg":
        raise Fault(f"{name} cannot have a default", "Give tilt_deg, where down is positive")
    if name in NO_DEFAULT:
        raise Fault(f"{name} cannot have a default", "Give it in the site table")
    if name in defaults.keys:
        raise Fault(f"'{defaults.keys[name]}' gives {name} too", "Remove one")
    if reading.needs_unit:
        raise unit_fault(reading)
    return reading


def _as_text(value: float | str | list[float]) -> str:
    if isinstance(value, list):
        return " ".join(map(_as_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value).strip()


def _plain_number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"'{text}' is not a number") from None


def read_rows(
    table: Table, readings: dict[int, Reading], defaults: Defaults, findings: Findings
) -> list[SiteRow]:
    """The rows whose every value is good. The others' faults go to `findings`."""
    rows = [SiteRow(row.line, {}, defaults, findings) for row in table.rows]
    numbers = table.numbers_in([index for index, found in readings.items() if found.column.units])
    for index, reading in readings.items():
        texts, name = [row.values[index] for row in table.rows], reading.column.name
        values = {text: _value(numbers, reading, text) for text in set(texts)}
        if table.zero_may_be_empty and "0" in values and reading.column.units:
            _doubt_zeros(rows, texts, reading, values)
        for row, text in zip(rows, texts, strict=True):
            value = values[text]
            if value is None:
                if text:
                    row.warn(f"'{text}' in {reading.title} is taken as empty")
            elif type(value) is Fault:
                row.refuse(value)
            else:
                row.own[name] = value
    return [row for row in rows if row.line not in findings.bad_lines]


def _doubt_zeros(
    rows: list[SiteRow], texts: list[str], reading: Reading, values: dict[str, Any]
) -> None:
    """A zero that is hardly meant is empty. Any other is kept. Both get a warning."""
    if isinstance(values["0"], Fault) or reading.column.name not in _OFTEN_ZERO:
        values["0"] = None
        return
    for row, text in zip(rows, texts, strict=True):
        if text == "0":
            row.warn(f"{reading.title} is read as 0, which MapInfo also writes for no value")


def _value(table: Table, reading: Reading, text: str) -> Any:
    plain = text.lower().removeprefix("error: ")
    # "NA" may be a name, but a spreadsheet's failed look-up is none.
    is_name = reading.column.name in _FREE_TEXT and not plain.startswith("#")
    if not text or (plain in _NO_VALUE and not is_name):
        return None
    try:
        return parse(reading, text, table.number)
    except Fault as fault:
        return fault
