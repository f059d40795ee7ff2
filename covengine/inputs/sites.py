"""Reading the site table into cells."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import Any

from covengine.errors import InputError, Notes
from covengine.inputs.antennas import AntennaFiles
from covengine.inputs.sites_checks import check_ids, check_positions, check_twins
from covengine.inputs.sites_header import NO_DEFAULT, REQUIRED, read_header
from covengine.inputs.sites_names import name_cells, name_layers, name_sites, order_key, position
from covengine.inputs.sites_radio import read_mounted_antenna, read_power
from covengine.inputs.sites_rows import Defaults, Findings, SiteRow, read_defaults, read_rows
from covengine.inputs.sites_values import Fault
from covengine.inputs.tables import Table, read_table
from covengine.network import Cell
from covengine.settings import Project


def read_cells(project: Project, notes: Notes) -> list[Cell]:
    """The project's cells, sorted by server_id. One InputError reports every bad row."""
    inputs = project.settings.inputs
    if inputs.sites is None:
        _refuse_keys_for_sites(project)
        return []
    path = project.path(inputs.sites)
    defaults = read_defaults(project, notes)
    table = read_table(path, encoding=inputs.encoding)
    antennas = AntennaFiles([path.parent, project.folder], inputs.mirror_antennas, notes)
    cells = _cells(table, defaults, antennas, notes)
    for name, key in defaults.keys.items():
        if name not in defaults.used:
            notes.warn(f"{project.place(f'defaults.{key}')}: no row needs it, so it has no effect")
    if inputs.mirror_antennas and not any(cell.pattern_file for cell in cells):
        place = project.place("inputs.mirror_antennas")
        notes.warn(f"{place}: no row names an antenna file, so it has no effect")
    _report_layers(cells, notes)
    return cells


def site_files(project: Project, cells: list[Cell]) -> list[Path]:
    """The site table, then each antenna file that its cells use."""
    patterns = sorted({cell.pattern_file for cell in cells if cell.pattern_file})
    table = project.settings.inputs.sites
    return [project.path(table), *map(Path, patterns)] if table else []


def _refuse_keys_for_sites(project: Project) -> None:
    settings = project.settings
    given = [key for key in ("defaults", "coverage", "receiver") if settings.given(key)]
    given += ["inputs.mirror_antennas"] * settings.inputs.mirror_antennas
    given += [f"propagation.{k}" for k in ("radius_km", "method") if settings.propagation.given(k)]
    if given:
        cause, remedy = "it has no effect with no site table", "Remove it, or set inputs.sites"
        raise InputError.at(project.place(given[0]), cause, remedy)


def _cells(table: Table, defaults: Defaults, antennas: AntennaFiles, notes: Notes) -> list[Cell]:
    readings = read_header(table, defaults.values, notes)
    if not table.rows:
        raise InputError.at(table.name, "the table has no rows", "Add one row for each cell")
    for warning in table.warnings:
        notes.warn(warning)
    findings = Findings(table.name)
    rows = read_rows(table, readings, defaults, findings)
    check_ids(rows)
    rows = sorted(filter(_is_complete, rows), key=order_key)
    check_positions(rows)
    check_twins(rows)
    radios = [_radio(row, antennas) for row in rows]
    findings.settle(notes)
    named = zip(
        rows, radios, name_cells(rows), name_sites(rows), name_layers(rows, notes), strict=True
    )
    return [
        Cell(
            server_id,
            cell_id,
            site_id,
            layer,
            *position(row),
            height_m=row.get("height_m"),
            frequency_mhz=row.get("frequency_mhz"),
            technology=row.get("technology"),
            bandwidth_mhz=row.get("bandwidth_mhz"),
            channels=row.get("channels", ()),
            load=row.get("load"),
            model=row.get("model"),
            radius_km=row.get("radius_km"),
            origin=f"{table.name}, line {row.line}",
            **radio,
        )
        for server_id, (row, radio, cell_id, site_id, layer) in enumerate(named, 1)
    ]


def _is_complete(row: SiteRow) -> bool:
    missing = [name for name in REQUIRED if row.get(name) is None]
    if missing:
        other = "remove the row" if missing[0] in NO_DEFAULT else "use [defaults]"
        fault = Fault(f"there is no value for {', '.join(missing)}", f"Fill it in, or {other}")
        row.findings.refuse(row.line, fault)
    return not missing


def _radio(row: SiteRow, antennas: AntennaFiles) -> dict[str, Any]:
    """The fields of a cell that describe what it radiates."""
    try:
        file = antennas.get(name) if (name := row.get("antenna")) else None
        antenna = read_mounted_antenna(row, file)
        eirp_dbm, gain_dbi = read_power(row, antenna, file)
    except (Fault, InputError) as fault:
        row.findings.refuse(row.line, fault)
        return {}
    path = str(file.path) if file else None
    return {"antenna": antenna, "eirp_dbm": eirp_dbm, "gain_dbi": gain_dbi, "pattern_file": path}


def _report_layers(cells: list[Cell], notes: Notes) -> None:
    layers = defaultdict(list)
    for cell in cells:
        layers[cell.layer].append(cell)
    for layer, members in sorted(layers.items()):
        sites = len({cell.site_id for cell in members})
        notes.understood(
            "layers",
            f"{layer}: {len(members)} cell{'s' * (len(members) > 1)} on {sites} "
            f"site{'s' * (sites > 1)}, {_span([cell.frequency_mhz for cell in members])} MHz, "
            f"EIRP {_span([round(cell.eirp_dbm, 1) for cell in members])} dBm, "
            f"{_span([round(cell.height_m, 1) for cell in members])} m above ground",
        )


def _span(values: list[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
