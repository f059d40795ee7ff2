"""The one reader of users' tables: it gives the header and the rows as text, and reads numbers."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from covengine.errors import InputError
from covengine.inputs.text import composed, plain_letters, read_text

_SEPARATORS = "\t;,|"
_SAMPLE_ROWS = 40
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[ \t;,]*\n', re.IGNORECASE)
_NUMERIC = re.compile(r"[-+−]?[\d.,]*\d")
_DECIMAL = re.compile(r"[-+−]?\d+([.,])\d+")
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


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

    def number(self, text: str) -> float:
        """A finite number, with a decimal point or comma. The ValueError's text is the cause.

        Whether "1,960" holds a decimal mark or a thousands mark is told by the table's other
        numbers.
        """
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

    def only(self, columns: list[int]) -> Table:
        """Some of the columns, by position, so that the others have no say in `number`."""
        rows = [Row(row.line, [row.values[index] for index in columns]) for row in self.rows]
        return Table(self.name, [self.header[index] for index in columns], rows)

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
        values = {value for row in self.rows for value in row.values}
        decimals = filter(None, map(_DECIMAL.fullmatch, values))
        return "".join({found[1] for found in decimals if not _EITHER_MARK.fullmatch(found[0])})


def read_table(path: Path, *, encoding: str | None = None) -> Table:
    """Read a CSV file with any usual separator. Titles, comments and blank rows are skipped."""
    text = composed(read_text(path, encoding=encoding))
    if declared := _SEPARATOR_LINE.match(text):
        separator, text = declared[1], "\n" + text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fit(path.name, text, candidate))
    return _table(path.name, list(_split(path.name, text, separator)))


def _split(name: str, text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything but a comment."""
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=separator, skipinitialspace=True)
    line = 1
    unclosed = "a quotation mark is never closed", "Close it or remove it"
    try:
        for fields in reader:
            values = [value.strip() for value in fields]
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


def _table(name: str, rows: list[Row]) -> Table:
    """A table from its non-blank rows, whatever kind of file they came from."""
    if not rows:
        raise InputError.at(name, "the file is empty", "Give it a header and at least one row")
    start = _header_index(rows)
    header = rows[start].values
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


def name_lines(lines: list[int], limit: int = 12) -> str:
    """Line numbers for a message, such as "line 4" or "lines 2-9, 14"."""
    runs: list[list[int]] = []
    for line in sorted(set(lines)):
        if runs and line == runs[-1][-1] + 1:
            runs[-1].append(line)
        else:
            runs.append([line])
    named = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else f"{run[0]}" for run in runs[:limit])
    more = f" and {sum(map(len, runs[limit:]))} more" if runs[limit:] else ""
    return f"{'line' if len(set(lines)) == 1 else 'lines'} {named}{more}"
