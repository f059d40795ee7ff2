"""What the antenna and power columns of a site row mean, if the row is an array."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

from covengine.errors import Notes
from covengine.inputs.sites.columns import ARRAY, SHAPE, Fault
from covengine.inputs.sites.rows import SiteRow
from covengine.radio.array import ELEMENT_GAIN_DBI, ArrayPattern, most_broadcast_beams
from covengine.radio.cell import Cell
from covengine.radio.technology import technology_of

_NARROWEST_ELEMENT_DEG = 20.0
_USUAL_ELEMENT_DBI = (1.0, 12.0)
_LEAST_ELEMENT_DBI = -3.0


def is_array(row: SiteRow) -> bool:
    """A default array is only for the rows that can be one."""
    if not row.own.keys().isdisjoint(ARRAY):
        return True
    return (
        not row.defaults.values.keys().isdisjoint(ARRAY)
        and technology_of(row.get("technology")).access == "ofdma"
        and row.own.keys().isdisjoint(("antenna", "donor"))
        and row.own.get("beamwidth_deg") != 360
    )


def read_array(row: SiteRow) -> ArrayPattern:
    columns, rows = map(row.get, ARRAY)
    technology = row.get("technology")
    if columns is None or rows is None:
        raise Fault("an array needs both array_columns and array_rows", "Give both, or neither")
    if technology_of(technology).access != "ofdma":
        remedy = "Give the technology, or clear array_columns and array_rows"
        raise Fault("only an LTE or NR cell can have an array", remedy)
    if "antenna" in row.own:
        remedy = "Clear antenna, or clear array_columns and array_rows"
        raise Fault("an array has the pattern of ITU-R M.2101, and takes no antenna file", remedy)
    if row.get("azimuth_deg") is None or row.own.get("beamwidth_deg") == 360:
        raise Fault("an array faces one way", "Give azimuth_deg, and no beamwidth_deg of 360")
    shape = {name: value for name in SHAPE if (value := _stated(row, name)) is not None}
    for name in SHAPE[:2]:
        if shape.get(name, _NARROWEST_ELEMENT_DEG) < _NARROWEST_ELEMENT_DEG:
            cause = f"in an array, {name} is that of one element, and {shape[name]:g} is too narrow"
            raise Fault(cause, "Clear it: the columns and rows set the width of the beams")
    beams = min(columns, most_broadcast_beams(technology, row.get("frequency_mhz")))
    pattern = ArrayPattern(columns, rows, beams, **shape)
    if shape.get("side_lobe_db", 0) > pattern.front_to_back_db:
        cause = f"side_lobe_db has no effect beyond front_to_back_db, {pattern.front_to_back_db:g}"
        raise Fault(cause, "Raise front_to_back_db to match")
    return pattern


def array_gain_dbi(row: SiteRow, pattern: ArrayPattern) -> float:
    """The peak of a traffic beam."""
    usual_dbi = ELEMENT_GAIN_DBI + pattern.array_gain_db
    if (gain_dbi := _stated(row, "gain_dbi")) is None:
        return usual_dbi
    element_dbi, (low_dbi, high_dbi) = gain_dbi - pattern.array_gain_db, _USUAL_ELEMENT_DBI
    cause = (
        f"gain_dbi is {gain_dbi:g}, but it is the whole array's peak, and {pattern.columns} × "
        f"{pattern.rows} elements give about {usual_dbi:.1f} dBi"
    )
    if element_dbi < _LEAST_ELEMENT_DBI:
        remedy = f"Clear it. If it is one element's gain, add {pattern.array_gain_db:.2f} dB"
        raise Fault(cause, remedy)
    if not low_dbi <= element_dbi <= high_dbi:
        row.warn(cause)
    return gain_dbi


def _stated(row: SiteRow, name: str) -> Any:
    """Defaults describe plain sectors, unless they make the array too."""
    is_default = not row.defaults.values.keys().isdisjoint(ARRAY)
    return row.get(name) if is_default else row.own.get(name)


def report_arrays(cells: Sequence[Cell], notes: Notes) -> None:
    builds = Counter(
        (cell.layer, own.columns, own.rows, own.broadcast_beams, cell.gain_dbi or 0.0)
        for cell in cells
        if isinstance(own := cell.antenna.pattern, ArrayPattern)
    )
    for (layer, columns, rows, beams, gain_dbi), count in sorted(builds.items()):
        broadcast_dbi = gain_dbi - ArrayPattern(columns, rows, beams).broadcast_deficit_db
        notes.understood(
            "layers",
            f"{layer}: {count} array{'s' * (count > 1)} of {columns} columns × {rows} rows. A "
            f"traffic beam has up to {gain_dbi:.1f} dBi, which eirp_dbm includes and power_dbm "
            f"does not. Levels and servers follow {beams} broadcast beam{'s' * (beams > 1)} of up "
            f"to {broadcast_dbi:.1f} dBi",
        )
