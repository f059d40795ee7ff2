"""The user's own table from C/I to a quality, such as MOS or bit rate."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from covengine.errors import InputError, Notes
from covengine.inputs.tables import read_table

_RATIOS = {"c_to_i_db": "c_to_i", "sinr_db": "sinr"}


@dataclass(frozen=True)
class QualityTable:
    path: Path
    raster: str
    """The raster that it looks up."""
    name: str
    ratios_db: tuple[float, ...]
    values: tuple[float, ...]


def read_quality(path: Path, encoding: str | None, notes: Notes) -> QualityTable:
    table = read_table(path, encoding=encoding)
    for warning in table.warnings:
        notes.warn(warning)
    keys = [i for i, name in enumerate(table.header) if name.lower() in _RATIOS]
    if len(table.header) != 2 or len(keys) != 1 or len(table.rows) < 2:
        raise InputError.at(
            table.name,
            f"it has the columns {', '.join(table.header)} and {len(table.rows)} rows",
            "Give two columns, c_to_i_db (or sinr_db) and the quality, and at least two rows",
        )
    points: dict[float, float] = {}
    for row in table.rows:
        place = f"{table.name}, line {row.line}"
        try:
            ratio_db, value = (table.number(row.values[i]) for i in (keys[0], 1 - keys[0]))
        except ValueError as error:
            raise InputError.at(place, str(error), "Give two numbers") from None
        if points.setdefault(ratio_db, value) != value:
            raise InputError.at(place, f"{ratio_db:g} dB has another quality above", "Keep one")
    raster, name = _RATIOS[table.header[keys[0]].lower()], table.header[1 - keys[0]]
    notes.understood("layers", f"{table.name}: {name} from {raster}, between {len(points)} points")
    ratios_db, values = zip(*sorted(points.items()), strict=True)
    return QualityTable(path, raster, name, ratios_db, values)
