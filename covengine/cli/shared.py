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
    echo_table(
        ("Layer", "Land km²", "Covered km²", "Covered %"),
        [
            [row["layer"], *_figures(row, "area_km2", "covered_km2", "covered_percent")]
            for row in land
        ],
    )
    click.echo()
    echo_table(
        ("Morphology", "Land km²", "Covered %", "Sites now", "Reference stations"),
        [
            [
                *(row["morphology"], *_figures(row, "area_km2", "covered_percent")),
                *(row["existing_sites"], row["stations"]),
            ]
            for row in _region_rows(result.folder / "reference_network.csv")
        ],
    )
    click.echo(f"\nResults are in {result.folder}")


def _region_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row["area"] == "all"]


def _figures(row: dict[str, str], *columns: str) -> list[str]:
    return [f"{float(row[column]):,.1f}" if row[column] else "-" for column in columns]
