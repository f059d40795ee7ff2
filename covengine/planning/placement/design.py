"""What `place` builds: the new masts' layer, and a template or a table of candidates."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from covengine.config import Project
from covengine.config.planning import PlacementOptions
from covengine.errors import InputError, Notes, listing
from covengine.inputs.sites import read_cells
from covengine.inputs.sites.columns import COLUMNS, POWERS
from covengine.inputs.sites.rows import read_defaults
from covengine.inputs.tables import Row, Table
from covengine.layers.build import build_layers
from covengine.pathloss.heights import above_ground
from covengine.paths import expanded
from covengine.pipeline.study import Study
from covengine.planning.placement.candidates import Site, by_site, copied
from covengine.planning.projects import TABLE_KEYS, changed
from covengine.planning.samples import Points
from covengine.planning.workbench import choose_layer, layer_of
from covengine.propagation.clutter import LAND_MORPHOLOGIES
from covengine.radio.cell import Cell
from covengine.radio.technology import technology_of
from covengine.radio.technology.lte import LTE
from covengine.scene.scene import Scene

_INHERITED = (
    "height_m", "frequency_mhz", "technology", "bandwidth_mhz", "channels", "load", "model",
    "radius_km", "duplex",
)  # fmt: skip
_SAME_BAND = 1.15


@dataclass(frozen=True)
class Design:
    layer: str
    threshold_dbm: float
    template: Site
    """Empty where a table of candidates needs none."""
    listed: list[Site] | None
    """None if the candidates are to be generated."""
    generate: int | None
    """How many, if the user says."""


def choose_design(study: Study, points: Points, options: PlacementOptions) -> Design:
    path = None if options.candidates is None else expanded(options.candidates).absolute()
    with options.refusing_unread():
        generate = None if path else options.generate
        if study.cells:
            layer = layer_of(study, options.layer)
            template = _template(layer.cells, options)
            listed = _listed_beside(study, path, template) if path else None
        else:
            cells = _of_a_new_network(study, points, options, path)
            layer = build_layers(study.project, cells, Notes())[0]
            template, listed = ([], _named(by_site(cells))) if path else (cells, None)
    return Design(layer.name, layer.threshold_dbm, template, listed, generate)


def _columns(options: PlacementOptions, *names: str) -> dict[str, Any]:
    """Those of these site columns that are given as options."""
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    for name, value in given.items():
        low, high = COLUMNS[name].limits
        if not low <= value <= high:
            remedy = f"Give a number from {low:g} to {high:g}"
            raise InputError.at(name, f"{value:g} cannot be used", remedy)
    return given


def _of_a_new_network(
    study: Study, points: Points, options: PlacementOptions, path: Path | None
) -> list[Cell]:
    """The cells of the table, or of one mast: by the options, `[defaults]` and the reference."""
    project, notes = study.project, study.notes
    stated = read_defaults(project, notes)
    chosen = _columns(options, "height_m", "frequency_mhz", "eirp_dbm")
    replaced = {*chosen, *POWERS} if "eirp_dbm" in chosen else set(chosen)
    given = {k: project.settings.defaults[k] for n, k in stated.keys.items() if n not in replaced}
    given |= chosen
    if options.layer is not None and path is None and "layer" not in stated.keys:
        given["layer"] = options.layer
    known = {"eirp_dbm" if name in POWERS else name for name in (*stated.keys, *chosen)}
    technology = stated.values.get("technology")
    described = path or known & {"frequency_mhz", "technology"}
    if project.settings.reference_network.preset == LTE.name and not described:
        given["technology"] = technology = LTE.name
    label, reference = _reference(study, points, options, technology)
    assumed = {name: value for name, value in reference.items() if name not in known}
    if path:
        cells = above_ground(_read_table(project, path, given | assumed, notes), study.scene, notes)
    else:
        cells = _read_position(project, given | assumed, notes)
    name = choose_layer((cell.layer for cell in cells), options.layer)
    cells = [cell for cell in cells if cell.layer == name]
    if used := [f"{k} = {v:g}" for k, v in assumed.items() if v in {getattr(c, k) for c in cells}]:
        notes.warn(
            f"New masts take {', '.join(used)} from the reference network's {label} station. "
            "Give your own in [defaults]."
        )
    return cells


def _reference(
    study: Study, points: Points, options: PlacementOptions, technology: str | None
) -> tuple[str, dict[str, float]]:
    """The station of the morphology with most weight.

    Its EIRP meets the technology's default threshold at the allowed loss.
    """
    weights = np.bincount(points.morphology, points.weights[options.weight], len(LAND_MORPHOLOGIES))
    kind = max(study.reference.designs, key=lambda kind: weights[kind])
    design = study.reference.designs[kind]
    eirp_dbm = technology_of(technology).threshold_dbm + design.allowed_loss_db
    return kind.label, {
        "height_m": design.mast_height_m,
        "frequency_mhz": design.frequency_mhz,
        "eirp_dbm": round(eirp_dbm, 2),
    }


def _template(cells: Sequence[Cell], options: PlacementOptions) -> Site:
    """The site or cell that is named, else the first site of the layer's commonest build."""
    if options.template is None:
        sites = by_site(cells)
        builds = [tuple(sorted((c.height_m, c.eirp_dbm) for c in site)) for site in sites]
        site = sites[builds.index(Counter(builds).most_common(1)[0][0])]
    else:
        name = options.template
        site = [c for c in cells if c.site_id == name] or [c for c in cells if c.cell_id == name]
        if not site:
            cause = f"layer {cells[0].layer} has no site or cell called {name}"
            remedy = f"Name one, such as {listing([own[0].site_id for own in by_site(cells)])}"
            raise InputError.at("template", cause, remedy)
    return [replace(cell, **_columns(options, "height_m", "eirp_dbm")) for cell in site]


