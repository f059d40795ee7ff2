"""covengine link"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from covengine.cli.options import PATH, json_option, project_argument
from covengine.cli.printing import echo_json, echo_table, plot_file
from covengine.terminal import one_line


def _point(context: click.Context, parameter: click.Parameter, text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        raise click.BadParameter("give decimal degrees, such as 36.59,-84.25") from None
    return lat, lon


def _picture(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg"):
        raise click.BadParameter("end the name with .png, .svg, .pdf or .jpg")
    return path


@click.command("link")
@project_argument
@click.option("--cell", required=True, metavar="ID", help="The cell_id that transmits.")
@click.option("--to", required=True, metavar="LAT,LON", callback=_point, help="The receiver.")
@json_option
@click.option("--plot", type=PATH, metavar="FILE", callback=_picture, help="Draw the profile.")
def command(
    project: Path, cell: str, to: tuple[float, float], as_json: bool, plot: Path | None
) -> None:
    """Show each term of the budget from one cell to one point."""
    from covengine.errors import Notes, printable
    from covengine.inputs.project_file import load_project
    from covengine.pipeline.link import trace_link
    from covengine.pipeline.run import announcing_compiles, files_read
    from covengine.pipeline.study import open_study
    from covengine.progress import Lines

    progress = Lines()
    study = open_study(load_project(project), Notes(progress.warn))
    with announcing_compiles(progress):
        link = trace_link(study, printable(cell), *to)
    for warning in link.report["path_warnings"]:
        progress.warn(f"this path: {warning}")
    if plot:
        from covengine.outputs.plots import plot_profile
        from covengine.results.named_files import write_named

        k_factor = study.project.settings.propagation.k_factor
        figure = plot_profile(link.report, link.profile, k_factor)
        write_named([plot_file(plot, figure)], files_read(study))
    if as_json:
        echo_json(link.report)
    else:
        _echo_budget(link.report)


def _echo_budget(report: dict[str, Any]) -> None:
    r: dict[str, Any] = {
        key: one_line(own) if isinstance(own, str) else own for key, own in report.items()
    }
    click.echo(
        f"{r['cell_id']} to {r['lat']:.5f}, {r['lon']:.5f}: {r['distance_km']:.3f} km at "
        f"{r['azimuth_deg']:.1f}°, {'' if r['line_of_sight'] else 'no '}line of sight\n"
        f"Mast {r['mast_height_m']:g} m on ground at {r['mast_ground_m']:.0f} m; receiver "
        f"{r['receiver_height_m']:g} m on ground at {r['receiver_ground_m']:.0f} m, in "
        f"{r['land_cover']} ({r['morphology']})\n"
    )
    terms = [(f"  {name.replace('_', ' ')}", -db, "dB") for name, db in r["terms_db"].items()]
    lines = [
        *_repeater_lines(r.get("repeater")),
        ("EIRP", r["eirp_dbm"], "dBm"),
        (
            "Best broadcast beam's pattern" if "array" in r else "Antenna pattern",
            -r["antenna_pattern_db"],
            "dB",
        ),
        (f"Path loss ({r['model']}, {r['frequency_mhz']:g} MHz)", -r["path_loss_db"], "dB"),
        *terms,
        ("Building or car", -r["penetration_db"], "dB"),
        ("Receiver gain", r["receiver_gain_dbi"], "dBi"),
        ("Signal level", r["signal_level_dbm"], "dBm"),
        ("Threshold", r["threshold_dbm"], "dBm"),
        ("Margin", r["margin_db"], "dB"),
        (f"Locations covered (σ {r['sigma_db']:.3g} dB)", 100 * r["coverage_probability"], "%"),
        *_array_lines(r.get("array")),
    ]
    echo_table(("Term", "Value    "), [(name, f"{v:z.2f} {unit:<3}") for name, v, unit in lines])
    if repeaters := one_line(", ".join(r.get("repeaters", ()))):
        click.echo(
            f"\nThis is the direct path. For one through a repeater, give --cell: {repeaters}"
        )


def _repeater_lines(own: dict[str, Any] | None) -> list[tuple[str, float, str]]:
    if not own:
        return []
    return [
        (f"EIRP of the donor {one_line(own['donor'])}", own["donor_eirp_dbm"], "dBm"),
        ("Donor's antenna pattern", -own["donor_pattern_db"], "dB"),
        (f"Path loss from the donor ({own['distance_km']:.3f} km)", -own["path_loss_db"], "dB"),
        ("Level at the repeater", own["input_dbm"], "dBm"),
        ("Repeater's gain", own["gain_db"], "dB"),
        ("Cut by its limit", own["working_gain_db"] - own["gain_db"], "dB"),
    ]


def _array_lines(own: dict[str, Any] | None) -> list[tuple[str, float, str]]:
    if not own:
        return []
    return [
        ("Gain of the broadcast beam", own["broadcast_gain_dbi"], "dBi"),
        ("Gain of the traffic beam", own["traffic_gain_dbi"], "dBi"),
        ("Level of the traffic beam", own["traffic_level_dbm"], "dBm"),
        ("Mean level of beams to other users", own["average_level_dbm"], "dBm"),
    ]
