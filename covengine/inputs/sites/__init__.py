"""Reading the site table into cells. No name or server_id depends on the order of the rows."""

from __future__ import annotations

import gc
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from pathlib import Path

from covengine.config import Project
from covengine.config.maps import Maps
from covengine.config.usage import overlay
from covengine.errors import InputError, Notes
from covengine.inputs.antennas import AntennaFiles
from covengine.inputs.point_tables import read_table_or_points
from covengine.inputs.sites.arrays import report_arrays
from covengine.inputs.sites.bsic import read_bsics
from covengine.inputs.sites.carrier import channels_of, read_carriers
from covengine.inputs.sites.columns import Fault, Reading
from covengine.inputs.sites.header import NO_DEFAULT, REQUIRED, TOPIC, is_known, read_header
from covengine.inputs.sites.joining import join_columns
from covengine.inputs.sites.layers import name_layers
from covengine.inputs.sites.mapping import read_mapping
from covengine.inputs.sites.positions import check_positions, locate, site_crs
from covengine.inputs.sites.radio import gives_pilot_power, read_radios
from covengine.inputs.sites.repeaters import (
    as_repeater,
    drop_foreign_donors,
    inherit,
    refuse_orphans,
)
from covengine.inputs.sites.rows import (
    Defaults,
    Findings,
    SiteRow,
    expand_sectors,
    read_defaults,
    read_rows,
)
from covengine.inputs.sites.selection import transmitting
from covengine.inputs.sites.unread import doubt_values, warn_of_unread
from covengine.inputs.sources import files_of
from covengine.inputs.tables import Table
from covengine.radio.cell import Cell
from covengine.radio.technology import technology_of

_SITE_KEYS = ("mirror_antennas", "antennas", "sites_crs", "sites_layer", "skip_bad_rows")
_DIGITS = re.compile(r"0*([0-9]+)")
_STRONGEST_CARRIER_DBM = 60
_BEAM = ("lat", "lon", "azimuth_deg", "frequency_mhz")


def read_cells(project: Project, notes: Notes) -> list[Cell]:
    """The project's cells, sorted by server_id. One InputError reports every bad row.

    A cell whose height is above sea level still needs `pathloss.heights.above_ground`, and a
    repeater `pipeline.repeaters.feed_repeaters`.
    """
    inputs = project.settings.inputs
    if inputs.sites is None:
        _refuse_keys_for_sites(project)
        return []
    defaults = read_defaults(project, notes)
    with _no_garbage_collection():
        table = _read_source(project, inputs.sites)
        antennas = AntennaFiles(_folders(project, inputs.sites), inputs.mirror_antennas, notes)
        cells = _cells(project, table, defaults, antennas, notes)
    for name, key in defaults.keys.items():
        if name not in defaults.used:
            notes.warn(f"{project.place(f'defaults.{key}')}: no row needs it, so it has no effect")
    for key in ("mirror_antennas", "antennas"):
        if getattr(inputs, key) and not any(cell.pattern_file for cell in cells):
            place = project.place(f"inputs.{key}")
            notes.warn(f"{place}: no row names an antenna file, so it has no effect")
    _report_layers([cell for cell in cells if not cell.repeater], notes)
    report_arrays(cells, notes)
    return cells


def site_files(project: Project, cells: list[Cell]) -> list[Path]:
    """The site table, then each antenna file that its cells use."""
    table = project.settings.inputs.sites
    files = files_of(project.path(table)) if table and not project.sites_table else []
    for path in map(Path, sorted({cell.pattern_file for cell in cells if cell.pattern_file})):
        files.append(path)
        if ending := {".az": ".el", ".el": ".az"}.get(path.suffix.lower()):  # SPLAT!'s other cut.
            other = path.with_suffix(ending.upper() if path.suffix.isupper() else ending)
            files += [other] if other.exists() else []
    return files


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The collector would scan the growing rows again and again, and find nothing to free."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _read_source(project: Project, sites: str) -> Table:
    inputs = project.settings.inputs
    if not project.sites_table:
        return read_table_or_points(
            project.path(sites), inputs.sites_layer, inputs.encoding, is_known
        )
    if inputs.sites_layer:
        place = project.place("inputs.sites_layer")
        raise InputError.at(place, "a data frame has no layers", "Remove it")
    return project.sites_table


