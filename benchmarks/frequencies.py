"""A GSM plan for a project's positions, against a random plan that keeps each site's rules.

    python -m benchmarks.frequencies PROJECT WORK_DIR

The cells become GSM at 945 MHz, with two of 36 channels each. The random plan is the "before" of
`covengine frequencies`, so both figures come from full runs.
"""

import json
import sys
import time
from collections import defaultdict
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from covengine.api.frequencies import assign_frequencies
from covengine.errors import Notes
from covengine.inputs.project_file import load_project
from covengine.inputs.sites import read_cells
from covengine.outputs.project_file import project_text
from covengine.outputs.sites import write_sites


def random_site(random, sectors):
    while True:
        drawn = random.integers(1, 37, (sectors, 2)).tolist()
        every = [channel for pair in drawn for channel in pair]
        in_cells = all(abs(a - b) >= 4 for a, b in drawn)
        if in_cells and all(abs(a - b) >= 2 for a, b in combinations(every, 2)):
            return [tuple(sorted(pair)) for pair in drawn]


def main(source, work):
    project, random, sites = load_project(source), np.random.default_rng(0), defaultdict(list)
    for cell in read_cells(project, Notes()):
        sites[cell.site_id].append(cell)
    gsm = {"technology": "gsm", "layer": "gsm900", "frequency_mhz": 945, "bandwidth_mhz": None}
    cells = [
        replace(cell, channels=channels, **gsm)
        for own in sites.values()
        for cell, channels in zip(own, random_site(random, len(own)), strict=True)
    ]
    work.mkdir(parents=True, exist_ok=True)
    write_sites(work / "random.csv", cells)
    changes = {"inputs.sites": "random.csv", "coverage.threshold_dbm": None}
    text = project_text(project, work, changes, "A synthetic GSM network with a random plan.")
    (work / "random.toml").write_text(text, encoding="utf-8")
    started = time.perf_counter()
    summary = assign_frequencies(work / "random.toml", channels="1-36", progress=True).summary
    print(json.dumps(summary | {"unsatisfied_cells": len(summary["unsatisfied_cells"])}, indent=2))
    before, after = (summary[key]["pessimistic_loss_km2"] for key in ("before", "after"))
    print(f"{1 - after / before:.1%} less area lost, in {time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]).absolute())
