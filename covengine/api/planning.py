"""The planners. Each writes a changed project, and proves the change with full runs."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping

from covengine.api.project import ProjectSource
from covengine.paths import expanded
from covengine.planning.plan import Plan, StationCount


def calibrate(
    project: ProjectSource,
    measurements: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    layer: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    only: Mapping[str, object] | None = None,
    noise_floor_dbm: float | None = None,
    average_m: float = 25.0,
    nearest_m: float = 50.0,
    hold_out: str | None = None,
    residuals: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Plan:
    """Fit each measured band's path-loss model to a drive test.

    Parameters
    ----------
    project : path or mapping
        A project file, or a dict of the same tables.
    measurements : path
        A table or point layer with `lat`, `lon` and one of `level_dbm`, `rsrp_dbm`, `rscp_dbm` or
        `path_loss_db`. It may also have `cell_id` and `route`. Or a phone's or scanner's log.
    out : path, default "calibrated" beside the project file
        The folder to write to.
    layer : str, optional
        Use only this layer's readings.
    columns : mapping, optional
        From a column's name to its header in the file, as in ``{"level_dbm": "RxPwr"}``. An
        empty header has the column ignored: ``{"cell_id": ""}`` takes the predicted best server.
    only : mapping, optional
        From a header to the value, or values, of the rows to use, as in ``{"Operator": "A"}``.
    noise_floor_dbm : float, optional
        The receiver's noise in dBm. Readings up to 6 dB above it count as upper limits.
    average_m : float, default 25
        The side in metres of the squares in which readings are averaged; 0 for no averaging.
    nearest_m : float, default 50
        Readings within this many metres of their mast are left out.
    hold_out : {"route", "block", "cell"}, default "route" if there are three, else "block"
        The groups on which the fit is cross-validated.
    residuals : bool, default False
        Also add what the fit leaves unexplained near the route, if that helps on held-out blocks.
    seed : int, default 0
        Of the cross-validation's folds.
    workers : int, default every core
        Threads to use.
    progress : bool, default False
        Report on standard error.

    Returns
    -------
    Plan
        With the tables "errors" and "residuals". A band that gains nothing stays as it was.

    Examples
    --------
    >>> plan = covengine.calibrate("project.toml", "drive.csv")  # doctest: +SKIP
    >>> plan.summary["bands"][0]["held_out"]["rms_db"]  # doctest: +SKIP
    """
    from covengine.config.planning import CalibrationOptions
    from covengine.planning.calibration.calibrate import make_plan
    from covengine.planning.workbench import workbench

    options = CalibrationOptions.of(locals(), calibrate)
    with workbench(project, out, "calibrated", workers, progress, [measurements]) as bench:
        return make_plan(bench, expanded(measurements), columns or {}, options)


def place_sites(
    project: ProjectSource,
    out: str | os.PathLike[str] | None = None,
    *,
    target_percent: float | None = None,
    count: int | None = None,
    weight: str = "area",
    layer: str | None = None,
    candidates: str | os.PathLike[str] | None = None,
    generate: int | None = None,
    template: str | None = None,
    height_m: float | None = None,
    frequency_mhz: float | None = None,
    eirp_dbm: float | None = None,
    time_limit_s: float = 60.0,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Plan:
    """Add the fewest masts that reach a coverage target, or the best few. Existing sites stay.

    Parameters
    ----------
    project : path or mapping
        A project file, or a dict of the same tables. With no site table, new masts take
        `[defaults]`, and the reference network's design for what is left.
    out : path, default "placed" beside the project file
        The folder to write to.
    target_percent : float, optional
        The share to cover, in percent. Give this or `count`.
    count : int, optional
        The number of masts to add.
    weight : {"area", "people"}, default "area"
        What is to be covered.
    layer : str, default the only one
        The layer to work on.
    candidates : path, optional
        A table of the sites to choose from.
    generate : int, default 200 or 4 × `count`, and more if the target needs them
        Instead of `candidates`: how many positions on high ground to try.
    template : str, default the first site of the layer's commonest build
        The site or cell that new masts copy.
    height_m, eirp_dbm : float, default the template's
        The new antennas' height above ground in metres, and their EIRP in dBm.
    frequency_mhz : float, optional
        Their frequency in MHz, for a project with no site table.
    time_limit_s : float, default 60
        Seconds for the search, without path loss and the full runs.
    seed : int, default 0
        One seed gives one plan, unless the time limit cuts the search short.
    workers : int, default every core
        Threads to use.
    progress : bool, default False
        Report on standard error.

    Returns
    -------
    Plan
        With the tables "sites", "counts" and "candidates".

    Raises
    ------
    InputError
        If all candidates together miss the target. The message says what they reach.

    Examples
    --------
    >>> plan = covengine.place_sites("project.toml", target_percent=95)  # doctest: +SKIP
    >>> plan.summary["new_sites"]  # doctest: +SKIP
    """
    from covengine.config.planning import PlacementOptions
    from covengine.inputs.project_file import load_project
    from covengine.planning.placement.place import make_plan
    from covengine.planning.projects import as_it_stands
    from covengine.planning.workbench import workbench

    options, loaded = PlacementOptions.of(locals(), place_sites), load_project(project)
    standing = as_it_stands(loaded)
    with workbench(standing, out, "placed", workers, progress, [candidates]) as bench:
        return make_plan(bench, loaded, options)


def count_stations(
    project: ProjectSource,
    out: str | os.PathLike[str] | None = None,
    *,
    target_percent: float = 95.0,
    weight: str = "area",
    each_area: bool = False,
    road_percent: float | None = None,
    railway_percent: float | None = None,
    radius_km: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> StationCount:
    """Design the reference network on the real ground, and count its stations.

    Parameters
    ----------
    project : path or mapping
        A project file, or a dict of the same tables. It needs no site table.
    out : path, default "counted" beside the project file
        The folder to write to. A count that was stopped goes on from what is stored there.
    target_percent : float, default 95
        The share of each morphology to cover, in percent; 0 for roads or railways alone.
    weight : {"area", "people"}, default "area"
        What that is a share of.
    each_area : bool, default False
        Meet every target in each area, and not only in the region.
    road_percent, railway_percent : float, optional
        Also cover this share of their length in each morphology, for a terminal in a vehicle.
    radius_km : float, optional
        How far to compute each station, but at least 2.5 times its usual reach. The default is as
        far as trial stations cover, and less in a large region, where that would take too long.
    seed : int, default 0
        Of the search. One seed gives one network.
    workers : int, default every core
        Threads to use.
    scheduler : str, optional
        The address of a Dask scheduler whose workers compute the path loss and the maps.
    progress : bool, default False
        Report on standard error.

    Returns
    -------
    StationCount

    Raises
    ------
    InputError
        If a target or the link budget cannot be met. The message says what can be reached.

    Examples
    --------
    >>> ground = {"crs": "EPSG:32633", "resolution_m": 50, "bounds": [5e5, 5e6, 501e3, 5001e3]}
    >>> town = {"inputs": {"terrain": 0}, "grid": ground}
    >>> town["propagation"] = {"model": "hata", "environment": "urban"}
    >>> covengine.count_stations(town).summary["counts"][0]["needed"]
    1
    """
    from covengine.config.planning import CountOptions
    from covengine.inputs.project_file import load_project
    from covengine.planning.counting.count import make_count
    from covengine.planning.projects import as_it_stands
    from covengine.planning.workbench import workbench

    options, loaded = CountOptions.of(locals(), count_stations), load_project(project)
    with workbench(as_it_stands(loaded), out, "counted", workers, progress) as bench:
        return make_count(bench, loaded, options, scheduler)


def tune_antennas(
    project: ProjectSource,
    out: str | os.PathLike[str] | None = None,
    *,
    layer: str | None = None,
    weight: str = "area",
    sinr_db: float = 5.0,
    tilt: str = "mechanical",
    tilt_range_deg: tuple[float, float] = (0.0, 12.0),
    tilt_step_deg: float = 1.0,
    azimuth_change_deg: float = 30.0,
    azimuth_step_deg: float = 5.0,
    sector_separation_deg: float = 60.0,
    height_change_m: tuple[float, float] = (0.0, 0.0),
    height_step_m: float = 3.0,
    power_change_db: tuple[float, float] = (0.0, 0.0),
    power_step_db: float = 1.0,
    max_changes: int | None = None,
    min_gain_percent: float = 2.0,
    keep: str | Iterable[str] = (),
    time_limit_s: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Plan:
    """Set a layer's tilts, azimuths, heights and powers for more SINR, and lose no coverage.

    Parameters
    ----------
    project : path or mapping
        A project file, or a dict of the same tables.
    out : path, default "tuned" beside the project file
        The folder to write to.
    layer : str, default the only one
        The layer to work on.
    weight : {"area", "people", "traffic"}, default "area"
        What to raise. Its coverage is held, and so is the area's.
    sinr_db : float, default 5
        The SINR threshold in dB.
    tilt : {"mechanical", "electrical", "none"}, default "mechanical"
        Which tilt may change.
    tilt_range_deg : (float, float), default (0, 12)
        The least and the most tilt in degrees. Down is positive.
    tilt_step_deg, azimuth_step_deg : float, default 1 and 5
        Angles change by whole steps of this many degrees.
    azimuth_change_deg : float, default 30
        The most degrees that an antenna may turn either way; 0 holds the azimuths.
    sector_separation_deg : float, default 60
        The least degrees between a site's sectors. Those that are closer already get no closer.
    height_change_m : (float, float), default (0, 0)
        The most metres down and up, such as (-6, 3). The layer's sectors on a mast move together.
    height_step_m : float, default 3
        Heights change by whole steps. Each one needs its own path loss.
    power_change_db : (float, float), default (0, 0)
        The most decibels down and up, such as (-6, 0).
    power_step_db : float, default 1
        Powers change by whole steps.
    max_changes : int, optional
        Change no more cells than this: those that gain most together.
    min_gain_percent : float, default 2
        What each changed setting must gain, in percent of the mean cell's area, people or traffic.
        Each further 1° of tilt, 5° of azimuth, 1 dB or 2 m must gain a quarter as much.
    keep : str or iterable of str, default ()
        Cells or sites to leave alone. `*` and `?` are wildcards.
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
        With the tables "sites" and "changes", which is ranked by gain. If a full run confirms no
        gain, nothing is changed and ``summary["improved"]`` is false.

    Examples
    --------
    >>> plan = covengine.tune_antennas("project.toml", tilt_range_deg=(0, 10))  # doctest: +SKIP
    >>> plan.table("changes")  # doctest: +SKIP
    """
    from covengine.config.planning import TuningOptions
    from covengine.planning.tuning.tune import make_plan
    from covengine.planning.workbench import workbench

    options = TuningOptions.of(locals(), tune_antennas)
    with workbench(project, out, "tuned", workers, progress) as bench:
        return make_plan(bench, options)
