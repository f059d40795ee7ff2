"""What coupled loads and the network's outputs cost, against a plain first run.

    python -m benchmarks.loads PROJECT_FOLDER [--people 800000] [--repeats 3]

The folder holds project.toml, with no [traffic], [maps] or [network], and its inputs.
A copy is run.
"""

from __future__ import annotations

import argparse
import shutil
import tempfile
from pathlib import Path

from benchmarks.measure import COVENGINE, Timing, hardware, table, timed

MBPS_PER_PERSON = 0.02


def coupled_traffic(people: float, mbps_per_person: float = MBPS_PER_PERSON) -> str:
    """The tables to add to a project file."""
    return (
        f"[traffic]\npopulation = {people}\nmbps_per_person = {mbps_per_person}\n"
        "[maps]\ncoupled_loads = true\n"
    )


def first_run(source: Path, tables: str) -> Timing:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for path in filter(Path.is_file, source.iterdir()):
            shutil.copyfile(path, folder / path.name)
        with (folder / "project.toml").open("a") as file:
            file.write(f"\n{tables}")
        return timed([COVENGINE, "run", "project.toml", "--workers", "2"], folder)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=float, default=800_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    cases = {
        "plain": "",
        "network maps and holes": "[network]\nmaps = true\nholes = true\n",
        "network interference": "[network]\ninterference = true\n",
        **{
            f"coupled, {mbps:g} Mbit/s each": coupled_traffic(arguments.people, mbps)
            for mbps in (0.005, MBPS_PER_PERSON, 0.05)
        },
    }
    rounds = [
        [first_run(arguments.folder, tables) for tables in cases.values()]
        for _ in range(arguments.repeats)
    ]
    best = [min(own, key=lambda timing: timing.wall_s) for own in zip(*rounds, strict=True)]
    rows = [
        [name, *(f"{value:.2f}" for value in figures)]
        for name, own in zip(cases, best, strict=True)
        for figures in [(own.cpu_s, own.wall_s, own.wall_s / best[0].wall_s, own.memory_gb)]
    ]
    print(f"{hardware()}; best of {arguments.repeats}.\n")
    print(table(("run", "CPU s", "wall s", "÷ plain", "peak memory GB"), rows))


if __name__ == "__main__":
    main()
