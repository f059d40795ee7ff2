"""The one writer and reader of covengine's own CSV tables.

They open safely in a spreadsheet, and read back as they were written. Users' tables, which come in
any form, are read by `inputs.tables`.
"""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covengine.inputs.text import FORMULA
from covengine.results import record
from covengine.results.columns import is_name

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

_DECIMALS = 6
_SIGNIFICANT_DIGITS = 4
KEY_COLUMNS = {
    record.CELLS: ("server_id", "cell_id", "layer"),
    record.AREAS: ("area", "layer", "morphology", "area_km2"),
    record.NETWORK: ("area", "morphology", "area_km2", "covered_km2"),
    record.HOLES: ("rank", "area_km2", "lat", "lon"),
    record.FINDINGS: ("rank", "kind", "lat", "lon"),
    record.REFERENCE_NETWORK: ("area", "morphology", "area_km2"),
    record.STATION_TOTALS: ("area", "area_km2"),
    record.SETTLEMENTS: ("area", "settlement", "area_km2"),
}
"""Each table of a run has at least these."""


def rounded(number: float) -> str:
    """Six decimals (0.1 m in a latitude), or four significant digits where that is more."""
    if abs(number) < 10.0 ** (_SIGNIFICANT_DIGITS - _DECIMALS - 1):
        return repr(float(f"{number:.{_SIGNIFICANT_DIGITS}g}") + 0.0)
    return repr(round(float(number), _DECIMALS))


def exact(number: float) -> str:
    """Every digit, for a table that is read again as an input."""
    return str(number).removesuffix(".0")


def write_csv(
    path: Path,
    rows: Sequence[Mapping[str, object]],
    columns: Sequence[str] | None = None,
    *,
    number: Callable[[float], str] = rounded,
    line_end: str = "\r\n",
) -> None:
    """Write UTF-8, with floats as `number` gives them. None, NaN and absent keys are left empty.

    `columns` defaults to every key in order of appearance. Text that a spreadsheet would run gets
    an apostrophe in front, as does such text that has some already, which makes this reversible.
    """

    def field(value: Any) -> str:
        if value is None:
            return ""
        if isinstance(value, Integral):
            return str(value)
        if isinstance(value, Real):
            return "" if math.isnan(value) else number(value)  # type: ignore[arg-type]
        return f"'{value}" if FORMULA.match(str(value)) else str(value)

    columns = columns_of(rows) if columns is None else columns
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator=line_end)
        writer.writerow(map(field, columns))
        writer.writerows([field(row.get(column)) for column in columns] for row in rows)


def columns_of(rows: Sequence[Mapping[str, object]]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def read_csv(path: Path) -> pd.DataFrame:
    """Any table of `write_csv`. An empty field is NaN, or "" in a column of names."""
    import pandas as pd

    try:
        names = [column for column in pd.read_csv(path, nrows=0) if is_name(column)]
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(names, str),
        keep_default_na=False,
        na_values=[""],
        skip_blank_lines=False,
        low_memory=False,
    )
    table[names] = table[names].fillna("")
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_unguarded)
    return table.rename(columns=_unguarded)


def read_table(folder: Path, file: str) -> pd.DataFrame:
    """A table of a run, unless a spreadsheet has saved it in another form or with cells gone.

    The folder may be a staging folder, once run.json is in it.
    """
    path = folder / file
    try:
        table = read_csv(path)
    except OSError:
        raise record.unreadable(path) from None
    except ValueError:
        raise record.changed(path) from None
    if not set(KEY_COLUMNS[file]) <= set(table):
        raise record.changed(path)
    if file == record.CELLS:
        counts = [layer["cells"] for layer in record.read_record(folder)["layers"].values()]
        if sorted(table["layer"][table["server_id"].notna()].value_counts()) != sorted(counts):
            raise record.changed(path)
    return table


def read_rows(folder: Path, file: str, **wanted: str) -> list[Row]:
    """The rows of `read_table` that have the `wanted` values, with None for an empty figure."""
    table = read_table(folder, file)
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _unguarded(text: Any) -> Any:
    guarded = isinstance(text, str) and text.startswith("'") and FORMULA.match(text)
    return text[1:] if guarded else text
