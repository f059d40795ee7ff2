"""How much work, memory and disk a run will take."""

from __future__ import annotations

import math
import shutil
from dataclasses import dataclass

import numpy as np

from covengine.pipeline.demand import windows_beyond
from covengine.pipeline.network import plan_network
from covengine.pipeline.study import Study
from covengine.store.folder import Store

# Round figures from the benchmarks, on a server core of 2 GHz.
_SWEPT_PIXELS_PER_S = 1.7e6
_EXACT_SAMPLES_PER_S = 2.5e7
_RASTER_PIXELS_PER_S = 4e6
_BASE_BYTES = 330e6
_BYTES_PER_CELL = 4e3
_BYTES_PER_WORKER = 30e6
_BYTES_PER_WINDOW_PIXEL = 18
_BYTES_PER_SEGMENT_READ = 150
_BYTES_PER_SEGMENT_HELD = 110
_BYTES_PER_ROUTE_BATCH = 40e6
_SEGMENTS_PER_S = 1e5


@dataclass(frozen=True)
class Estimate:
    """For a run that finds nothing stored."""

    masts: int
    mast_pixels: float
    cpu_s: float
    memory_gb: float
    disk_gb: float
    """At its fullest, just before the results are published."""

    def __str__(self) -> str:
        time = (
            f"{self.cpu_s / 60:,.0f} CPU-minutes"
            if self.cpu_s > 150
            else f"{self.cpu_s:.0f} CPU-seconds"
        )
        return (
            f"{self.masts:,} mast{'s' * (self.masts != 1)} and {self.mast_pixels:,.0f} paths: "
            f"about {time}, {self.memory_gb:.1f} GB of memory and "
            f"{max(self.disk_gb, 0.01):,.2f} GB of disk, less what is stored"
        )


def estimate(study: Study, workers: int) -> Estimate:
    grid, exact = study.scene.grid, study.project.settings.propagation.method == "exact"
    jobs = [*study.windows, *windows_beyond(study)]
    distinct = {(p.mast, window): p for p, window in jobs}  # A window is computed only once.
    sizes = np.array(
        [(p.circle.size, w.size, p.surroundings(w).size) for (_, w), p in distinct.items()]
    )
    circles, windows, surroundings = sizes.reshape(-1, 3).T
    paths = np.minimum(math.pi / 4 * circles, windows)
    samples = paths * np.sqrt(surroundings) / 3
    kinds = [layer.kind(name) for layer in study.layers for name in layer.rasters]
    kinds += plan_network(study).kinds.values()
    raster_bytes = grid.size * sum(np.dtype(kind.dtype).itemsize for kind in kinds)
    stage_1_s = samples.sum() / _EXACT_SAMPLES_PER_S if exact else paths.sum() / _SWEPT_PIXELS_PER_S
    per_worker = _BYTES_PER_WORKER + _BYTES_PER_WINDOW_PIXEL * surroundings.max(initial=0)
    routes, fine_routes = study.statistics.routes, study.statistics.fine_routes
    read = sum(route.segments_read for route in routes.values())
    held = sum(route.segments_held for route in {*routes.values(), *fine_routes.values()})
    per_worker += min(_BYTES_PER_ROUTE_BATCH, 1000 * held)
    once = _BASE_BYTES + _BYTES_PER_CELL * len(study.cells)
    once += _BYTES_PER_SEGMENT_READ * read + _BYTES_PER_SEGMENT_HELD * held
    stage_2_s = grid.size * (len(kinds) + 1) / _RASTER_PIXELS_PER_S
    return Estimate(
        masts=len({mast for mast, _ in distinct}),
        mast_pixels=float(paths.sum()),
        cpu_s=2 + float(stage_1_s) + stage_2_s + read / _SEGMENTS_PER_S,
        memory_gb=float(once + workers * per_worker) / 1e9,
        disk_gb=float(2 * windows.sum() + 5 * grid.size + 2.5 * raster_bytes) / 1e9,
    )


def warn_of_a_small_disk(study: Study, needed: Estimate, store: Store) -> None:
    free_gb = shutil.disk_usage(store.folder.parent).free / 1e9
    if (
        free_gb < needed.disk_gb
        and free_gb + sum(e.size for e in store.entries()) / 1e9 < needed.disk_gb
    ):
        study.notes.warn(
            f"The output folder's disk has {free_gb:.2f} GB free, and this run may need "
            f"{needed.disk_gb:.2f} GB. If it fills up, make room and run again to go on."
        )
