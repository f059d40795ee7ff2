"""Path loss from the other heights that masts may take."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from covengine.layers.layer import Layer
from covengine.pipeline.windows import compute_windows
from covengine.planning.samples import MastPaths, Points, sample_paths
from covengine.planning.tuning.mounts import Mount
from covengine.planning.workbench import Workbench


def paths_from_other_heights(
    bench: Workbench, layer: Layer, mounts: Sequence[Mount], points: Points
) -> Iterator[tuple[int, float, MastPaths]]:
    """Each cell's place in the layer, a height, and the paths from there, as a run finds them."""
    study, places = bench.study, {cell.server_id: i for i, cell in enumerate(layer.cells)}
    jobs, users = {}, defaultdict(list)
    for placement, grid in study.windows:
        for cell in (
            places[c.server_id] for c in study.masts[placement.mast] if c.server_id in places
        ):
            for height_m in mounts[cell].choices.get("height_m", ()):
                if height_m != placement.mast.height_m:
                    mast = replace(placement.mast, height_m=height_m)
                    jobs[mast] = replace(placement, mast=mast), grid
                    users[mast].append(cell)
    if not jobs:
        return
    bench.progress.say(f"Path loss from {len(jobs):,} other heights:")
    moved = replace(study, layers=[], masts={mast: [] for mast in jobs}, windows=[*jobs.values()])
    windows = compute_windows(moved, bench.store.windows, bench.threads, bench.progress)
    for placement, window in windows.stored:
        paths = sample_paths(study, points, placement, window, windows.store)
        yield from ((cell, placement.mast.height_m, paths) for cell in users[placement.mast])
