"""covengine spectrum"""

from __future__ import annotations

from pathlib import Path

import click

from covengine.cli.options import PATH, json_option, set_option, table_out_option
from covengine.cli.printing import echo_table, emit_rows
from covengine.errors import Notes, warn
from covengine.results.tables import Row

_MHZ = {
    "uplink_mhz": ("Up MHz", ",.2f"),
    "downlink_mhz": ("Down MHz", ",.2f"),
    "spectrum_mhz": ("Total MHz", ",.2f"),
}
_TERMS = {
    "service": ("Service", ""),
    "environment": ("Environment", ""),
    "cell_area_km2": ("Cell km²", ",.3f"),
    "users_per_cell": ("Users", ",.0f"),
}
_BOTH_WAYS = {"group_traffic_erl": ("Group Erl", ",.3f"), "group_channels": ("Channels", ",d")}
_EACH_WAY = {
    "uplink_traffic_erl": ("Up Erl", ",.3f"),
    "downlink_traffic_erl": ("Down Erl", ",.3f"),
    "uplink_channels": ("Up channels", ",d"),
    "downlink_channels": ("Down channels", ",d"),
}
_TOTALS = {"operators": ("Operators", "d"), "adjustment": ("Adjustment β", ".3f"), **_MHZ}
_SYSTEMS = {
    "system": ("System", ""),
    "traffic_unit": ("Unit", ""),
    "traffic": ("Traffic", ",.1f"),
    "bandwidth_mhz": ("MHz", "g"),
    "area_km2": ("Area km²", ",.1f"),
    "time_share": ("Time", "g"),
    "utilization_mhz_km2": ("Use MHz·km²", ",.1f"),
    "efficiency_per_mhz_km2": ("Per MHz·km²", ".4g"),
    "relative_efficiency": ("Relative", ".2f"),
    "efficiency_class": ("Class", ""),
}


@click.command("spectrum")
@click.argument("file", type=PATH)
@click.option("--run", type=PATH, metavar="DIR", help="A finished run, for areas and traffic.")
@set_option
@table_out_option
@json_option
def command(
    file: Path, run: Path | None, overrides: tuple[str, ...], out: Path | None, as_json: bool
) -> None:
    """Find the spectrum needed, or how well it is used.

    A TOML FILE with [environments] and [services] gives the requirement by ITU-R M.1390. One with
    [systems] gives utilization and efficiency by ITU-R SM.1046.
    """
    from covengine.dimensioning.spectrum import spectrum_rows

    rows = spectrum_rows(file, run, overrides, Notes(warn))
    if "system" in rows[0]:
        emit_rows(rows, out, as_json, lambda: echo_columns(rows, _SYSTEMS, 2))
    else:
        emit_rows(rows, out, as_json, lambda: _echo_requirement(rows))


def _echo_requirement(rows: list[Row]) -> None:
    first = rows[0]["operators"]
    click.echo(f"With {first} operator{'s' if first > 1 else ''}:")
    terms = [row for row in rows if row["operators"] == first and row["service"] != "all"]
    columns = dict(_TERMS)
    if len({row["group_size"] for row in terms}) > 1:
        columns["group_size"] = ("Group", "d")
    differ = any(
        row[f"uplink_{key}"] != row[f"downlink_{key}"]
        for row in terms
        for key in ("traffic_erl", "channels")
    )
    columns |= _EACH_WAY if differ else _BOTH_WAYS
    if any(row["weight"] != 1 for row in terms):
        columns["weight"] = ("Weight α", "g")
    echo_columns(terms, columns | _MHZ, 2)
    click.echo("\nSpectrum needed by all operators together:")
    echo_columns([row for row in rows if row["service"] == "all"], _TOTALS, 0)


def echo_columns(rows: list[Row], columns: dict[str, tuple[str, str]], texts: int) -> None:
    """`columns` gives each one's title and format. The first `texts` are set to the left."""
    shown = [key for key in columns if any(row.get(key) is not None for row in rows)]
    lines = [
        ["-" if row[key] is None else format(row[key], columns[key][1]) for key in shown]
        for row in rows
    ]
    echo_table([columns[key][0] for key in shown], lines, texts)
