"""One whole run, from a project to a published folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from covengine.dimensioning.reference import reference_rows
from covengine.errors import Notes
from covengine.layers.catalog import KINDS
from covengine.outputs.publish import Publication
from covengine.outputs.rasters import RasterWriter
from covengine.outputs.tables import write_csv
from covengine.pathloss.store import WindowStore
from covengine.physics.jit.cache import compile_listeners
from covengine.pipeline.progress import Progress
from covengine.pipeline.record import write_record
from covengine.pipeline.stages import Totals, Windows, compute_tiles, compute_windows
from covengine.pipeline.study import Study, open_study
from covengine.pipeline.validity import warn_out_of_range
from covengine.pipeline.workers import Threads
from covengine.scene.geometry import to_lattice
from covengine.settings import Project
from covengine.statistics.tables import Site, build_tables

_TABLES = ("cells.csv", "areas.csv", "reference_network.csv", "run.json")


def default_out(project: Project) -> Path:
    """`out` beside the project file, or in the current folder if that one is read-only."""
    writable = os.access(project.folder, os.W_OK) and project.folder.stat().st_mode & 0o222
    return (project.folder if writable else Path.cwd()) / "out"


def run_project(project: Project, out: Path, workers: int | None, progress: Progress) -> None:
    publication = Publication(out)
    store = publication.state / "store"
    threads = Threads(workers)
    study = open_study(project, Notes(progress.warn), store / "ground")
    rasters = {layer.name: list(KINDS) for layer in study.layers}
    with publication, announcing_compiles(progress):
        publication.check_free([*_TABLES, *_raster_files(rasters)])
        with ExitStack() as stack:
            writers = _open_writers(study, rasters, publication, stack)
            with threads:
                windows = compute_windows(study, WindowStore(store / "windows"), threads, progress)
                totals = _write_rasters(study, windows, writers, threads, progress)
        warn_out_of_range(study, windows, totals)
        _write_tables(study, totals, publication.staging)
        write_record(publication.staging / "run.json", study, windows, rasters)
        publication.commit()


@contextmanager
def announcing_compiles(progress: Progress) -> Iterator[None]:
    told = False

    def announce(kernel: str) -> None:
        nonlocal told
        if not told:
            progress.say("Compiling for this processor. It takes under a minute, and only once.")
        told = True

    compile_listeners.append(announce)
    try:
        yield
    finally:
        compile_listeners.remove(announce)


def _raster_files(rasters: dict[str, list[str]]) -> list[str]:
    stems = [f"{layer}/{name}" for layer, names in rasters.items() for name in names]
    return [stem + suffix for stem in stems for suffix in (".tif", ".qml")]


def _open_writers(
    study: Study, rasters: dict[str, list[str]], publication: Publication, stack: ExitStack
) -> dict[str, dict[str, RasterWriter]]:
    writers: dict[str, dict[str, RasterWriter]] = {layer: {} for layer in rasters}
    for layer, names in rasters.items():
        for name in names:
            path = publication.staging / layer / f"{name}.tif"
            writer = RasterWriter(path, study.scene.grid, KINDS[name], publication.scratch)
            stack.callback(writer.close)
            writers[layer][name] = writer
    return writers


def _write_rasters(
    study: Study,
    windows: Windows,
    writers: dict[str, dict[str, RasterWriter]],
    threads: Threads,
    progress: Progress,
) -> Totals:
    writes = {layer: {name: w.write for name, w in own.items()} for layer, own in writers.items()}
    totals = compute_tiles(study, windows, writes, threads, progress)
    jobs = [
        (writer, {cell.server_id: cell.cell_id for cell in layer.cells})
        for layer in study.layers
        for writer in writers[layer.name].values()
    ]
    finished = threads.map(lambda job: job[0].finish(job[1]), jobs)
    for _ in progress.track(finished, len(jobs), "Writing, rasters"):
        pass
    for name, health in totals.health.items():
        for warning in health.warnings(name):
            study.notes.warn(warning)
    return totals


def _write_tables(study: Study, totals: Totals, folder: Path) -> None:
    tables = build_tables(
        *(study.zones, totals.ground, totals.layers, totals.any_layer),
        *(study.cells, _sites(study), study.notes),
    )
    write_csv(folder / "cells.csv", tables.cells)
    write_csv(folder / "areas.csv", tables.areas)
    rows = reference_rows(study.reference, tables.survey, study.notes)
    write_csv(folder / "reference_network.csv", rows)


def _sites(study: Study) -> list[Site]:
    """Each site on the map, with the morphology that it stands in."""
    scene, firsts = study.scene, {cell.site_id: cell for cell in reversed(study.cells)}.values()
    lat, lon = np.array([(cell.lat, cell.lon) for cell in firsts]).reshape(-1, 2).T
    rows, cols = (
        np.rint(values).astype(int).tolist() for values in to_lattice(scene.grid, lat, lon)
    )
    sites = []
    for i in sorted(range(lat.size), key=lambda i: (rows[i] >> 8, cols[i])):
        if pixel := scene.grid.window(rows[i], cols[i], 1, 1).intersection(scene.grid):
            kind = scene.classes[scene.ground(pixel).clutter[0, 0]]
            sites.append((float(lat[i]), float(lon[i]), int(kind.morphology)))
    return sites
