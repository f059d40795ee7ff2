"""What commands print: tables, JSON and a run's summary. `--out` writes the same rows to a file."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from covengine.paths import expanded
from covengine.progress import Lines
from covengine.results import record
from covengine.results.columns import (
    AREA_COLUMNS,
    BAND_TOTALS,
    HOLE_COLUMNS,
    REFERENCE_COLUMNS,
    SETTLEMENT_TOTALS,
    Column,
    band_rows,
    method_name,
    people_caveat,
)
from covengine.results.result import Result
from covengine.results.tables import Row, columns_of, read_rows, write_csv
from covengine.terminal import one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from covengine.results.named_files import NamedFile

_MAKER = "covengine plot"
_FIRST = 3
"""Holes and findings in a summary."""


def emit_rows(
    rows: Sequence[Row],
    out: Path | None,
    as_json: bool,
    echo: Callable[[], None],
    inputs: Sequence[Path] = (),
    plot: NamedFile | None = None,
) -> None:
    """Write the rows to `out` if it is given, then print them as JSON or by calling `echo`.

    Neither `out` nor `plot` may be a path on the command line, one of `inputs`, or a file of a run.
    """
    columns = columns_of(rows)
    plain = [{key: _plain(row.get(key)) for key in columns} for row in rows]
    if files := [file for file in (out and _table_file(out, plain), plot) if file]:
        from covengine.results.named_files import write_named

        write_named(files, [*_named_on_the_command_line(), *inputs])
    if as_json:
        echo_json(plain)
    else:
        echo()
    if out is not None:
        Lines().say(f"Wrote {out}")


def _table_file(out: Path, rows: Sequence[Row]) -> NamedFile:
    from covengine.results.named_files import NamedFile

    is_csv = out.suffix.lower() == ".csv"

    def write(path: Path) -> None:
        if is_csv:
            write_csv(path, rows, number=str, line_end="\n")
        else:
            path.write_text(json.dumps(rows, indent=2) + "\n", encoding="utf-8", newline="")

    def header(content: bytes) -> set[str]:
        if is_csv:
            return set(content.partition(b"\n")[0].decode(errors="replace").split(","))
        try:
            return set(json.loads(content)[0].keys())
        except (ValueError, LookupError, TypeError, AttributeError):
            return set()

    def is_like(old: bytes, new: bytes) -> bool:
        return old == new or set() < header(old) == header(new)

    return NamedFile("--out", out, write, is_like)


def plot_file(path: Path, figure: Figure) -> NamedFile:
    """The picture names its maker, by which a later one knows that it may replace it."""
    from covengine.results.named_files import NamedFile

    ending = path.suffix.lower()
    mark: dict[str, Any] = {"metadata": {"Software" if ending == ".png" else "Creator": _MAKER}}
    if ending == ".jpg":
        mark = {"pil_kwargs": {"comment": _MAKER}}

    def write(draft: Path) -> None:
        figure.savefig(draft, format=ending[1:], dpi=130, **mark)

    return NamedFile("--plot", path, write, lambda old, new: _MAKER.encode() in old)


def _named_on_the_command_line() -> list[Path]:
    context = click.get_current_context(silent=True)
    given = (context.params if context else {}).items()
    named = [
        own for key, own in given if key not in ("out", "plot") and isinstance(own, Path | str)
    ]
    return [expanded(own) for own in named]


def _plain(value: Any) -> Any:
    """A value that JSON can hold, without the last digits' rounding noise."""
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return float(f"{value:.12g}") if math.isfinite(value) else None
    return value


def echo_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2))


def echo_table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """The first columns are set to the left, and the figures after them to the right."""
    lines = [[one_line(field) for field in line] for line in (header, *rows)]
    widths = [max(len(line[i]) for line in lines) for i in range(len(header))]
    for line in lines:
        fields = (
            field.ljust(width) if i < text_columns else field.rjust(width)
            for i, (field, width) in enumerate(zip(line, widths, strict=True))
        )
        click.echo("  ".join(fields).rstrip())


def echo_summary(result: Result) -> None:
    """The whole region's coverage and station counts, and where the files are."""
    from covengine.inputs.areas import REGION

    if result.layers:
        land = read_rows(result.folder, record.AREAS, area=REGION, morphology="all")
        network = result.record.get("network", {})
        together = [network["total"] | {"layer": "any layer"}] if network and len(land) > 1 else []
        echo_rows([*land, *together], AREA_COLUMNS)
        if caveat := people_caveat(land[0]):
            click.echo(caveat)
        click.echo()
        _echo_network(network)
    rows = read_rows(result.folder, record.REFERENCE_NETWORK, area=REGION)
    (total,) = read_rows(result.folder, record.STATION_TOTALS, area=REGION)
    echo_rows([*rows, total | {"morphology": "all"}], REFERENCE_COLUMNS)
    if bands := band_rows(total):
        click.echo()
        for column in BAND_TOTALS:
            if total[column.name]:
                counts = (f"{row[column.name]:,.0f} at {band}" for band, row in bands.items())
                click.echo(f"Stations {column.terminal}: {', '.join(counts)} MHz")
    if "settlements" in total:
        click.echo()
        echo_rows([total], SETTLEMENT_TOTALS)
    click.echo(
        f"\nThese station counts are quick estimates for {method_name(result.record)}, and promise "
        "no coverage.\nFor a count that reaches a coverage target, use `covengine count`."
    )
    click.echo(f"\nResults are in {result.folder}")


def _echo_network(network: dict[str, Any]) -> None:
    from covengine.results.network import finding_count, hole_count, no_service, subject_of

    if "holes" in network:
        click.echo(f"{no_service(network['total'])} {hole_count(network)}")
        if first := network["holes"]["first"][:_FIRST]:
            echo_rows(first, HOLE_COLUMNS)
        click.echo()
    if "findings" in network:
        click.echo(finding_count(network))
        for row in network["findings"]["first"][:_FIRST]:
            people = row.get("impact_population")
            lost = f"{people:,.0f} people" if people else f"{row['impact_km2']:,.2f} km²"
            click.echo(
                one_line(f"{row['rank']}. {subject_of(row)} (impact {lost}). {row['remedy']}.")
            )
        click.echo()


def echo_rows(rows: list[Row], columns: Sequence[Column]) -> None:
    """Columns that are empty throughout are left out."""
    shown = [c for c in columns if c.terminal and any(row.get(c.name) is not None for row in rows)]
    lines = [[_shown(row.get(c.name), c.decimals) for c in shown] for row in rows]
    echo_table([column.terminal for column in shown], lines)


def _shown(value: Any, decimals: int | None) -> str:
    if value is None:
        return "-"
    return value if decimals is None else f"{value:,.{decimals}f}"