def _folders(project: Project, sites: str) -> list[Path]:
    """Where antenna files are looked for, in turn."""
    folders = [project.path(sites).parent, project.folder]
    if library := project.settings.inputs.antennas:
        folders.insert(0, project.path(library))
        if not folders[0].exists():
            cause = f"there is no folder or table {folders[0]}"
            raise InputError.at(project.place("inputs.antennas"), cause, "Check its path")
    return folders


def _refuse_keys_for_sites(project: Project) -> None:
    settings = project.settings
    given = [key for key in ("columns", "defaults", "coverage", "receiver") if settings.given(key)]
    given += [f"inputs.{key}" for key in _SITE_KEYS if getattr(settings.inputs, key)]
    given += [f"propagation.{k}" for k in ("radius_km", "method") if settings.propagation.given(k)]
    if given:
        cause, remedy = "it has no effect with no site table", "Remove it, or set inputs.sites"
        raise InputError.at(project.place(given[0]), cause, remedy)


def _rows(
    project: Project, table: Table, defaults: Defaults, findings: Findings, notes: Notes
) -> tuple[list[SiteRow], dict[str, Reading]]:
    """The rows that have all they need, in WGS 84 and MHz, with one for each sector.

    Also how each column was read.
    """
    crs, mapped = site_crs(project, table, notes), read_mapping(project, table.header, notes)
    if table.code_page:
        notes.understood(
            TOPIC, f"{table.name}: its text is read in the code page {table.code_page}"
        )
    table, with_units = join_columns(table, mapped, notes)
    given = dict.fromkeys(defaults.keys) | defaults.values
    readings, unread = read_header(
        table, mapped, with_units, given, bool(crs and crs.is_projected), notes
    )
    if not table.rows:
        raise InputError.at(table.name, "the table has no rows", "Add one row for each cell")
    for warning in table.warnings:
        notes.warn(warning)
    table = transmitting(table, readings, notes)
    values = {index: own for index, own in readings.items() if own.column.name != "active"}
    rows = read_rows(table, values, defaults, findings)
    doubt_values(table.name, values.values(), rows, notes)
    locate(rows, values.values(), crs, table.name, notes)
    for row in rows:
        if (up_deg := row.own.pop("elevation_angle_deg", None)) is not None:
            row.own.setdefault("tilt_deg", 0.0 - up_deg)
    drop_foreign_donors(rows, table.name, notes)
    read_carriers([row for row in rows if "donor" not in row.own])
    read_bsics(rows, table.name, notes)
    warn_of_unread(table, unread, [row for row in rows if "donor" not in row.own], notes)
    _qualify_ids(rows, table.name, notes)
    if defaults.azimuths_deg:
        rows = list(expand_sectors(rows, defaults))
    inherit(rows)
    rows = [row for row in rows if row.line not in findings.bad_lines]
    _check_ids(rows)
    by_name = {own.column.name: own for own in values.values()}
    return sorted(filter(_is_complete, rows), key=_order_key), by_name


