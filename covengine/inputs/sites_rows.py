"""The site table's rows as checked values, backed by `[defaults]`, and the faults found in them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from covengine.errors import InputError, Notes, suggestion
from covengine.inputs.sites_columns import COLUMNS, Reading, recognize
from covengine.inputs.sites_header import NO_DEFAULT, report, unit_fault
from covengine.inputs.sites_values import Fault, parse
from covengine.inputs.tables import Table, name_lines
from covengine.settings import Project

_NO_VALUE = frozenset({"na", "n/a", "nan", "null", "none", "-", "–", "—", "\\n"})
_FREE_TEXT = ("cell_id", "site_id", "layer")
_MOST_MESSAGES = 50


class Findings:
    """A table's faults and warnings. Rows with the same one share a message."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._faults: dict[str, list[int]] = defaultdict(list)
        self._warnings: dict[str, list[int]] = defaultdict(list)

    def refuse(self, line: int, fault: Fault | InputError) -> None:
        if isinstance(fault, Fault):
            message = str(InputError.at("", fault.cause, fault.remedy)).removeprefix(": ")
        else:
            message = str(fault)
        self._faults[message].append(line)

    def warn(self, line: int, message: str) -> None:
        self._warnings[message].append(line)

    def settle(self, notes: Notes) -> None:
        """Raise every fault at once, or else pass on the warnings."""
        if self._faults:
            raise InputError("\n".join(self._messages(self._faults)))
        for message in self._messages(self._warnings):
            notes.warn(message)

    def _messages(self, found: dict[str, list[int]]) -> Iterator[str]:
        ordered = sorted(found.items(), key=lambda pair: min(pair[1]))
        for message, lines in ordered[:_MOST_MESSAGES]:
            yield f"{self.name}, {name_lines(lines)}: {message}"
        if rest := [line for _, lines in ordered[_MOST_MESSAGES:] for line in lines]:
            yield f"{self.name}, {name_lines(rest, limit=100)}: more of the like"


@dataclass
class Defaults:
    """The `[defaults]` table by column, and which of its values a row has needed."""

    values: dict[str, Any] = field(default_factory=dict)
    keys: dict[str, str] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)


@dataclass(slots=True)
class SiteRow:
    """A row's own values, by column. Asking for a missing one uses its default."""

    line: int
    own: dict[str, Any]
    defaults: Defaults
    findings: Findings

    def get(self, name: str, fallback: Any = None) -> Any:
        if name in self.own:
            return self.own[name]
        if name in self.defaults.values:
            self.defaults.used.add(name)
            return self.defaults.values[name]
        return fallback

    def warn(self, message: str) -> None:
        self.findings.warn(self.line, message)


def read_defaults(project: Project, notes: Notes) -> Defaults:
    """Check `[defaults]`. Its keys are spelled, converted and limited as columns are."""
    defaults, faults = Defaults(), []
    for key, value in project.settings.defaults.items():
        place = project.place(f"defaults.{key}")
        try:
            reading = _default_reading(key, defaults)
            defaults.values[reading.column.name] = parse(reading, _as_text(value), _plain_number)
        except Fault as fault:
            faults.append(str(InputError.at(place, fault.cause, fault.remedy)))
        else:
            defaults.keys[reading.column.name] = key
            report(f"{place} = {_as_text(value)}", reading, notes)
    if faults:
        raise InputError("\n".join(faults))
    return defaults


def _default_reading(key: str, defaults: Defaults) -> Reading:
    reading = recognize(key)
    if reading is None:
        known = [name for name in COLUMNS if name not in NO_DEFAULT]
        raise Fault("the site table has no such column", suggestion(key, known))
    name = reading.column.name
    if name in NO_DEFAULT:
        raise Fault(f"{name} cannot have a default", "Give it in the site table")
    if name in defaults.keys:
        raise Fault(f"'{defaults.keys[name]}' gives {name} too", "Remove one")
    if reading.needs_unit:
        raise Fault(*unit_fault(reading))
    return reading


def _as_text(value: float | str | list[int]) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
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
    numbers = table.only([index for index, found in readings.items() if found.column.units])
    bad_lines = set()
    for index, reading in readings.items():
        texts = [row.values[index] for row in table.rows]
        values = {text: _value(numbers, reading, text) for text in set(texts)}
        for row, text in zip(rows, texts, strict=True):
            value = values[text]
            if isinstance(value, Fault):
                findings.refuse(row.line, value)
                bad_lines.add(row.line)
            elif value is not None:
                row.own[reading.column.name] = value
            elif text:
                row.warn(f"'{text}' in {reading.title} is taken as empty")
    return [row for row in rows if row.line not in bad_lines]


def _value(table: Table, reading: Reading, text: str) -> Any:
    if not text or (text.lower() in _NO_VALUE and reading.column.name not in _FREE_TEXT):
        return None
    try:
        return parse(reading, text, table.number)
    except Fault as fault:
        return fault
