"""covengine compare"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click

from covengine.api.export import compare
from covengine.cli.options import PATH, json_option
from covengine.cli.printing import echo_table, emit_rows

_FIGURES = ("before", "after", "gained", "lost", "net")
_SPREADS = {"sinr_db": "SINR dB", "throughput_mbps": "Mbit/s"}
_STATISTICS = {"mean": "Mean", "median": "Median", "p5": "5 %"}


@click.command("compare")
@click.argument("before", type=PATH)
@click.argument("after", type=PATH)
@click.option("--out", type=PATH, metavar="DIR", help="Also write the table and rasters here.")
@click.option("--layer", metavar="NAME", help="The layer to compare.  [default: every layer]")
@json_option
def command(before: Path, after: Path, out: Path | None, layer: str | None, as_json: bool) -> None:
    """Show how coverage, people, SINR and throughput differ between two runs.

    BEFORE and AFTER are output folders. Each run is judged by its own threshold.
    """
    rows = compare(before, after, out, layer=layer).to_dict("records")
    emit_rows(rows, None, as_json, lambda: _echo(rows, out))


def _echo(rows: list[dict[str, Any]], out: Path | None) -> None:
    region = [row for row in rows if row["area"] == "all"]
    for unit, title, style in (("km2", "km²", "z,.2f"), ("people", "people", "z,.0f")):
        if f"net_{unit}" in region[0]:
            echo_table(
                ["Layer", *(f"{name.capitalize()} {title}" for name in _FIGURES)],
                [
                    [row["layer"], *(_shown(row.get(f"{key}_{unit}"), style) for key in _FIGURES)]
                    for row in region
                ],
            )
            click.echo()
    if spreads := _spread_rows(region):
        titles = (f"{title} {when}" for title in _STATISTICS.values() for when in _FIGURES[:2])
        echo_table(["Layer", *titles], spreads)
        click.echo("\nSINR is where both runs cover. Throughput is 0 where a run does not.")
    else:
        click.echo('For SINR and throughput, give both runs maps.rasters = ["sinr", "throughput"].')
    click.echo("Land and water together.")
    click.echo(f"Results are in {out.absolute()}" if out else "Add --out DIR for the rasters.")


def _spread_rows(region: list[dict[str, Any]]) -> list[list[str]]:
    rows = []
    for row in region:
        for name, title in _SPREADS.items():
            for by, ending in (("area", ""), ("people", "_by_people")):
                keys = (f"{w}_{key}_{name}{ending}" for key in _STATISTICS for w in _FIGURES[:2])
                if any(figures := [_shown(row.get(key), "z,.1f") for key in keys]):
                    rows.append([f"{row['layer']}: {title} by {by}", *figures])
    return rows


def _shown(value: float | None, style: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, style)
