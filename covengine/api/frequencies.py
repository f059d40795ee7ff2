"""The frequency planner. It writes a changed project, and proves the change with full runs."""

from __future__ import annotations

import os
from collections.abc import Iterable

from covengine.api.project import ProjectSource
from covengine.planning.plan import Plan


def assign_frequencies(
    project: ProjectSource,
    out: str | os.PathLike[str] | None = None,
    *,
    layer: str | None = None,
    channels: str | Iterable[int] | None = None,
    codes: str | Iterable[int] | None = None,
    carriers: int | None = None,
    blocking_percent: float | None = None,
    cell_separation: int | None = None,
    site_separation: int | None = None,
    adjacent_separation: int | None = None,
    control_channels: str | Iterable[int] | None = None,
    control_margin_db: float | None = None,
    intermodulation: bool = False,
    ncc: str | int | Iterable[int] | None = None,
    max_loss_percent: float | None = None,
    consecutive: str = "preferred",
    keep: str | Iterable[str] = (),
    weight: str = "area",
    time_limit_s: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Plan:
    """Plan one layer: GSM's channels and BSICs, LTE's or NR's PCIs, or UMTS's scrambling codes.

    Parameters
    ----------
    project : path or mapping
        A project file, or a dict of the same tables.
    out : path, default "frequencies" beside the project file
        The folder to write to.
    layer : str, default the only one that fits
        The layer to work on.
    channels : str or iterable of int, default those that the layer uses
        The GSM channels to choose from, as numbers or as text like "1-18,40".
    codes : str or iterable of int, default all of the technology's
        The PCIs or scrambling codes to choose from.
    carriers : int, default as many as the cell has, else `traffic.gsm_carriers`
        The channels for each GSM cell.
    blocking_percent : float, optional
        Instead of `carriers`: give each cell enough for this blocking, by Erlang B.
    cell_separation, site_separation, adjacent_separation : int, default 4, 2 and 2
        The least distance in channels within a cell, within a site, and between adjacent cells.
    control_channels : str or iterable of int, optional
        A pool for the control carriers (BCCH) alone. Traffic carriers take the rest of `channels`.
    control_margin_db : float, default 3 with `control_channels`, else none
        How many dB more than the protection ratio a control carrier needs.
    intermodulation : bool, default False
        Keep each cell's channels off their own third-order products, 2a − b and a + b − c.
    ncc : str, int or iterable of int, default those that the layer uses, else 0 to 7
        The network colour codes that BSICs may have.
    max_loss_percent : float, optional
        Use the fewest channels, from the lowest up, that keep the rules and lose at most this.
    consecutive : {"preferred", "required", "off"}, default "preferred"
        Whether a site's PCIs are consecutive. "preferred" gives way to spare a collision or a
        confusion, and "required" does not.
    keep : str or iterable of str, default ()
        Cells or sites whose channels or code stay. `*` and `?` are wildcards.
    weight : {"area", "people", "traffic"}, default "area"
        What interference is counted in.
    time_limit_s : float, optional
        Seconds for the search, without the full runs.
    seed : int, default 0
        One seed gives one plan, unless the time limit cuts the search short.
    workers : int, default every core
        Threads to use.
    progress : bool, default False
        Report on standard error.

    Returns
    -------
    Plan
        With the tables "sites", "co_channel", "neighbours" and "unsatisfied"; for GSM also
        "adjacent_channel", "control_channels" and, with `max_loss_percent`, "trials". Rules
        between cells that cannot be met give a warning.

    Raises
    ------
    InputError
        If `control_channels`, `intermodulation`, `ncc`, `max_loss_percent` or
        ``consecutive="required"`` cannot be met. The message says what can be reached.

    Examples
    --------
    >>> plan = covengine.assign_frequencies("project.toml", channels="1-36")  # doctest: +SKIP
    >>> plan.table("sites")[["cell_id", "channels"]]  # doctest: +SKIP
    """
    from covengine.config.frequencies import FrequencyOptions
    from covengine.planning.frequencies.assign import make_plan
    from covengine.planning.workbench import workbench

    options = FrequencyOptions.of(locals(), assign_frequencies)
    with workbench(project, out, "frequencies", workers, progress) as bench:
        return make_plan(bench, options)