def _cells(
    project: Project, table: Table, defaults: Defaults, antennas: AntennaFiles, notes: Notes
) -> list[Cell]:
    findings = Findings(table.name, table.counted_in)
    rows, readings = _rows(project, table, defaults, findings, notes)
    check_positions(rows)
    _check_twins(rows)
    pairs = zip(rows, list(read_radios(rows, antennas)), strict=True)
    refuse_orphans(rows)
    good = [(row, radio) for row, radio in pairs if row.line not in findings.bad_lines]
    findings.settle(notes, skip=project.settings.inputs.skip_bad_rows, any_good=bool(good))
    rows, radios = [row for row, _ in good], [radio for _, radio in good]
    names = _name_cells(rows), _name_sites(rows), name_layers(rows, readings.get("layer"), notes)
    named = list(zip(rows, radios, *names, strict=True))
    if "cell_id" in rows[0].own and "cell_id" not in rows[-1].own:
        named.sort(key=lambda entry: _natural_key(entry[2]))
    cells = [
        Cell(
            server_id,
            cell_id,
            site_id,
            layer,
            *row.position,
            height_m=math.nan if _is_above_sea(row) else row.get("height_m"),
            height_amsl_m=row.own["height_amsl_m"] if _is_above_sea(row) else None,
            frequency_mhz=row.get("frequency_mhz"),
            technology=str(technology) if (technology := row.get("technology")) else None,
            duplex=row.duplex,
            bandwidth_mhz=row.get("bandwidth_mhz"),
            channels=channels_of(row),
            pinned_channels=row.get("pinned_channels", ()),
            pci=row.get("pci"),
            scrambling_code=row.get("scrambling_code"),
            bsic=row.bsic,
            load=row.get("load"),
            model=row.get("model"),
            radius_km=row.get("radius_km"),
            origin=f"{table.name}, {table.counted_in} {row.line}",
            **radio,
        )
        for server_id, (row, radio, cell_id, site_id, layer) in enumerate(named, 1)
    ]
    for index, (row, *_) in enumerate(named):
        if gives_pilot_power(row):
            cells[index] = _with_whole_power(cells[index], project, notes)
        if "donor" in row.own:
            cells[index] = as_repeater(cells[index], row)
    return cells


def _is_above_sea(row: SiteRow) -> bool:
    return "height_amsl_m" in row.own and "height_m" not in row.own


def _with_whole_power(cell: Cell, project: Project, notes: Notes) -> Cell:
    """From the reference signal's EIRP, by the rule that the layer's maps will undo."""
    options = overlay(project.settings.layers.get(cell.layer, Maps()), project.settings.maps)
    record = technology_of(cell.technology)
    offset_db = record.pilot_offset_db(cell, options)
    message = f"{cell.layer}: a carrier has {offset_db:.2f} dB more than its reference signal"
    notes.understood("layers", message)
    if cell.eirp_dbm + offset_db - (cell.gain_dbi or 25) > _STRONGEST_CARRIER_DBM:
        notes.warn(
            f"{cell.layer}: by its reference signal, a transmitter has over 1 kW. Check that the "
            "value is one subcarrier's, in dBm: not the whole carrier's, nor in tenths of a dBm"
        )
    if record.access == "cdma" and not options.given("pilot_share"):
        notes.warn(f"{message}, by the default of maps.pilot_share")
    return replace(cell, eirp_dbm=cell.eirp_dbm + offset_db)


def _is_complete(row: SiteRow) -> bool:
    needed = [name for name in REQUIRED if name != "height_m"] if _is_above_sea(row) else REQUIRED
    missing = [name for name in needed if row.get(name) is None]
    if missing:
        other = "remove the row" if missing[0] in NO_DEFAULT else "use [defaults]"
        fault = Fault(f"there is no value for {', '.join(missing)}", f"Fill it in, or {other}")
        row.refuse(fault)
    return not missing


def _report_layers(cells: list[Cell], notes: Notes) -> None:
    layers = defaultdict(list)
    for cell in cells:
        layers[cell.layer].append(cell)
    for layer, members in sorted(layers.items()):
        sites = len({cell.site_id for cell in members})
        heights = {
            "ground": [cell.height_m for cell in members if cell.height_amsl_m is None],
            "sea level": [m for cell in members if (m := cell.height_amsl_m) is not None],
        }
        notes.understood(
            "layers",
            f"{layer}: {len(members)} cell{'s' * (len(members) > 1)} on {sites} "
            f"site{'s' * (sites > 1)}, {_span([cell.frequency_mhz for cell in members])} MHz, "
            f"EIRP {_span([cell.eirp_dbm for cell in members], 1)} dBm, "
            + " or ".join(f"{_span(m, 1)} m above {what}" for what, m in heights.items() if m),
        )


