"""A finished run, read from its folder."""

from __future__ import annotations

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covengine.errors import InputError, suggestion
from covengine.version import FORMAT_VERSION

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_TEXT_COLUMNS = ("cell_id", "site_id", "layer", "area")


class Result:
    """The rasters and tables in a run's output folder. Nothing is computed again."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        path = self.folder / "run.json"
        try:
            self.record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
            version = int(self.record["format_version"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            cause = "it is missing" if isinstance(error, OSError) else "it is not a run's record"
            raise InputError.at(path, cause, "Give the output folder of a finished run") from error
        if version > FORMAT_VERSION:
            raise InputError.at(path, f"its format, {version}, is too new", "Upgrade covengine")

    def __repr__(self) -> str:
        return f"Result({str(self.folder)!r}; layers {', '.join(self.layers)})"

    @property
    def layers(self) -> list[str]:
        return list(self.record["layers"])

    @property
    def warnings(self) -> list[str]:
        return list(self.record["warnings"])

    @property
    def cells(self) -> pd.DataFrame:
        return self._table("cells")

    @property
    def areas(self) -> pd.DataFrame:
        return self._table("areas")

    @property
    def reference_network(self) -> pd.DataFrame:
        return self._table("reference_network")

    def path(self, name: str = "signal_level", layer: str | None = None) -> Path:
        """A raster's GeoTIFF. `layer` may be left out where there is only one."""
        layer = self._layer(layer)
        known = self.record["layers"][layer]["rasters"]
        if name not in known:
            raise InputError.at(
                f"raster {name}", f"layer {layer} has none", suggestion(name, known)
            )
        return self.folder / layer / f"{name}.tif"

    def raster(self, name: str = "signal_level", layer: str | None = None) -> np.ndarray:
        """A raster's values, north up. Out of reach they are NaN, or 0 for server ids."""
        import rasterio

        with rasterio.open(self.path(name, layer)) as dataset:
            return dataset.read(1)

    def plot(self, name: str = "signal_level", layer: str | None = None, ax: Any = None) -> Any:
        """Draw a raster with its legend, and return the matplotlib axes."""
        from covengine.layers.catalog import KINDS
        from covengine.outputs.map_plot import plot_map

        values = self.raster(name, layer)
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(9, 7), layout="constrained").add_subplot()
        title = f"{self._layer(layer)}: {name.replace('_', ' ')}"
        stored = self.record["layers"][self._layer(layer)]["rasters"][name]
        kind = replace(KINDS[name], unit=stored["unit"], breaks=tuple(stored.get("breaks", ())))
        return plot_map(values, kind, self.record["settings"]["grid"]["bounds"], title, ax)

    def _layer(self, layer: str | None) -> str:
        if layer is None and len(self.layers) == 1:
            return self.layers[0]
        if layer is None or layer not in self.layers:
            cause = "the run has several" if layer is None else f"the run has none called {layer}"
            raise InputError.at("layer", cause, suggestion(layer or "", self.layers))
        return layer

    def _table(self, name: str) -> pd.DataFrame:
        from covengine.outputs.tables import read_csv

        return read_csv(self.folder / f"{name}.csv", _TEXT_COLUMNS)
