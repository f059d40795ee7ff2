"""A drive test against the prediction, before and after tuning."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

Rows = Sequence[Mapping[str, Any]]
_SERIES = {"before": ("Before", "tab:orange"), "held_out": ("Tuned, held out", "tab:blue")}
_ERROR = "Predicted − measured, dB"


def plot_calibration(residuals: Rows, errors: Rows) -> Figure:
    """Four panels for each band, from the rows of residuals.csv and errors.csv."""
    bands = list(dict.fromkeys(row["band"] for row in residuals))
    figure = Figure(figsize=(11, 8 * len(bands)), layout="constrained")
    parts = figure.subfigures(len(bands), squeeze=False)[:, 0]
    for band, part in zip(bands, parts, strict=True):
        points = [row for row in residuals if row["band"] == band]
        groups = [row for row in errors if row["band"] == band]
        (levels, distances), (classes, places) = part.subplots(2, 2)
        part.suptitle(f"{band}: {len(points):,} samples")
        _scatter(levels, distances, points, groups[0])
        _by_class(classes, [row for row in groups if row["by"] == "class"])
        _map(places, points)
    return figure


def _column(rows: Rows, key: str) -> np.ndarray:
    return np.array([row[key] for row in rows], float)


def _size(points: Rows) -> float:
    return float(np.clip(4000 / len(points), 2, 14))


def _scatter(levels: Any, distances: Any, points: Rows, total: Mapping[str, Any]) -> None:
    measured_dbm, km = _column(points, "measured_dbm"), _column(points, "distance_km")
    censored = _column(points, "censored") > 0
    for when, (title, colour) in _SERIES.items():
        error_db, rms_db = _column(points, f"{when}_error_db"), total[f"{when}_rms_db"]
        label = None if rms_db is None else f"{title}: {rms_db:.1f} dB RMS"
        for own, marker, name in ((~censored, "o", label), (censored, "x", None)):
            style = {"s": _size(points), "c": colour, "marker": marker, "alpha": 0.6, "lw": 0.7}
            levels.scatter(measured_dbm[own], (measured_dbm + error_db)[own], label=name, **style)
            distances.scatter(km[own], error_db[own], **style)
    if censored.any():
        levels.plot([], [], "x", color="grey", label="In the noise: at most this level")
    levels.axline((measured_dbm[0],) * 2, slope=1, color="black", linewidth=0.8)
    levels.set(xlabel="Measured, dBm", ylabel="Predicted, dBm")
    levels.legend(loc="upper left")
    distances.axhline(0, color="black", linewidth=0.8)
    distances.set(xscale="log", xlabel="Distance, km", ylabel=_ERROR)
    distances.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    distances.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    distances.xaxis.set_minor_formatter(NullFormatter())


def _by_class(axes: Any, groups: Rows) -> None:
    places = np.arange(len(groups))
    for shift, (when, (_, colour)) in zip((-0.12, 0.12), _SERIES.items(), strict=True):
        mean_db, sd_db = (_column(groups, f"{when}_{key}_db") for key in ("mean", "sd"))
        axes.errorbar(mean_db, places + shift, xerr=sd_db, fmt="o", color=colour, capsize=3)
    names = [f"{row['group']} ({row['samples']:,})" for row in groups]
    axes.set_yticks(places, names, parse_math=False)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(ylim=(len(groups) - 0.5, -0.5), xlabel=f"{_ERROR}: mean and SD")


def _map(axes: Any, points: Rows) -> None:
    lat, error_db = _column(points, "lat"), _column(points, "after_error_db")
    lon = np.unwrap(_column(points, "lon"), period=360)
    # A censored sample shows an error only where it is predicted above its limit.
    error_db = np.where(_column(points, "censored"), np.maximum(error_db, 0), error_db)
    dots = axes.scatter(lon, lat, 1.5 * _size(points), error_db, cmap="coolwarm", vmin=-20, vmax=20)
    axes.set_aspect(1 / np.cos(np.radians(lat.mean())), adjustable="datalim")
    axes.set(xlabel="Longitude", ylabel="Latitude", title="The written project")
    axes.ticklabel_format(useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.figure.colorbar(dots, ax=axes, label=_ERROR, extend="both")
