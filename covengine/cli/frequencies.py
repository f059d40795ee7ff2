"""covengine frequencies"""

from __future__ import annotations

from itertools import groupby

import click

from covengine.api.frequencies import assign_frequencies
from covengine.cli.planning import CUT_SHORT, plan_command, weight_option
from covengine.cli.printing import echo_table
from covengine.errors import listing
from covengine.planning.plan import Plan

_SIDES = "before", "after"
_FIGURES = {
    "pessimistic_loss_percent": ("Lost on any channel, % of covered {weight}", ".2f"),
    "optimistic_loss_percent": ("Lost on all channels, % of covered {weight}", ".2f"),
    "control_loss_percent": ("Lost on the control channel, % of covered {weight}", ".2f"),
    "channels_used": ("Channels in use", ",d"),
    "cell_breaches": ("Too close within a cell", ",d"),
    "site_breaches": ("Too close within a site", ",d"),
    "adjacent_breaches": ("Too close in adjacent cells", ",d"),
    "intermodulation_breaches": ("Third-order products on a cell's own channels", ",d"),
    "bsic_breaches": ("Nearby cells with one control channel and BSIC", ",d"),
    "collisions": ("Collisions", ",d"),
    "confusions": ("Confusions", ",d"),
    "cross_layer_confusions": ("Confusions for cells of other layers", ",d"),
    "scattered_sites": ("Sites whose PCIs are not consecutive", ",d"),
    "mod_3_percent": ("Clashing modulo 3, % of covered {weight}", ".2f"),
}


@plan_command("frequencies", assign_frequencies, "frequencies")
@click.option("--channels", metavar="LIST", help="GSM: like 1-18,40.  [default: those in use]")
@click.option("--carriers", type=int, metavar="N", help="GSM: per cell.  [default: as it has]")
@click.option("--blocking-percent", type=float, help="GSM: carriers from Erlang B instead.")
@click.option("--cell-separation", type=int, metavar="N", help="Within a cell.  [default: 4]")
@click.option("--site-separation", type=int, metavar="N", help="Within a site.  [default: 2]")
@click.option("--adjacent-separation", type=int, metavar="N", help="Adjacent cells.  [default: 2]")
@click.option("--control-channels", metavar="LIST", help="GSM: a pool for the BCCH alone.")
@click.option(
    "--control-margin-db", type=float, help="GSM: more protection for it.  [default: 3 with a pool]"
)
@click.option("--intermodulation", is_flag=True, help="GSM: avoid a cell's third-order products.")
@click.option("--ncc", metavar="LIST", help="GSM: for the BSICs.  [default: those in use, or 0-7]")
@click.option("--max-loss-percent", type=float, help="GSM: the fewest channels for this loss.")
@click.option(
    "--consecutive", type=click.Choice(["preferred", "required", "off"]), help="A site's PCIs."
)
@click.option("--codes", metavar="LIST", help="PCIs or scrambling codes to use.  [default: all]")
@weight_option("area", "people", "traffic")
def command(plan: Plan) -> None:
    """Assign GSM channels and BSICs, PCIs or scrambling codes.

    It also writes the interference matrices and the handover neighbours, in and across layers.
    """
    summary = plan.summary
    rows = []
    for key, (title, form) in _FIGURES.items():
        if key in summary or key in summary["after"]:
            both = (summary[key][side] if key in summary else summary[side][key] for side in _SIDES)
            texts = ("-" if figure is None else format(figure, form) for figure in both)
            rows.append([title.format(**summary), *texts])
    echo_table([summary["layer"], "Before", "After"], rows)
    click.echo(f"\nBefore is {summary['before_is']}.")
    if fewest := summary.get("fewest_channels"):
        loss, count = fewest["max_loss_percent"], fewest["count"]
        click.echo(f"The fewest channels found that lose at most {loss:g} % are {count}:")
        for key in filter(fewest.get, ("control_channels", "channels")):
            click.echo(f"  --{key.replace('_', '-')} {_ranges(fewest[key])}")
        if beyond := fewest["pinned_beyond"]:
            click.echo(f"Kept and pinned channels add {len(beyond)} more: {_ranges(beyond)}")
    if sites := summary.get("scattered_site_ids"):
        click.echo(f"PCIs are not consecutive at {listing(sites)}.")
    if summary["cut_by_time_limit"]:
        click.echo(CUT_SHORT)
    if count := len(summary["unsatisfied_cells"]):
        click.echo(f"Cells with a rule not met: {count:,}, in {plan.folder / 'unsatisfied.csv'}")
    click.echo(f"The planned project is {plan.project}")


def _ranges(channels: list[int]) -> str:
    """As --channels takes them."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(channels), lambda e: e[1] - e[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)
