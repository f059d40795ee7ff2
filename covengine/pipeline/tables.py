"""A run's tables, from its sums."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from covengine.dimensioning.ground import zone_patches
from covengine.dimensioning.reference import loaded_patches, reference_rows
from covengine.dimensioning.settlements import measure_settlements, settled_ground
from covengine.dimensioning.totals import by_settlement, total_rows
from covengine.pipeline.loads import CellColumns
from covengine.pipeline.radii import terrain_radii
from covengine.pipeline.study import Study
from covengine.pipeline.tile_store import Totals
from covengine.results.record import AREAS, CELLS, REFERENCE_NETWORK, SETTLEMENTS, STATION_TOTALS
from covengine.results.tables import KEY_COLUMNS, write_csv
from covengine.scene.geometry import to_lattice
from covengine.scene.scene import BLOCK
from covengine.statistics.tables import Site, Tables
from covengine.store.folder import Store


def write_tables(
    study: Study, totals: Totals, loads: CellColumns, store: Store, folder: Path
) -> Tables:
    notes, plan = study.notes, study.reference
    tables = study.statistics.tables(totals.sums, _sites(study), notes, loads)
    write_csv(folder / CELLS, tables.cells, None if tables.cells else KEY_COLUMNS[CELLS])
    write_csv(folder / AREAS, tables.areas)
    radii = terrain_radii(study, tables.totals, store)
    rows = reference_rows(plan, tables.totals, notes, radii)
    write_csv(folder / REFERENCE_NETWORK, rows)
    by_area = total_rows(rows)
    if own := plan.settlements:
        found = measure_settlements(own, study.scene, study.statistics, study.areas, notes)
        loaded, measured = loaded_patches(plan, tables.totals), zone_patches(tables.totals)
        ground = settled_ground(own, found, tables.totals.names, loaded, measured, plan.demand.mbps)
        rows, by_area = by_settlement(plan.presets, ground, radii, by_area)
        write_csv(folder / SETTLEMENTS, rows, None if rows else KEY_COLUMNS[SETTLEMENTS])
    write_csv(folder / STATION_TOTALS, list(by_area.values()))
    return tables


def _sites(study: Study) -> list[Site]:
    """Each site on the map, with the morphology of the land cover where it stands."""
    stations = (cell for cell in reversed(study.cells) if not cell.repeater)
    scene, firsts = study.scene, {cell.site_id: cell for cell in stations}.values()
    lat, lon = np.array([(cell.lat, cell.lon) for cell in firsts]).reshape(-1, 2).T
    rows, cols = (values.tolist() for values in to_lattice(scene.grid, lat, lon))
    sites, strip = [], BLOCK / scene.sampling.split
    # Strip by strip, so that each block of the ground is read once.
    for i in sorted(range(lat.size), key=lambda i: ((rows[i] + 0.5) // strip, cols[i])):
        if scene.grid.window(round(rows[i]), round(cols[i]), 1, 1).intersection(scene.grid):
            kind = scene.classes[scene.class_at(rows[i], cols[i])]
            sites.append(Site(float(lat[i]), float(lon[i]), int(kind.morphology)))
    return sites
