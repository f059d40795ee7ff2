"""What the planning commands share: a study, the choice of its cells, and a folder for the outcome.

DIR/project.toml    the changed project, with DIR/sites.csv if the cells changed
DIR/summary.json    the figures, beside the planner's own tables
DIR/before/         a full run of the project as it was
DIR/out/            a full run of the changed project

All of it is staged, and then published as one set.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

from covengine.config import Project
from covengine.config.maps import Maps
from covengine.errors import InputError, Notes, printable, suggestion
from covengine.inputs.project_file import load_project
from covengine.inputs.watch import Watch
from covengine.layers.layer import Layer
from covengine.outputs.project_file import project_text
from covengine.outputs.sites import write_sites
from covengine.paths import expanded
from covengine.pipeline.run import (
    StagedProject,
    announcing_compiles,
    default_out,
    files_read,
    run_project,
)
from covengine.pipeline.study import Study, open_study
from covengine.pipeline.windows import Windows, compute_windows
from covengine.pipeline.workers import Threads
from covengine.planning.plan import Plan
from covengine.progress import Progress, choose_progress
from covengine.radio.cell import Cell
from covengine.results.manifest import PLAN_STATE
from covengine.results.publish import Publication, RunWithin
from covengine.results.record import CORE_FILES
from covengine.results.result import Result
from covengine.store.folder import Store

FILES = ("project.toml", "sites.csv", "summary.json")
"""What every planner may write."""


@dataclass
class Workbench:
    study: Study
    folder: Path
    store: Store
    threads: Threads
    progress: Progress
    publication: Publication
    watches: Mapping[Path, Watch]
    """Of the study's files, by their real paths. The plan and its runs must see the same."""

    @property
    def staging(self) -> Path:
        """Files written here appear in `folder` at `finish`."""
        return self.publication.staging

    @cached_property
    def windows(self) -> Windows:
        return compute_windows(self.study, self.store.windows, self.threads, self.progress)

    def require_rasters(self, layer: Layer, *names: str) -> None:
        """Add these to the layer's rasters, in both full runs and in the changed project."""
        if missing := [name for name in names if name not in layer.rasters]:
            project = self.study.project
            maps = project.settings.layers.get(layer.name, Maps())
            maps = maps.model_copy(update={"rasters": [*layer.rasters, *missing]})
            layers = {**project.settings.layers, layer.name: maps}
            settings = project.settings.model_copy(update={"layers": layers})
            self.study = replace(self.study, project=replace(project, settings=settings))

    def run_before(self) -> Result:
        """Like that of `run_changed`, the Result reads staged files, until `finish`."""
        self.progress.say("A full run of the project as it is:")
        return self._run(self.study.project, "before", None, self.store)

    def run_changed(
        self,
        comment: str,
        changes: Mapping[str, Any] | None = None,
        cells: Sequence[Cell] | None = None,
        columns: Mapping[int, Mapping[str, object]] | None = None,
        subfolder: str = "",
        scheduler: str | None = None,
    ) -> Result:
        """Stage the changed project, and run it as a user would.

        `changes` are as for `project_text`, and `columns` as for `write_sites`. It may be repeated.
        """
        changes, folder, staging = (
            dict(changes or {}),
            self.folder / subfolder,
            self.staging / subfolder,
        )
        staging.mkdir(exist_ok=True)
        if cells is None and self.study.project.sites_table:
            cells = self.study.cells
        if cells is not None:
            write_sites(staging / "sites.csv", cells, columns or {}, folder)
            changes["inputs.sites"] = "sites.csv"
        text = project_text(self.study.project, folder, changes, comment)
        (staging / "project.toml").write_text(text, encoding="utf-8")
        self.progress.say("A full run of the changed project:")
        project = StagedProject(load_project(staging).settings, folder, FILES[0], staging=staging)
        folder.mkdir(exist_ok=True)  # The project's paths lead through it.
        try:
            name = Path(subfolder, "out").as_posix()
            return self._run(project, name, scheduler, self.store if subfolder else None)
        finally:
            with contextlib.suppress(OSError):
                folder.rmdir()

    def _run(
        self, project: Project, subfolder: str, scheduler: str | None, borrowed: Store | None
    ) -> Result:
        out, within = self.folder / subfolder, RunWithin(self.publication, subfolder)
        workers = self.threads.workers
        result = run_project(project, out, workers, self.progress, scheduler, borrowed, within)
        for own in result.record["inputs"]:
            if watch := self.watches.get((project.folder / own["file"]).resolve()):
                watch.check()
        return result

    def finish(self, before: Result, after: Result, summary: Mapping[str, object]) -> Plan:
        plain = self.publish_summary(summary)
        return Plan(self.folder, self.published(before), self.published(after), plain)

    def publish_summary(self, summary: Mapping[str, object]) -> dict[str, Any]:
        """Publish all that is staged, with the summary. JSON has no NaN, so that becomes null."""
        text = json.dumps({"format_version": 1, **summary}, default=lambda number: number.item())
        plain = json.loads(text, parse_constant=lambda _: None)
        (self.staging / "summary.json").write_text(json.dumps(plain, indent=2) + "\n", "utf-8")
        self.publication.commit()
        return plain

    def place_of(self, staged: Result) -> Path:
        """Where a staged run will be."""
        return self.folder / staged.folder.relative_to(self.staging)

    def published(self, staged: Result) -> Result:
        return Result(self.place_of(staged))


