"""Options and printing that several commands share."""

from __future__ import annotations

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from covengine.result import Result

PATH = click.Path(path_type=Path)

_COVERAGE = {
    "layer": ("Layer", ""),
    "area_km2": ("Land km²", ",.1f"),
    "covered_km2": ("Covered km²", ",.1f"),
    "covered_percent": ("Covered %", ".1f"),
    "covered_population_percent": ("People covered %", ".1f"),
}
_COUNTS = {
    "morphology": ("Morphology", ""),
    "area_km2": ("Land km²", ",.1f"),
    "covered_percent": ("Covered %", ".1f"),
    "existing_sites": ("Sites now", ",.0f"),
    "radius_km": ("Formula: km", ".2f"),
    "stations": ("stations", ",.0f"),
    "terrain_radius_km": ("Terrain: km", ".2f"),
    "terrain_stations": ("stations", ",.0f"),
}

project_argument = click.argument("project", type=PATH)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for a script.")
workers_option = click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Threads to use.  [default: every core]",
)


def echo_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def echo_table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """The first columns are set to the left, and the figures after them to the right."""
    lines = [header, *rows]
    widths = [max(len(line[i]) for line in lines) for i in range(len(header))]
    for line in lines:
        fields = (
            field.ljust(width) if i < text_columns else field.rjust(width)
            for i, (field, width) in enumerate(zip(line, widths, strict=True))
        )
        click.echo("  ".join(fields).rstrip())


def echo_summary(result: Result) -> None:
    """The whole region's coverage and station counts, and where the files are."""
    land = [row for row in _region_rows(result.folder / "areas.csv") if row["morphology"] == "all"]
    if result.layers:
        _echo_rows(land, _COVERAGE)
        click.echo()
    _echo_rows(_region_rows(result.folder / "reference_network.csv"), _COUNTS)
    click.echo(f"\nResults are in {result.folder}")


def _region_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row["area"] == "all"]


def _echo_rows(rows: list[dict[str, str]], columns: dict[str, tuple[str, str]]) -> None:
    """Columns that are empty throughout are left out."""
    shown = {key: style for key, style in columns.items() if any(row.get(key) for row in rows)}
    lines = [
        [format(float(row[k]), f) if f and row[k] else row[k] or "-" for k, (_, f) in shown.items()]
        for row in rows
    ]
    echo_table([title for title, _ in shown.values()], lines)
