"""Stage 1 for a whole study: a stored window for each mast."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from covengine.layers.layer import Layer
from covengine.layers.tile import Source, Sources
from covengine.pathloss.engine import PathLoss
from covengine.pathloss.masts import Mast, Placement
from covengine.pathloss.windows import StoredWindow, WindowStore
from covengine.pipeline.study import Study
from covengine.pipeline.workers import Workers
from covengine.progress import Progress
from covengine.propagation.catalog import LINE_OF_SIGHT
from covengine.scene.grid import Grid


@dataclass(frozen=True)
class Windows:
    store: WindowStore
    stored: list[tuple[Placement, StoredWindow]]
    computed: int
    """How many were not in the store already."""
    line_of_sight: list[tuple[Placement, StoredWindow]]
    """Line-of-sight windows, for the masts of the layers that map it."""

    def sources(self, study: Study, layer: Layer, of_line_of_sight: bool = False) -> Sources:
        members, donors = (*layer.cells, *layer.repeaters), layer.radio.donors
        index = {cell.server_id: i for i, cell in enumerate(members)}
        donor_of = {own: own for own in donors} | dict(enumerate(donors, len(layer.cells)))
        height_m, sources = study.project.settings.receiver.height_m, []
        for placement, window in self.line_of_sight if of_line_of_sight else self.stored:
            alike: dict[tuple[bool, int | None], list[int]] = {}
            for cell in study.masts[placement.mast]:
                if (i := index.get(cell.server_id)) is not None:
                    alike.setdefault((bool(cell.antenna.array), donor_of.get(i)), []).append(i)
            for kind, cells in alike.items():
                sources.append(Source.of(placement, window, height_m, cells, *kind))
        return Sources(sources, self.store)


def for_line_of_sight(mast: Mast) -> Mast:
    """The mast whose window holds this one's line of sight."""
    return replace(mast, model=LINE_OF_SIGHT)


def stored_window(
    path_loss: PathLoss, store: WindowStore, job: tuple[Placement, Grid]
) -> tuple[StoredWindow, bool]:
    return path_loss.stored(job[0], job[1], store)


def compute_windows(study: Study, folder: Path, workers: Workers, progress: Progress) -> Windows:
    store = WindowStore(folder)

    def work(jobs: list[tuple[Placement, Grid]], task: str) -> list[tuple[StoredWindow, bool]]:
        outcomes = workers.map(partial(stored_window, study.path_loss, store), jobs)
        return list(progress.track(outcomes, len(jobs), task)) if jobs else []

    done = work(study.windows, "Path loss, masts")
    mapped = {layer.name for layer in study.layers if "line_of_sight" in layer.rasters}
    seen = [
        job for job in study.windows if any(c.layer in mapped for c in study.masts[job[0].mast])
    ]
    sights = work(
        [(replace(p, mast=for_line_of_sight(p.mast)), grid) for p, grid in seen],
        "Line of sight, masts",
    )
    return Windows(
        store,
        [(job[0], window) for job, (window, _) in zip(study.windows, done, strict=True)],
        sum(computed for _, computed in done),
        [(job[0], window) for job, (window, _) in zip(seen, sights, strict=True)],
    )
