"""One whole run, from a project to a published folder."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from covengine.config import Project
from covengine.errors import Notes
from covengine.jit.cache import compile_listeners
from covengine.outputs.qgis.project import qgis_files, write_qgis
from covengine.outputs.rasters import small_gdal_cache
from covengine.outputs.report.coverage import write_report
from covengine.outputs.report.page import REPORT
from covengine.pipeline.cluster import Cluster
from covengine.pipeline.estimate import estimate, warn_of_a_small_disk
from covengine.pipeline.loads import balance_loads
from covengine.pipeline.network import NetworkTables, plan_network
from covengine.pipeline.record import input_checksums, write_record
from covengine.pipeline.study import Study, open_study
from covengine.pipeline.tables import write_tables
from covengine.pipeline.tile_store import TileStore
from covengine.pipeline.tiles import (
    TileWork,
    raster_files,
    tiles_of,
    warn_of_weak_maps,
    write_rasters,
)
from covengine.pipeline.windows import Windows, compute_windows
from covengine.pipeline.workers import Threads, release_memory
from covengine.progress import Progress
from covengine.results.publish import Publication, RunWithin
from covengine.results.record import CORE_FILES, SETTLEMENTS
from covengine.results.result import Result
from covengine.store.folder import Store
from covengine.store.keys import key_of, program_digest


@dataclass(frozen=True, kw_only=True)
class StagedProject(Project):
    """A project as it will be in its folder, while the files beside it are still staged."""

    staging: Path

    def path(self, relative: str) -> Path:
        staged = self.staging / relative
        is_staged = staged.parent == self.staging and staged.is_file()
        return staged if is_staged else super().path(relative)


def default_out(project: Project) -> Path:
    """`out` beside the project file, or in the current folder if that one is read-only."""
    writable = os.access(project.folder, os.W_OK) and project.folder.stat().st_mode & 0o222
    return (project.folder if writable else Path.cwd()) / "out"


def run_project(
    project: Project,
    out: Path,
    workers: int | None,
    progress: Progress,
    scheduler: str | None = None,
    borrowed: Store | None = None,
    within: RunWithin | None = None,
) -> Result:
    """`borrowed` is another folder's store, to use in place of this one's and leave untrimmed.

    A run `within` a larger set stays staged, and the Result reads it there.
    """
    store, threads = borrowed or Store.within(out), Threads(workers)
    with ExitStack() as stack:
        stack.enter_context(small_gdal_cache)
        study = open_study(project, Notes(progress.warn), store.ground)
        publication = within or stack.enter_context(Publication(out))
        publication.protect(files_read(study))
        publication.check_free(_files_written(study))
        stack.enter_context(announcing_compiles(progress))
        stack.enter_context(threads)
        cluster = (
            stack.enter_context(Cluster(scheduler, publication.scratch, progress))
            if scheduler is not None
            else None
        )
        needed = estimate(study, threads.workers)
        progress.say(f"{needed}.")
        warn_of_a_small_disk(study, needed, store)
        inputs = [
            own | {"file": _as_published(own["file"], project)} for own in input_checksums(study)
        ]

        windows = compute_windows(study, store.windows, cluster or threads, progress)
        layers, loads = balance_loads(study, windows, cluster or threads, progress)
        work = TileWork(
            study, layers, windows, TileStore(store.tiles, _run_key(study, inputs, windows))
        )
        if cluster:
            tiles = tiles_of(study)
            deque(
                progress.track(cluster.map(work.keep, tiles), len(tiles), "On the cluster, tiles"),
                0,
            )
        network = NetworkTables(study, work.network, publication.scratch)
        totals = write_rasters(study, work, network, publication, threads, progress)

        release_memory()
        warn_of_weak_maps(study, windows, totals)
        tables = write_tables(study, totals, loads, store, publication.staging)
        together = network.write(publication.staging, tables)
        write_record(publication.staging, study, inputs, windows, together)
        write_qgis(publication, study.scene, study.layers, study.cells, study.areas, threads.map)
        name, outlines = project.folder.resolve().name, study.statistics.zones.outlines
        write_report(publication.staging, name, study.scene, study.layers, outlines, threads.map)
        publication.commit()
        if not borrowed:
            _tidy(study, store, windows, progress)
        return Result(within.staging if within else out)


def files_read(study: Study) -> list[Path]:
    """The project file, if there is one, and its inputs."""
    project = study.project
    folder = project.staging if isinstance(project, StagedProject) else project.folder
    return [folder / project.name, *study.files]


def _files_written(study: Study) -> list[str]:
    tables = [*CORE_FILES, SETTLEMENTS] if study.reference.settlements else CORE_FILES
    gis = qgis_files(study.cells, study.areas)
    return [*tables, *raster_files(study), *plan_network(study).files, *gis, REPORT]


def _as_published(file: str, project: Project) -> str:
    if not isinstance(project, StagedProject):
        return file
    staging = Path(os.path.relpath(project.staging, project.folder))
    return file.removeprefix(f"{staging.as_posix()}/")


def _run_key(study: Study, inputs: list[dict[str, str]], windows: Windows) -> str:
    # A key that is given can matter even at its default value.
    settings = study.project.settings
    dumps = [settings.model_dump_json(exclude={"store"}, exclude_unset=u) for u in (False, True)]
    keys = [window.key for _, window in windows.stored]
    return key_of(program_digest(), dumps, inputs, study.scene.grid, keys)


def _tidy(study: Study, store: Store, windows: Windows, progress: Progress) -> None:
    limit_gb = study.project.settings.store.limit_gb
    try:
        removed = set(store.trim(limit_gb, discard=("partial", "tile")))
    except OSError as error:  # The results are published, so this is no failure of the run.
        progress.warn(f"The store was not trimmed: {error}.")
        return
    if limit_gb and any(
        windows.store.path(window.key).name in removed for _, window in windows.stored
    ):
        progress.warn(
            f"This run's path loss does not fit in store.limit_gb = {limit_gb:g}, so the next run "
            "will compute some of it again."
        )


@contextmanager
def announcing_compiles(progress: Progress) -> Iterator[None]:
    told = False

    def announce(kernel: str) -> None:
        nonlocal told
        if not told and compile_listeners[0] is announce:  # Only the outermost speaks.
            progress.say("Compiling for this processor. It takes under a minute, and only once.")
        told = True

    compile_listeners.append(announce)
    try:
        yield
    finally:
        compile_listeners.remove(announce)