@contextlib.contextmanager
def workbench(
    source: Project | str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None,
    name: str,
    workers: int | None,
    progress: bool,
    reads: Iterable[str | os.PathLike[str] | None] = (),
) -> Iterator[Workbench]:
    """`out` defaults to the folder `name`, beside the project's own output folder.

    `reads` are the planner's own input files.
    """
    project, told = load_project(source), choose_progress(progress)
    folder = default_out(project).with_name(name) if out is None else expanded(out).absolute()
    if folder.resolve() == project.folder.resolve() and (folder / "project.toml").exists():
        raise InputError.at(
            folder, "it is the project's own folder", "Give another folder as --out"
        )
    store = Store.within(folder / "out")
    study = open_study(project, Notes(told.warn), None)
    watches = {file.resolve(): Watch([file]) for file in study.files}
    with (
        Publication(folder, PLAN_STATE) as publication,
        Threads(workers) as threads,
        announcing_compiles(told),
    ):
        publication.protect([*files_read(study), *map(expanded, filter(None, reads))])
        publication.check_free(FILES)
        store.folder.mkdir(parents=True, exist_ok=True)
        publication.include_run("out")
        publication.check_free(f"out/{name}" for name in CORE_FILES)
        _adopt(Store.within(default_out(project)), store)
        yield Workbench(study, folder, store, threads, told, publication, watches)


def _adopt(lender: Store, store: Store) -> None:
    """Share what an earlier run of the project stored, where the file system has hard links."""
    for entry in lender.entries():
        target = store.folder / Path(entry.path).relative_to(lender.folder)
        with contextlib.suppress(OSError):
            target.parent.mkdir(parents=True, exist_ok=True)
            target.hardlink_to(entry.path)


def choose_layer(
    names: Iterable[str], wanted: str | None, usual: Sequence[str] = (), place: str = "layer"
) -> str:
    """The layer that is named, else the only one: of `usual`, if that has any."""
    known = sorted(set(names))
    if wanted is None:
        wanted, *others = choices = usual or known
        if others:
            remedy = f"Give --layer: {', '.join(choices)}"
            raise InputError.at(place, "there are several layers", remedy)
    elif wanted not in known:
        raise InputError.at("layer", f"there is none called {wanted}", suggestion(wanted, known))
    return wanted


def layer_of(
    study: Study, wanted: str | None, usual: Sequence[str] = (), place: str = "layer"
) -> Layer:
    require_cells(study)
    layers = {layer.name: layer for layer in study.layers}
    return layers[choose_layer(layers, wanted, usual, place)]


def require_cells(study: Study) -> None:
    if not study.cells:
        place = study.project.place("inputs.sites")
        raise InputError.at(place, "there are no cells to plan", "Give a site table")


def kept_cells(layer: Layer, patterns: Sequence[str], column: str | None = None) -> set[int]:
    """The places in the layer of the cells that `--keep` names, of those that have `column`."""
    kept: set[int] = set()
    for pattern in map(printable, patterns):  # As the site table is read.
        found = {
            i
            for i, cell in enumerate(layer.cells)
            if any(n == pattern or fnmatchcase(n, pattern) for n in (cell.cell_id, cell.site_id))
            and (column is None or getattr(cell, column) not in (None, ()))
        }
        if fed := [own for own in layer.repeaters if own.cell_id == pattern and not found]:
            assert fed[0].repeater
            cause = "it is a repeater, which follows its donor"
            raise InputError.at(f"keep {pattern}", cause, f"Keep {fed[0].repeater.donor}")
        if not found:
            having = f" with anything to keep in the column {column}" if column else ""
            cause = f"layer {layer.name} has no such cell or site{having}"
            remedy = f"Give a cell_id or site_id, such as {layer.cells[0].cell_id}"
            raise InputError.at(f"keep {pattern}", cause, remedy)
        kept |= found
    return kept