def _read_table(project: Project, path: Path, defaults: Mapping[str, Any], notes: Notes) -> Site:
    """The cells of a candidate table. Defaults that no row needs pass without a warning."""
    reading = changed(project, {"inputs.sites": str(path), "defaults": dict(defaults)})
    return _read(replace(reading, sites_table=None), notes)


def _read_position(project: Project, defaults: Mapping[str, Any], notes: Notes) -> Site:
    """The cells that `defaults` make of a bare position."""
    table = Table("the new masts", ["site_id", "lat", "lon"], [Row(1, ["defaults", "1", "1"])])
    reading = changed(project, {"inputs.sites": table.name, "defaults": dict(defaults)})
    for key in TABLE_KEYS:
        parent, _, name = key.rpartition(".")
        if (project.settings.inputs if parent else project.settings).given(name):
            cause = "it has no effect with no table of sites or candidates"
            raise InputError.at(project.place(key), cause, "Remove it")
    return _read(replace(reading, sites_table=table), notes)


def _read(project: Project, notes: Notes) -> Site:
    own_notes = Notes()
    cells = read_cells(project, own_notes)
    if repeater := next((cell for cell in cells if cell.repeater), None):
        remedy = "Remove the row, and add it to the site table once its donor is built"
        raise InputError.at(repeater.origin, "a candidate cannot be a repeater", remedy)
    for warning in own_notes.warnings:
        if not re.search(r"no row (needs it|names an antenna file)", warning):
            notes.warn(warning.partition(". With no azimuth_deg")[0])
    return cells


def _listed_beside(study: Study, path: Path, template: Site) -> list[Site]:
    """Candidates for an existing layer. A row with no power and no antenna takes the template."""
    project, notes, first = study.project, study.notes, template[0]
    defaults = {
        name: list(value) if isinstance(value, tuple) else value
        for name in (*_INHERITED, "layer", "eirp_dbm")
        if (value := getattr(first, name)) not in (None, ())
    }
    project = changed(project, {"inputs.sites_layer": None})
    try:
        cells = _read_table(project, path, defaults, notes)
    except InputError:  # It need not be laid out as the site table is.
        project = changed(project, dict.fromkeys(TABLE_KEYS))
        cells = _read_table(project, path, defaults, notes)
    # A row has no power of its own if another default changes it.
    probes = _read_table(project, path, defaults | {"eirp_dbm": first.eirp_dbm - 1}, Notes())
    bare = {
        cell.cell_id
        for cell, probe in zip(cells, probes, strict=True)
        if cell.eirp_dbm != probe.eirp_dbm and cell.antenna.pattern is None
    }
    kept = above_ground([cell for cell in cells if _belongs(cell, first)], study.scene, notes)
    if not kept:
        cause = f"no row has the layer, technology and band of {first.layer}"
        raise InputError.at(path.name, cause, "Choose another layer, or give positions only")
    if len(kept) < len(cells):
        notes.warn(f"{path.name}: rows not of layer {first.layer}: {len(cells) - len(kept)}.")
    sites = [_filled(site, template, bare) for site in _named(by_site(kept))]
    plain = [site[0].site_id for site in sites if not any(cell.antenna.array for cell in site)]
    if first.antenna.array and plain:
        notes.warn(
            f"{path.name}: the template is an array, but these candidates have plain antennas: "
            f"{listing(plain)}. Give them array_columns and array_rows, or give positions only."
        )
    return sites


def _belongs(cell: Cell, first: Cell) -> bool:
    in_band = 1 / _SAME_BAND < cell.frequency_mhz / first.frequency_mhz < _SAME_BAND
    return in_band and (cell.layer, cell.technology) == (first.layer, first.technology)


def _filled(site: Site, template: Site, bare: set[str]) -> Site:
    row = site[0]
    if not all(cell.cell_id in bare for cell in site):
        return site
    if site[1:]:
        cause = f"the candidate {row.site_id} is listed more than once, with no azimuths"
        raise InputError.at(site[1].origin, cause, "Keep one row, or give each its antenna")
    own = {k: getattr(row, k) for k in _INHERITED if getattr(row, k) != getattr(template[0], k)}
    return copied(template, row.site_id, (row.lat, row.lon), row.origin, **own)


def _named(sites: list[Site]) -> list[Site]:
    """A lone row that has only a cell_id gives that name to its site."""
    return [
        [replace(row, site_id=row.cell_id)]
        if not others
        and re.fullmatch(r"site\d+", row.site_id)
        and not re.fullmatch(r"cell\d+", row.cell_id)
        else [row, *others]
        for row, *others in sites
    ]


def grid_pins(project: Project, scene: Scene, has_areas: bool) -> dict[str, Any]:
    """The keys that keep the map where it is, whatever sites are added."""
    if has_areas:
        return {}
    pins = {"crs": scene.grid.crs, "bounds": list(scene.grid.bounds)}
    keys = {f"grid.{k}": v for k, v in pins.items() if getattr(project.settings.grid, k) is None}
    return keys | ({"inputs.missing_terrain": "skip"} if scene.has_gaps else {})
