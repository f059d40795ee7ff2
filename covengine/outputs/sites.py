"""Cells as a clean site table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import MappingProxyType

from covengine.errors import InputError, Notes
from covengine.inputs.antennas import AntennaFile, AntennaFiles
from covengine.inputs.sites.columns import COLUMNS, REPEATER, SHAPE, resembles
from covengine.inputs.sites.header import is_known
from covengine.inputs.sites.repeaters import INHERITED
from covengine.outputs.project_file import relative_path
from covengine.radio.antenna import Antenna, SectorPattern
from covengine.radio.array import ArrayPattern
from covengine.radio.cell import Cell
from covengine.radio.repeater import Repeater
from covengine.results.tables import Row, exact, write_csv
from covengine.store.files import replacing

_BASIC = ("cell_id", "site_id", "lat", "lon", "height_m", "frequency_mhz", "eirp_dbm")
_OPTIONAL = ("gain_dbi", "technology", "bandwidth_mhz", "load", "layer", "model", "radius_km")
_COPIED = (*_BASIC, *_OPTIONAL, "pci", "scrambling_code", "bsic", "duplex")


def write_sites(
    path: Path,
    cells: Sequence[Cell],
    columns: Mapping[int, Mapping[str, object]] = MappingProxyType({}),
    folder: Path | None = None,
) -> None:
    """Write a table that `read_cells` gives back as `cells`, but for `origin`.

    Reading numbers the cells anew, in the order of their ids. The table needs no [defaults],
    [columns] or inputs.sites_* keys, but it needs inputs.mirror_antennas if the cells did.

    `columns` holds further values by server_id. A name that the reader could take for one of its
    own columns gets note_ in front. `folder` is where the table will be read, if not here.
    """
    files = AntennaFiles([path.parent], False, Notes())
    rows = [_row(cell, files, folder or path.parent) for cell in cells]
    header = [name for name in COLUMNS if any(row.get(name) is not None for row in rows)]
    further = dict.fromkeys(name for values in columns.values() for name in values)
    titles = {n: f"note_{n}" if is_known(n) or resembles(n) else n for n in further}
    for cell, row in zip(cells, rows, strict=True):
        row |= {titles[name]: value for name, value in columns.get(cell.server_id, {}).items()}
    try:
        with replacing(path) as partial:
            write_csv(partial, rows, [*(header or _COPIED), *titles.values()], number=exact)
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError.at(path, cause, "Check its folder and permissions") from None


def _row(cell: Cell, files: AntennaFiles, folder: Path) -> Row:
    row: Row = {name: getattr(cell, name) for name in _COPIED}
    for name in ("channels", "pinned_channels"):
        row[name] = " ".join(map(str, getattr(cell, name))) or None
    if cell.repeater:
        row |= _repeater(cell.repeater)
    if cell.pattern_file:
        return row | _measured(cell, files.get(_with_part(cell.pattern_file, cell)), folder)
    return row | _parametric(cell.antenna)


def _repeater(own: Repeater) -> Row:
    """What it inherits stays empty, and so follows any change to the donor."""
    usual = Repeater(own.donor, own.gain_db)
    values = (
        own.gain_db,
        None if own.noise_figure_db == usual.noise_figure_db else own.noise_figure_db,
        own.donor_gain_dbi or None,
    )
    row: Row = dict.fromkeys(INHERITED) | dict(zip(REPEATER, values, strict=True))
    return row | {
        "donor": own.donor,
        "eirp_dbm": None if math.isinf(own.limit_dbm) else own.limit_dbm,
    }


def _with_part(name: str, cell: Cell) -> str:
    return f"{name}#{cell.pattern_part}" if cell.pattern_part else name


def _measured(cell: Cell, file: AntennaFile, folder: Path) -> Row:
    name = relative_path(Path(str(cell.pattern_file)), folder)
    row: Row = {
        "antenna": _with_part(name, cell),
        "azimuth_deg": cell.antenna.azimuth_deg,
        "tilt_deg": cell.antenna.tilt_deg,
        "electrical_tilt_deg": file.tilt_deg + cell.antenna.electrical_tilt_deg,
    }
    peak_dbi, net_dbi = file.pattern.gain_dbi, cell.gain_dbi
    if peak_dbi is not None and net_dbi is not None:
        loss_db = round(peak_dbi - net_dbi, 9)
        if 0 <= loss_db <= COLUMNS["loss_db"].limits[1] and peak_dbi - loss_db == net_dbi:
            row |= {"gain_dbi": None, "loss_db": loss_db or None}
    return row


def _parametric(antenna: Antenna) -> Row:
    pattern = antenna.pattern
    if pattern is None:
        return {}
    if not isinstance(pattern, SectorPattern | ArrayPattern):
        raise ValueError("a cell with a measured pattern needs its pattern_file")
    row: Row = {name: getattr(pattern, name) for name in SHAPE} | {
        "azimuth_deg": antenna.azimuth_deg,
        "tilt_deg": antenna.tilt_deg,
        "electrical_tilt_deg": antenna.electrical_tilt_deg,
    }
    if isinstance(pattern, ArrayPattern):
        usual = ArrayPattern(1, 1, 1)
        row |= {name: None for name in SHAPE if row[name] == getattr(usual, name)}
        return row | {"array_columns": pattern.columns, "array_rows": pattern.rows}
    if math.isinf(pattern.beamwidth_deg):
        row |= {"beamwidth_deg": 360, "front_to_back_db": None}
    if pattern.side_lobe_db == SectorPattern().side_lobe_db:
        row["side_lobe_db"] = None
    return row
