"""What is made from finished runs to hand on: exports and comparisons."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from covengine.errors import InputError, Notes, warn
from covengine.paths import expanded
from covengine.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

Run = Result | str | os.PathLike[str]


def export(
    run: Run,
    out: str | os.PathLike[str],
    *,
    layer: str | None = None,
    raster: str | Sequence[str] | None = None,
) -> Path:
    """Write a run's maps to a `.kmz` for Google Earth, or as polygons to a `.gpkg`.

    Parameters
    ----------
    run : Result or path
        A finished run, or its output folder.
    out : path
        The `.kmz` or `.gpkg` file. It replaces only an unchanged earlier export.
    layer : str, optional
        The one layer to write. By default, every layer.
    raster : str or sequence of str, optional
        The rasters to write. By default signal_level, and in a GeoPackage best_server too.
        The maps of all layers, such as "best_layer", go with no `layer`. With no `layer`, a
        GeoPackage also gets the holes and the findings.

    Returns
    -------
    pathlib.Path
        `out`, made absolute.

    Raises
    ------
    InputError
        If the run has no such layer or raster, or `out` cannot be replaced.

    Examples
    --------
    >>> import covengine
    >>> covengine.export("demo/out", "lte800.kmz", layer="lte800").name  # doctest: +SKIP
    'lte800.kmz'
    """
    from covengine.outputs.export import write_export

    path = expanded(out).absolute()
    if path.suffix.lower() not in (".kmz", ".gpkg") or path.is_dir():
        raise InputError.at(out, "it is not a file to export to", "Name a .kmz or .gpkg file")
    rasters = [raster] if isinstance(raster, str) else list(raster or ())
    write_export(_opened(run), path, layer, rasters, Notes(warn))
    return path


def compare(
    before: Run,
    after: Run,
    out: str | os.PathLike[str] | None = None,
    *,
    layer: str | None = None,
) -> pd.DataFrame:
    """The coverage and people gained and lost, and SINR and throughput, by area and layer.

    Each run is judged by its own threshold. Only what the runs stored is read.

    Parameters
    ----------
    before, after : Result or path
        Finished runs, or their output folders. Their pixels must line up.
    out : path, optional
        A folder for comparison.csv and the rasters of the change. By default nothing is written.
    layer : str, optional
        The one layer to compare. By default those that both runs have and, where there are
        several, "any" for the layers together.

    Returns
    -------
    pandas.DataFrame
        `area` ("all" is the region), `layer`, and for land and water together `before_km2`,
        `after_km2`, `gained_km2`, `lost_km2`, `net_km2` and `kept_km2`. Coverage beyond the other
        run's map is in `before_outside_km2` and `after_outside_km2`. With people, each has a twin
        such as `gained_people`. Where both runs have the raster, there are the `mean`, `median`
        and `p5` of SINR and throughput, as in `before_mean_sinr_db` and
        `after_p5_throughput_mbps_by_people`.

    Raises
    ------
    InputError
        If the maps differ in CRS or pixel size, or share no ground.

    Examples
    --------
    >>> import covengine
    >>> float(covengine.compare("demo/out", "demo/out")["net_km2"].sum())  # doctest: +SKIP
    0.0
    """
    import pandas as pd

    from covengine.outputs.comparison import compare_runs

    folder = None if out is None else expanded(out)
    return pd.DataFrame(compare_runs(_opened(before), _opened(after), folder, layer, Notes(warn)))


def _opened(run: Run) -> Result:
    return run if isinstance(run, Result) else Result(run)
