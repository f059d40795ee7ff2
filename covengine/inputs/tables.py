"""The one reader of users' tables: it gives the header and the rows as text, and reads numbers."""

from __future__ import annotations

import csv
import hashlib
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import NamedTuple

from covengine.errors import InputError
from covengine.inputs.text import (
    WORKBOOK_MARKS,
    composed,
    decode,
    plain_letters,
    read_bytes,
    visible,
)

MOST_ROWS = 2_000_000
MOST_COLUMNS = 1_000
_SEPARATORS = "\t;,|"
_SAMPLE_ROWS = 40
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[ \t;,]*\n', re.IGNORECASE)
_NUMERIC = re.compile(r"[-+−]?[\d.,]*\d")
_PLAIN = re.compile(r"-?[0-9]{1,15}(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")
_DECIMAL = re.compile(r"[-+−]?\d+([.,])\d+")
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


class _Typed(str):
    """The text of a value that its file holds as a number, so that its point is a decimal one."""

    __slots__ = ()


def as_text(value: object) -> str:
    """A value of a workbook, a GIS layer or a data frame, as a table holds it."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return _Typed(str(value).removesuffix(".0")) if value == value else ""
    return "" if value is None else composed(visible(str(value))).strip()


class Row(NamedTuple):
    """The line that a row starts on, from 1, and one trimmed value for each column."""

    line: int
    values: list[str]


@dataclass
class Table:
    """A table as text."""

    name: str
    header: list[str]
    rows: list[Row]
    warnings: list[str] = field(default_factory=list)
    """Lines that were skipped or completed, for the caller to pass on to the user."""
    counted_in: str = "line"
    """What messages call the place of a row: a line, a row or a feature."""
    crs: str | None = None
    """Of a GIS layer's points."""
    zero_may_be_empty: bool = False
    """MapInfo writes 0 for a missing number."""
    _numeric: list[int] | None = None

    def checksum(self) -> str:
        content = self.header, [row.values for row in self.rows], self.crs
        return hashlib.sha256(ascii(content).encode()).hexdigest()

    def number(self, text: str) -> float:
        """A finite number, with a decimal point or comma. The ValueError's text is the cause.

        Whether "1,960" holds a decimal mark or a thousands mark is told by the table's other
        numbers.
        """
        if _PLAIN.fullmatch(text) or (isinstance(text, _Typed) and "inf" not in text):
            return float(text)
        plain = plain_letters(text).strip().replace("−", "-").replace("–", "-")
        if either := _EITHER_MARK.fullmatch(plain):
            if not self._is_decimal_mark(either[1], text):
                plain = plain.replace(either[1], "")
        elif grouped := _GROUPED.fullmatch(plain):
            plain = plain.replace(grouped[1], "")
        try:
            value = float(plain.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in plain:
            raise ValueError(f"'{text}' is not a number")
        return value

    def numbers_in(self, columns: list[int]) -> Table:
        """The table, with only these columns, by position, having a say in `number`."""
        return replace(self, _numeric=columns)

    def _is_decimal_mark(self, mark: str, text: str) -> bool:
        points, commas = self._decimal_marks.count("."), self._decimal_marks.count(",")
        if mark == "." and (points or not commas):
            return True
        if bool(points) == bool(commas):
            raise ValueError(f"the comma in '{text}' may mark decimals or thousands")
        return mark in self._decimal_marks

    @cached_property
    def _decimal_marks(self) -> str:
        """The marks that some value of the table uses in a way that can only be decimal."""
        columns = range(len(self.header)) if self._numeric is None else self._numeric
        texts = (row.values[index] for row in self.rows for index in columns)
        values = {text for text in texts if not isinstance(text, _Typed)}
        decimals = filter(None, map(_DECIMAL.fullmatch, values))
        return "".join({found[1] for found in decimals if not _EITHER_MARK.fullmatch(found[0])})


def read_table(path: Path, *, encoding: str | None = None, sheet: str | None = None) -> Table:
    """Read a CSV file with any usual separator, or an Excel sheet.

    Titles, comments and blank rows are skipped.
    """
    data = read_bytes(path)
    if data.startswith(WORKBOOK_MARKS):
        from covengine.inputs.workbooks import read_workbook

        return read_workbook(path.name, data, sheet)
    if sheet is not None:
        cause = f"a text file has no sheet or layer '{sheet}'"
        raise InputError.at(path.name, cause, "Remove the key that names it")
    text = composed(decode(path, data, encoding))
    check_size(path.name, text.count("\n") - 1, 0)
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fit(path.name, text, candidate))
    return table_from_rows(path.name, list(_split(path.name, text, separator)))


