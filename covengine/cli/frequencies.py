"""covengine frequencies"""

from __future__ import annotations

import click

from covengine.api.frequencies import assign_frequencies
from covengine.cli.planning import CUT_SHORT, plan_command, weight_option
from covengine.cli.printing import echo_table
from covengine.planning.plan import Plan

_FIGURES = {
    "pessimistic_loss_percent": ("Lost on any channel, % of covered {weight}", ".2f"),
    "optimistic_loss_percent": ("Lost on all channels, % of covered {weight}", ".2f"),
    "cell_breaches": ("Too close within a cell", ",d"),
    "site_breaches": ("Too close within a site", ",d"),
    "adjacent_breaches": ("Too close in adjacent cells", ",d"),
    "collisions": ("Collisions", ",d"),
    "confusions": ("Confusions", ",d"),
}


@plan_command("frequencies", assign_frequencies, "frequencies")
@click.option("--channels", metavar="LIST", help="GSM: like 1-18,40.  [default: those in use]")
@click.option("--carriers", type=int, metavar="N", help="GSM: per cell.  [default: as it has]")
@click.option("--blocking-percent", type=float, help="GSM: carriers from Erlang B instead.")
@click.option("--cell-separation", type=int, metavar="N", help="Within a cell.  [default: 4]")
@click.option("--site-separation", type=int, metavar="N", help="Within a site.  [default: 2]")
@click.option("--adjacent-separation", type=int, metavar="N", help="Adjacent cells.  [default: 2]")
@click.option("--codes", metavar="LIST", help="PCIs or scrambling codes to use.  [default: all]")
@weight_option("area", "people", "traffic")
def command(plan: Plan) -> None:
    """Assign GSM channels, PCIs or scrambling codes.

    It also writes the interference matrices and the handover neighbour list.
    """
    summary = plan.summary
    sides = summary["before"], summary["after"]
    rows = [
        [title.format(**summary), *("-" if s[key] is None else format(s[key], f) for s in sides)]
        for key, (title, f) in _FIGURES.items()
        if key in summary["after"]
    ]
    echo_table([summary["layer"], "Before", "After"], rows)
    click.echo(f"\nBefore is {summary['before_is']}.")
    if summary["cut_by_time_limit"]:
        click.echo(CUT_SHORT)
    if count := len(summary["unsatisfied_cells"]):
        click.echo(f"Cells with a rule not met: {count:,}, in {plan.folder / 'unsatisfied.csv'}")
    click.echo(f"The planned project is {plan.project}")
