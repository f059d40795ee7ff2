"""One whole run, from a project to a published folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from covengine.errors import Notes
from covengine.outputs.publish import Publication
from covengine.outputs.rasters import RasterWriter
from covengine.pathloss.store import WindowStore
from covengine.physics.jit.cache import compile_listeners
from covengine.pipeline.loads import balance_loads
from covengine.pipeline.progress import Progress
from covengine.pipeline.record import write_record
from covengine.pipeline.study import Study, open_study
from covengine.pipeline.tables import write_tables
from covengine.pipeline.tiles import TileWork, compute_tiles, tiles_of
from covengine.pipeline.validity import warn_of_weak_maps
from covengine.pipeline.windows import compute_windows
from covengine.pipeline.workers import Threads
from covengine.settings import Project

_TABLES = ("cells.csv", "areas.csv", "reference_network.csv", "run.json")

_Writers = dict[str, dict[str, RasterWriter]]


def default_out(project: Project) -> Path:
    """`out` beside the project file, or in the current folder if that one is read-only."""
    writable = os.access(project.folder, os.W_OK) and project.folder.stat().st_mode & 0o222
    return (project.folder if writable else Path.cwd()) / "out"


def run_project(project: Project, out: Path, workers: int | None, progress: Progress) -> None:
    publication = Publication(out)
    store = publication.state / "store"
    threads = Threads(workers)
    study = open_study(project, Notes(progress.warn), store / "ground")
    with publication, announcing_compiles(progress):
        publication.check_free([*_TABLES, *_raster_files(study)])
        with ExitStack() as stack:
            writers = _open_writers(study, publication, stack)
            with threads:
                windows = compute_windows(study, WindowStore(store / "windows"), threads, progress)
                layers, loads = balance_loads(study, windows, threads, progress)
                writes = {
                    lay: {name: w.write for name, w in own.items()} for lay, own in writers.items()
                }
                work = TileWork(study, layers, windows)
                totals = compute_tiles(work, tiles_of(study), writes, threads, progress)
                _finish_rasters(study, writers, threads, progress)
        warn_of_weak_maps(study, windows, totals)
        write_tables(study, totals, loads, publication.staging)
        write_record(publication.staging / "run.json", study, windows)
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


def _raster_files(study: Study) -> list[str]:
    stems = [f"{layer.name}/{name}" for layer in study.layers for name in layer.rasters]
    return [stem + suffix for stem in stems for suffix in (".tif", ".qml")]


def _open_writers(study: Study, publication: Publication, stack: ExitStack) -> _Writers:
    writers: _Writers = {layer.name: {} for layer in study.layers}
    for layer in study.layers:
        for name in layer.rasters:
            path = publication.staging / layer.name / f"{name}.tif"
            writer = RasterWriter(path, study.scene.grid, layer.kind(name), publication.scratch)
            stack.callback(writer.close)
            writers[layer.name][name] = writer
    return writers


def _finish_rasters(study: Study, writers: _Writers, threads: Threads, progress: Progress) -> None:
    labels = {lay.name: {c.server_id: c.cell_id for c in lay.cells} for lay in study.layers}
    jobs = [(writer, labels[layer]) for layer, own in writers.items() for writer in own.values()]
    finished = threads.map(lambda job: job[0].finish(job[1]), jobs)
    for _ in progress.track(finished, len(jobs), "Writing, rasters") if jobs else ():
        pass
