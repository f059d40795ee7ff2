"""Station counts against one swept parameter."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter


def plot_sweep(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """A line for each morphology and their total, and below them the cost if there is one."""
    series: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        series.setdefault(row["morphology"], []).append(row)
    if len(series) == 2:
        del series["all"]
    panels = {"stations": "Stations"} | ({"cost": "Cost"} if "cost" in rows[0] else {})
    numeric = all(type(row["value"]) in (int, float) for row in rows)
    figure = Figure(figsize=(8, 2 + 2.6 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (column, title) in zip(grid, panels.items(), strict=True):
        for name, own in series.items():
            points = [(r["value"] if numeric else str(r["value"]), r[column]) for r in own]
            axes.plot(
                *zip(*(sorted(points) if numeric else points), strict=True),
                marker="o",
                markersize=4,
                linestyle="-" if numeric else ":",
                color="black" if name == "all" else None,
                label=name.replace("_", " "),
            )
        axes.set_ylabel(title)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.grid(alpha=0.3)
    presets = ", ".join(dict.fromkeys(row["preset"] for row in rows))
    grid[0].set_title(f"Stations needed: {presets}")
    grid[-1].set_xlabel(rows[0]["parameter"])
    handles, labels = grid[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    return figure
