"""A finished run, read from its folder. `import covengine` loads this, so its imports are late."""

from __future__ import annotations

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING

from covengine.errors import InputError, suggestion
from covengine.paths import expanded
from covengine.results import record
from covengine.results.editions import Edition
from covengine.results.tables import read_table

if TYPE_CHECKING:
    import folium
    import geopandas as gpd
    import numpy as np
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from covengine.results.stored import StoredRaster

_SWITCH_ON = "Run the project again with sites and, under [network],"


class Result:
    """The rasters and tables in a run's output folder. Nothing is computed again.

    It never shows a later run's values. If this process runs into the folder again, the Result
    keeps its own files for as long as it lives. If another does, its members raise InputError.

    Parameters
    ----------
    folder : str or path
        The output folder of a finished run.

    Attributes
    ----------
    folder : Path
        That folder, as an absolute path. It holds the latest run.
    record : dict
        run.json: the resolved settings, input checksums, layers and warnings.

    Raises
    ------
    InputError
        If the folder holds no run. Members raise it for an unknown layer or raster, and for a
        file that is missing, damaged or changed.

    Examples
    --------
    >>> result = covengine.Result("demo/out")  # doctest: +SKIP
    >>> result.areas.query("area == 'all' and morphology == 'all'")  # doctest: +SKIP
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = expanded(folder).absolute()
        self._edition = Edition(self.folder, record.RECORD)
        self.record = record.read_record(self.folder)

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}; layers {', '.join(self.layers)})"

    @property
    def layers(self) -> list[str]:
        """The layers' names. A run with no sites has none."""
        return list(self.record["layers"])

    @property
    def warnings(self) -> list[str]:
        """The warnings that the run gave."""
        return list(self.record["warnings"])

    @property
    def cells(self) -> pd.DataFrame:
        """cells.csv: each cell's radio parameters, and the area, people and traffic it serves."""
        return read_table(self._files, record.CELLS)

    @property
    def areas(self) -> pd.DataFrame:
        """areas.csv: coverage by area, layer and morphology. "all" marks a total."""
        return read_table(self._files, record.AREAS)

    @property
    def network(self) -> pd.DataFrame:
        """network.csv: coverage by any layer, by area and morphology. "all" marks a total."""
        self._check_has(record.NETWORK, None, "Run the project again")
        return read_table(self._files, record.NETWORK)

    @property
    def holes(self) -> pd.DataFrame:
        """holes.csv: where no layer covers, by rank. A last row with no rank sums the rest."""
        self._check_has(record.HOLES, "holes", f"{_SWITCH_ON} holes = true")
        return read_table(self._files, record.HOLES)

    @property
    def findings(self) -> pd.DataFrame:
        """findings.csv: holes, overloads, overshooters and pilot pollution, the worst first."""
        self._check_has(record.FINDINGS, "findings", f"{_SWITCH_ON} holes or interference = true")
        return read_table(self._files, record.FINDINGS)

    @property
    def reference_network(self) -> pd.DataFrame:
        """reference_network.csv: cell radii and station counts, by area and morphology."""
        return read_table(self._files, record.REFERENCE_NETWORK)

    @property
    def station_totals(self) -> pd.DataFrame:
        """station_totals.csv: each area's station counts over all morphologies, and by band."""
        return read_table(self._files, record.STATION_TOTALS)

    @property
    def settlements(self) -> pd.DataFrame:
        """settlements.csv: each settlement's stations, with `[reference_network.settlements]`."""
        if not (path := self._files / record.SETTLEMENTS).exists():
            remedy = "Give [reference_network.settlements], and run the project again"
            raise InputError.at(path, "this run did not count by settlement", remedy)
        return read_table(self._files, record.SETTLEMENTS)

    def path(self, name: str = "signal_level", layer: str | None = None) -> Path:
        """Find a raster's file.

        Parameters
        ----------
        name : str, default "signal_level"
            A layer's raster, such as "best_server" or "sinr". Or one of all layers together:
            "best_layer", "combined_throughput", "uncovered_people", "interference", "population".
        layer : str, optional
            One of `layers`. It is needed only for a layer's raster, where there are several.

        Returns
        -------
        Path
            A Cloud-Optimized GeoTIFF. After a later run, it is this Result's temporary copy.
        """
        layer = self._holder(name, layer)
        known = record.rasters_in(self.record, layer)
        if name not in known:
            cause = f"layer {layer} has none"
            raise InputError.at(f"raster {name}", cause, suggestion(name, known))
        path = self._files / record.raster_file(layer, name)
        if not path.is_file():
            raise record.unreadable(path)
        return path

    def raster(self, name: str = "signal_level", layer: str | None = None) -> np.ndarray:
        """Read a whole raster.

        Parameters
        ----------
        name, layer : str, optional
            As for `path`.

        Returns
        -------
        numpy.ndarray
            North up, in the raster's unit. Out of reach it is NaN, or 0 for server ids.
        """
        with record.opened(self.path(name, layer)) as file:
            return file.read(1)

    def xarray(self, name: str = "signal_level", layer: str | None = None) -> xr.DataArray:
        """Read a raster with its coordinates. It needs the extra ``notebooks``.

        Parameters
        ----------
        name, layer : str, optional
            As for `path`.

        Returns
        -------
        xarray.DataArray
            On the pixels' centres `x` and `y`, with the attributes `crs`, `units` and `nodata`.
        """
        _require("xarray")
        return self._stored(name, layer).labelled()

    def geotable(self, name: str = "cells") -> gpd.GeoDataFrame:
        """Read a table with its geometry.

        Parameters
        ----------
        name : {"cells", "sectors", "areas", "network", "holes", "findings"}, default "cells"
            `cells` as points or as wedges, `findings` as points, or the rows of `areas`, `network`
            or `holes` that have an outline.

        Returns
        -------
        geopandas.GeoDataFrame
            In EPSG:4326.
        """
        import geopandas as gpd

        from covengine.results.stored import read_outlines

        if name in ("cells", "findings"):
            table = getattr(self, name)
            points = gpd.points_from_xy(table["lon"], table["lat"])
            return gpd.GeoDataFrame(table, geometry=points, crs=4326)
        if name == "sectors":
            table, file, key = self.cells, record.CELL_OUTLINES, "server_id"
        elif name in ("areas", "network"):
            table, file, key = getattr(self, name), record.AREA_OUTLINES, "area"
        elif name == "holes":
            table = self.holes.dropna(subset="rank").astype({"rank": int})
            file, key = record.HOLE_OUTLINES, "rank"
        else:
            known = ("cells", "sectors", "areas", "network", "holes", "findings")
            raise InputError.at(f"table {name}", "it has no geometry", suggestion(name, known))
        outlines = gpd.GeoDataFrame(
            read_outlines(self._files / file, key), columns=[key, "geometry"]
        )
        return gpd.GeoDataFrame(table.merge(outlines, on=key), geometry="geometry", crs=4326)

    def at(self, lat: ArrayLike, lon: ArrayLike, layer: str | None = None) -> pd.DataFrame:
        """Read every raster of a layer at some points.

        Parameters
        ----------
        lat, lon : float or array_like
            WGS 84 degrees. NaN is a point with no position. A Series `lat` lends its index.
        layer : str, optional
            As for `path`.

        Returns
        -------
        pandas.DataFrame
            For each point: `lat`, `lon`, `on_map`, the serving `cell_id`, and its pixel's value
            in each raster. Values are missing where no cell reaches, and off the map.

        Examples
        --------
        >>> result.at([36.60, 36.55], [-84.17, -84.30], "lte800")  # doctest: +SKIP
        """
        import pandas as pd

        level = self._stored("signal_level", layer)
        index = lat.index if isinstance(lat, pd.Series) else None
        lat, lon = _checked_points(lat, lon)
        on_map, pixels = level.locate(lat, lon)
        table = pd.DataFrame({"lat": lat, "lon": lon, "on_map": on_map})
        for name in self.record["layers"][level.layer]["rasters"]:
            raster = self._stored(name, layer)
            values = pd.Series(raster.at(pixels), table.index[on_map])
            table[name] = values.astype("Int64") if "int" in raster.kind.dtype else values
        cell_ids = level.cells.set_index("server_id")["cell_id"]
        table.insert(3, "cell_id", table["best_server"].map(cell_ids))
        return table if index is None else table.set_axis(index)

    def plot(
        self, name: str = "signal_level", layer: str | None = None, ax: Axes | None = None
    ) -> Axes:
        """Draw a raster over hillshade, with its legend and sites.

        Parameters
        ----------
        name, layer : str, optional
            As for `path`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from covengine.results.map_plot import plot_map

        return plot_map(self._stored(name, layer), ax)

    def explore(
        self, name: str = "signal_level", layer: str | None = None, *, base_map: bool = True
    ) -> folium.Map:
        """Show a raster and its sites on an interactive map. It needs the extra ``notebooks``.

        Parameters
        ----------
        name, layer : str, optional
            As for `path`.
        base_map : bool, default True
            Whether to draw over OpenStreetMap's tiles. Without them, it draws over hillshade.

        Returns
        -------
        folium.Map
        """
        _require("folium")
        from covengine.results.pale import uncovered_in
        from covengine.results.stored import Picture
        from covengine.results.web_map import web_map

        raster = self._stored(name, layer)
        picture, shade, pale = Picture.of(raster.path), raster.hillshade(), uncovered_in(raster)
        return web_map(picture, raster.kind, shade, raster.cells, raster.title, base_map, pale)

    @property
    def _files(self) -> Path:
        """Where this run's files are now. Read them from here, and not from `folder`."""
        return self._edition.files()

    def _stored(self, name: str, layer: str | None) -> StoredRaster:
        from covengine.results.stored import StoredRaster

        return StoredRaster(self, self._holder(name, layer), name)

    def _check_has(self, file: str, part: str | None, remedy: str) -> None:
        """A file of that name beside a run that wrote none is the user's."""
        if "network" not in self.record or (part and part not in self.record["network"]):
            raise InputError.at(self._files / file, "this run did not write it", remedy)

    def _holder(self, name: str, layer: str | None) -> str:
        """The layer of a raster, or `ALL_LAYERS`."""
        from covengine.results.network import NETWORK_RASTERS

        if name not in NETWORK_RASTERS:
            return self._layer(layer)
        if layer not in (None, record.ALL_LAYERS):
            raise InputError.at(f"raster {name}", "it is of all layers together", "Give no layer")
        if name not in record.rasters_in(self.record, record.ALL_LAYERS):
            remedy = f"It needs {NETWORK_RASTERS[name]}"
            raise InputError.at(f"raster {name}", "this run did not write it", remedy)
        return record.ALL_LAYERS

    def _layer(self, layer: str | None) -> str:
        if layer is None and len(self.layers) == 1:
            return self.layers[0]
        if layer is None or layer not in self.layers:
            cause = "the run has several" if layer is None else f"the run has none called {layer}"
            raise InputError.at("layer", cause, suggestion(layer or "", self.layers))
        return layer


def _checked_points(lat: ArrayLike, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    import numpy as np

    try:
        lat, lon = np.array(lat, float, ndmin=1), np.array(lon, float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise InputError.at("lat, lon", "they are not numbers", "Give decimal degrees") from error
    if lat.ndim != 1 or lat.shape != lon.shape:
        cause = f"their shapes are {lat.shape} and {lon.shape}"
        raise InputError.at("lat, lon", cause, "Give two numbers, or two lists of one length")
    for name, degrees, limit in (("lat", lat, 90), ("lon", lon, 360)):
        for index in np.flatnonzero(np.abs(degrees) > limit)[:1]:
            cause = f"{degrees[index]:g} is beyond ±{limit}°"
            raise InputError.at(f"{name}[{index}]", cause, "Give WGS 84 degrees, latitude first")
    return lat, lon


def _require(package: str) -> None:
    try:
        importlib.import_module(package)
    except ImportError as error:
        message = f'This needs {package}. In a clone of covengine: pip install ".[notebooks]"'
        raise ImportError(message, name=package) from error
