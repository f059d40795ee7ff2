"""covengine budget"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from covengine.cli.options import json_option, set_option, table_out_option
from covengine.cli.printing import echo_table, emit_rows
from covengine.errors import Notes, warn
from covengine.results.tables import Row

_LABELS = ("preset", "morphology", "direction")
_BY_MORPHOLOGY = ("allowed_loss_db", "reach_km", "limited_by", "balancing_power_dbm", "radius_km")
_UNITS = {"db": "dB", "dbm": "dBm", "dbi": "dBi", "mhz": "MHz", "mbps": "Mbit/s", "percent": "%"}
_UNITS |= {"km": "km", "m": "m", "km2": "km²", "erl": "Erl"}
_WORDS = {"eirp": "EIRP", "snr": "SNR", "ec n0": "Ec/N0", "ec io": "Ec/Io"}


@click.command("budget")
@click.argument("source", metavar="PRESET|FILE")
@set_option
@table_out_option
@json_option
def command(source: str, overrides: Sequence[str], out: Path | None, as_json: bool) -> None:
    """Show a link budget, and the radius that it reaches.

    \b
    Presets: gsm, umts-speech, umts-64, umts-128, umts-384, umts-pilot,
             umts-hsdpa, umts-hsdpa-64, umts-hsdpa-128, umts-hsdpa-384,
             lte, lte-three-hexagon, nr
    Example: covengine budget gsm --set station.power_dbm=43 --set area_percent=95
    """
    from covengine.dimensioning.budget_table import budget_rows

    rows = budget_rows(source, overrides, Notes(warn))
    emit_rows(rows, out, as_json, lambda: _echo(rows))


def title(column: str) -> str:
    """`noise_rise_db` becomes "Noise rise, dB"."""
    stem, _, unit = column.rpartition("_")
    text = (f"{stem}, {_UNITS[unit]}" if stem and unit in _UNITS else column).replace("_", " ")
    for word, spelling in _WORDS.items():
        text = text.replace(word, spelling)
    return text[0].upper() + text[1:]


def shown(column: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    if column.endswith("_km"):
        return f"{value:,.3f}"
    whole = column.endswith(("stations", "sectors", "subscribers", "people", "cost", "band"))
    if whole or (isinstance(value, int) and not column.endswith(("_db", "_dbm", "_dbi"))):
        return f"{value:.0f}" if column.endswith(("band", "_mhz")) else f"{value:,.0f}"
    return f"{value:g}" if column.endswith(("_mhz", "_m")) else f"{value:z,.2f}"


def _echo(rows: list[Row]) -> None:
    """The lines that all morphologies share, and then the others. Empty lines are left out."""
    ways: dict[str, list[Row]] = {}
    for row in rows:
        ways.setdefault(row["direction"], []).append(row)
    shared, by_morphology = [], []
    for key in rows[0]:
        if key in _LABELS or not any(row[key] for row in rows):
            continue
        fields = {way: [shown(key, row[key]) for row in own] for way, own in ways.items()}
        if key not in _BY_MORPHOLOGY and all(len(set(own)) == 1 for own in fields.values()):
            shared.append([title(key), *(own[0] for own in fields.values())])
        elif len({tuple(own) for own in fields.values()}) == 1:
            by_morphology.append([title(key), *next(iter(fields.values()))])
        else:
            by_morphology += [[f"{title(key)} ({way})", *own] for way, own in fields.items()]
    echo_table([rows[0]["preset"], *ways], shared)
    click.echo()
    echo_table(["", *dict.fromkeys(row["morphology"] for row in rows)], by_morphology)
