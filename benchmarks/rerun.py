"""Wall time of a first run, and of the next after one tilt has changed.

    python -m benchmarks.rerun PROJECT_FOLDER [--repeats 3]

The folder holds project.toml and its inputs, with a tilt_deg column in cells.csv. A copy is run.
"""

from __future__ import annotations

import argparse
import csv
import shutil
import tempfile
from pathlib import Path

from benchmarks.measure import COVENGINE, hardware, table, timed


def tilt_the_first_cell(path: Path) -> None:
    with path.open(newline="") as file:
        header, first, *others = csv.reader(file)
    column = header.index("tilt_deg")
    first[column] = f"{float(first[column]) + 1:g}"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, first, *others])


def first_and_next_s(source: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as temporary:
        folder, command = Path(temporary), [COVENGINE, "run", "project.toml", "--workers", "2"]
        for path in filter(Path.is_file, source.iterdir()):
            shutil.copyfile(path, folder / path.name)
        first_s = timed(command, folder).wall_s
        tilt_the_first_cell(folder / "cells.csv")
        return first_s, timed(command, folder).wall_s


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    pairs = [first_and_next_s(arguments.folder) for _ in range(arguments.repeats)]
    first_s, next_s = map(min, zip(*pairs, strict=True))
    row = f"{first_s:.1f}", f"{next_s:.1f}", f"{next_s / first_s:.2f}"
    print(f"{hardware()}; best of {arguments.repeats}.\n")
    print(table(("first run, s", "after one tilt change, s", "ratio"), [row]))


if __name__ == "__main__":
    main()