def check_size(name: str, rows: int, columns: int) -> None:
    for count, most, what in ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns")):
        if count > most:
            cause = f"it has more than the limit of {most:,} {what}"
            raise InputError.at(name, cause, "Keep only those that the study needs")


def _split(name: str, text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything but a comment."""
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    line = 1
    unclosed = "a quotation mark is never closed", "Close it or remove it"
    try:
        for fields in reader:
            values = list(map(str.strip, fields))
            if values == ["\0"]:
                return
            if values and (
                values[-1].endswith("\0")
                or (reader.line_num > line and _swallows_rows(values, separator))
            ):
                raise InputError.at(f"{name}, line {line}", *unclosed)
            if any(values) and not (values[0].startswith("#") and not any(values[1:])):
                yield Row(line, values)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError.at(f"{name}, line {line}", *unclosed) from None


def _swallows_rows(values: list[str], separator: str) -> bool:
    """Whether a value runs over lines as full as rows, as when two stray quotes pair up."""
    lines = (line for value in values if "\n" in value for line in value.split("\n"))
    return any(line.count(separator) >= max(len(values) - 1, 3) for line in lines)


def _fit(name: str, text: str, separator: str) -> tuple[bool, int, int]:
    """How well a separator suits a text: it gives a header of words, and rows as wide as that."""
    try:
        rows = list(islice(_split(name, text[:100_000], separator), _SAMPLE_ROWS))
    except InputError:
        # Without quotes the separator can still be told, and the full read reports the fault.
        return _fit(name, text[:100_000].replace('"', ""), separator)
    if not rows:
        return False, 0, 0
    header = rows[_header_index(rows)].values
    if len(header) == 1:
        return False, 0, 0
    alike = sum(len(row.values) == len(header) for row in rows)
    return not any(map(_NUMERIC.fullmatch, header)), alike, len(header)


def _header_index(rows: list[Row]) -> int:
    """The header is the fullest row above the first one that holds data."""
    filled = [sum(map(bool, row.values)) for row in rows[:_SAMPLE_ROWS]]
    for index, count in enumerate(filled):
        numbers = any(map(_NUMERIC.fullmatch, rows[index].values))
        if numbers and index and 2 * count > max(filled):
            return max(range(index), key=filled.__getitem__)
    return next(index for index, count in enumerate(filled) if 2 * count > max(filled))


def table_from_rows(name: str, rows: list[Row]) -> Table:
    """A table from its non-blank rows, whatever kind of file they came from."""
    if not rows:
        raise InputError.at(name, "the file is empty", "Give it a header and at least one row")
    start = _header_index(rows)
    header = rows[start].values
    check_size(name, len(rows) - start - 1, len(header))
    body = [row for row in rows[start + 1 :] if row.values != header]
    table = Table(name, header, body)
    if start:
        table.warnings.append(f"{name}: the text above line {rows[start].line} is taken as a title")
    _square(table)
    return table


def _square(table: Table) -> None:
    """Make each row as wide as the header, unless its values may have slipped a column."""
    width = len(table.header)
    named = max(index for index, title in enumerate(table.header) if title) + 1
    narrowest = min((len(row.values) for row in table.rows), default=width)
    long = [
        row.line
        for row in table.rows
        if len(row.values) > width and (any(row.values[width:]) or len(row.values) > narrowest)
    ]
    if long:
        raise InputError.at(
            f"{table.name}, {name_lines(long)}",
            f"there are more values than the header's {width} columns",
            "Put quotation marks around a value that holds the separator, or mend the header",
        )
    if short := [row.line for row in table.rows if len(row.values) < named]:
        table.warnings.append(
            f"{table.name}, {name_lines(short)}: there are fewer values than columns, so the "
            "last columns are taken as empty"
        )
    for row in table.rows:
        if len(row.values) != width:
            row.values[:] = (row.values + [""] * width)[:width]


def name_lines(lines: list[int], limit: int = 12, word: str = "line") -> str:
    """Line numbers for a message, such as "line 4" or "lines 2-9, 14"."""
    runs: list[list[int]] = []
    for line in sorted(set(lines)):
        if runs and line == runs[-1][-1] + 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    named = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else f"{run[0]}" for run in runs[:limit])
    more = f" and {sum(map(len, runs[limit:]))} more" if runs[limit:] else ""
    return f"{word}{'s' * (len(set(lines)) != 1)} {named}{more}"
