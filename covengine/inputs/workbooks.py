"""An Excel sheet as a table of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from covengine.errors import InputError, suggestion
from covengine.inputs.tables import MOST_COLUMNS, Row, Table, as_text, table_from_rows
from covengine.inputs.text import MOST_BYTES, too_large

Sheets = dict[str, Iterable[Iterable[str]]]

_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_MERGED_ROWS = re.compile(rb'<mergeCell ref="([A-Z]+(\d+):[A-Z]+(?!\2")\d+)"')


def read_workbook(name: str, data: bytes, sheet: str | None) -> Table:
    """The named sheet, or else the first visible one that holds anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _read(name, data, sheet)
    except InputError:
        raise
    except Exception:  # The two libraries raise errors of every kind on a damaged file.
        cause = "this is no Excel workbook, or it is damaged or locked with a password"
        raise InputError.at(name, cause, "Unpack it, or save it as .xlsx or CSV") from None


def _read(name: str, data: bytes, sheet: str | None) -> Table:
    sheets, parts = _xlsx(name, data) if data.startswith(b"PK") else (_xls(data), {})
    if sheet is not None and sheet not in sheets:
        raise InputError.at(name, f"there is no sheet '{sheet}'", suggestion(sheet, sheets))
    title, rows = "", []
    for title in sheets if sheet is None else [sheet]:
        if rows := list(_rows(sheets[title])):
            break
    xml = zipfile.ZipFile(io.BytesIO(data)).read(parts[title]) if title in parts else b""
    if b"<f" in xml and (found := _UNCALCULATED.search(xml)):
        cause = f"the formula in {found[1].decode()} has never been calculated"
        raise InputError.at(name, cause, "Open the workbook in a spreadsheet and save it")
    width = max((len(row.values) for row in rows), default=0)
    for row in rows:
        row.values.extend([""] * (width - len(row.values)))
    table = table_from_rows(name, rows)
    table.counted_in = "row"
    if sheet is None and len(sheets) > 1:
        table.warnings.append(f"{name}: of the sheets {', '.join(sheets)}, only {title} is read")
    if merged := _MERGED_ROWS.search(xml):
        table.warnings.append(
            f"{name}: merged cells, such as {merged[1].decode()}, give their value to the first "
            "row only"
        )
    return table


def _rows(sheet: Iterable[Iterable[str]]) -> Iterator[Row]:
    for number, cells in enumerate(sheet, 1):
        values = list(cells)
        while values and not values[-1]:
            values.pop()
        if values and not (len(values) == 1 and values[0].startswith("#")):
            yield Row(number, values[: MOST_COLUMNS + 1])


def _xlsx(name: str, data: bytes) -> tuple[Sheets, dict[str, str]]:
    """The visible sheets, and the part of the archive that holds each."""
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MOST_BYTES:
        raise too_large(name, MOST_BYTES)
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    parts = {sheet.title: sheet._worksheet_path for sheet in visible}
    return {sheet.title: _xlsx_rows(sheet) for sheet in visible}, parts


def _xlsx_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some writers state too small a size.
    for row in sheet.iter_rows():
        yield [_shown(cell.value, cell.number_format) for cell in row]


def _xls(data: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    visible = [sheet for sheet in book.sheets() if not sheet.visibility]
    return {sheet.name: (map(text, row) for row in sheet.get_rows()) for sheet in visible}


def _shown(value: object, number_format: str | None) -> str:
    """A cell's value, with the percent sign or the leading zeros that its format adds."""
    if isinstance(value, int | float) and number_format:
        if re.fullmatch(r"[0#.,]+ ?%", number_format):
            return f"{value * 100:.12f}%"
        if re.fullmatch("00+", number_format) and value == int(value):
            return as_text(value).zfill(len(number_format))
    return as_text(value)