def _span(values: list[float], decimals: int = 6) -> str:
    low, high = round(min(values), decimals), round(max(values), decimals)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _order_key(row: SiteRow) -> tuple[object, ...]:
    """Cells with an id in natural order (A2 before A10), then the others by their content."""
    if cell_id := row.own.get("cell_id"):
        return 0, *_natural_key(cell_id)
    return 1, row.position, sorted(row.own.items()), -1 if row.bsic is None else row.bsic


def _natural_key(name: str) -> tuple[str, str]:
    parts = _DIGITS.split(name.casefold())
    parts[1::2] = [digits.zfill(40) for digits in parts[1::2]]
    return "".join(parts), name


def _qualify_ids(rows: list[SiteRow], name: str, notes: Notes) -> None:
    """Put the site's id before cell ids that only count the sectors of each site."""
    ids = [row.own.get("cell_id", "") for row in rows]
    if not all(0 < len(own) < 4 for own in ids) or len(set(ids)) == len(ids):
        return
    pairs = [(row.own.get("site_id"), own) for row, own in zip(rows, ids, strict=True)]
    repeated = sum(count for count in Counter(ids).values() if count > 1)
    if all(site for site, _ in pairs) and len(set(pairs)) == len(rows) and 2 * repeated > len(rows):
        for row, (site, own) in zip(rows, pairs, strict=True):
            row.own["cell_id"] = f"{site}_{own}"
        notes.warn(
            f"{name}: cell ids repeat from site to site, so each gets its site's in front, as in "
            f"{rows[0].own['cell_id']}"
        )


def _check_ids(rows: list[SiteRow]) -> None:
    """Refuse a cell_id that is used twice."""
    by_id = defaultdict(list)
    for row in rows:
        if cell_id := row.own.get("cell_id"):
            by_id[cell_id].append(row)
            if cell_id.startswith("#"):
                row.warn("a row whose cell_id starts with # is a cell, not a comment")
    for cell_id, same in by_id.items():
        for row in same if same[1:] else ():
            remedy = "Give each its own, or list their column under ignore in [columns]"
            row.refuse(Fault(f"the cell_id '{cell_id}' is used more than once", remedy))


def _check_twins(rows: list[SiteRow]) -> None:
    """Warn of cells that differ only in their ids, since each drowns the other."""
    by_content = defaultdict(list)
    beams = [tuple(map(row.own.get, _BEAM)) for row in rows]
    counts = Counter(beams)
    for row, beam in zip(rows, beams, strict=True):
        if counts[beam] > 1:
            by_content[frozenset({**row.own, "cell_id": "", "site_id": ""}.items())].append(row)
    for same in by_content.values():
        for row in same if same[1:] else ():
            row.warn("the same cell is listed more than once, and so interferes with itself")


def _name_cells(rows: list[SiteRow]) -> list[str]:
    """Each row's cell_id, or else cell1, cell2 and so on."""
    fresh = _fresh_names("cell", (row.own.get("cell_id") for row in rows))
    return [row.own.get("cell_id") or next(fresh) for row in rows]


def _name_sites(rows: list[SiteRow]) -> list[str]:
    """Each row's site_id, or else that of a cell at the same position, or else site1 and so on."""
    if all("site_id" in row.own for row in rows):
        return [row.own["site_id"] for row in rows]
    fresh = _fresh_names("site", (row.own.get("site_id") for row in rows))
    sites = {row.position: row.own["site_id"] for row in rows[::-1] if "site_id" in row.own}
    for row in rows:
        if row.position not in sites:
            sites[row.position] = next(fresh)
    return [row.own.get("site_id") or sites[row.position] for row in rows]


def _fresh_names(stem: str, taken: Iterable[str | None]) -> Iterator[str]:
    used = set(taken)
    return (name for number in count(1) if (name := f"{stem}{number}") not in used)
