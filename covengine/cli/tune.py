"""covengine tune"""

from __future__ import annotations

from typing import Any

import click

from covengine.api.planning import tune_antennas
from covengine.cli.planning import CUT_SHORT, plan_command, weight_option
from covengine.cli.printing import echo_table
from covengine.planning.plan import Plan

_TILTS = "mechanical", "electrical", "none"
_CHANGE: dict[str, Any] = {"type": float, "nargs": 2, "metavar": "DOWN UP"}
_NAMES = {"km2": "Land km²", "people": "People", "erlang": "Erlangs", "mbps": "Mbit/s"}


@plan_command("tune", tune_antennas, "tuned")
@weight_option("area", "people", "traffic")
@click.option("--sinr-db", type=float, help="The SINR threshold.")
@click.option("--tilt", type=click.Choice(_TILTS), help="Which tilt may change.")
@click.option(
    "--tilt-range-deg", type=float, nargs=2, metavar="LEAST MOST", help="Down is positive."
)
@click.option("--tilt-step-deg", type=float, help="Tilts change by whole steps.")
@click.option("--azimuth-change-deg", type=float, help="The widest turn either way; 0 for none.")
@click.option("--azimuth-step-deg", type=float, help="Azimuths change by whole steps.")
@click.option("--sector-separation-deg", type=float, help="The least angle between sectors.")
@click.option("--height-change-m", **_CHANGE, help="How far a mast's sectors may move, as -6 3.")
@click.option("--height-step-m", type=float, help="Heights change by whole steps.")
@click.option("--power-change-db", **_CHANGE, help="How far a cell's power may move, as -6 0.")
@click.option("--power-step-db", type=float, help="Powers change by whole steps.")
@click.option("--max-changes", type=int, metavar="N", help="Change only the best N cells.")
@click.option(
    "--min-gain-percent", type=float, help="What a change must gain, of the mean cell's weight."
)
def command(plan: Plan) -> None:
    """Adjust tilt, azimuth, height and power for better SINR.

    Raises the area, people or traffic above an SINR threshold without losing coverage. Full runs
    before and after give the figures.
    """
    summary = plan.summary
    echo_table(
        [summary["layer"], "Before", "After", "Change", "Before %", "After %"], _rows(summary)
    )
    if overloaded := summary["overloaded_cells"]:
        click.echo(
            "\nOverloaded cells, in all layers: {before} before, {after} after.".format(
                **overloaded
            )
        )
    if summary["cut_by_time_limit"]:
        click.echo(f"\n{CUT_SHORT}")
    if summary["improved"]:
        changed = f"{summary['cells_changed']:,} of {summary['cells']:,} cells changed"
        click.echo(f"\n{changed}, {summary['cells_at_limit']:,} of them to a limit.")
        click.echo(f"They are ranked by gain in {plan.folder / 'changes.csv'}")
        click.echo(f"The tuned project is {plan.project}")
    else:
        click.echo("\nNo change was found that gains enough SINR and keeps the coverage.")
        click.echo(f"{plan.project} has the antennas as they were.")


def _rows(summary: dict[str, Any]) -> list[list[str]]:
    titles = {"above_sinr": f"at {summary['sinr_db']:g} dB SINR or more", "covered": "covered"}
    rows = []
    for weight, unit in summary["units"].items():
        was, now = summary["before"][weight], summary["after"][weight]
        style = ",.0f" if unit == "people" else ",.2f"
        for key, title in titles.items():
            amounts = [format(figures[key], style) for figures in (was, now)]
            change = f"{now[key] - was[key]:+{style}}"
            shares = (f"{figures[f'{key}_percent']:.1f}" for figures in (was, now))
            rows.append([f"{_NAMES[unit]} {title}", *amounts, change, *shares])
    return rows
