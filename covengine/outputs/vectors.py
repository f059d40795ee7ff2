"""Features as GeoJSON or GeoPackage, through pyogrio."""

from __future__ import annotations

import errno
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from covengine.inputs.vectors import literal_path
from covengine.scene.geometry import WGS84

Columns = Mapping[str, ArrayLike]
"""A value for each feature, by attribute. A DataFrame will do."""


def write_geojson(
    path: Path, shapes: ArrayLike, columns: Columns, *, name: str = "", digits: int = 15
) -> None:
    """Shapes in WGS 84. With 17 `digits` every float reads back exactly, but writing is slower."""
    file = io.BytesIO()  # GDAL may not notice a full disk.
    options = {"SIGNIFICANT_FIGURES": digits, "AUTODETECT_JSON_STRINGS": "NO"}  # "[1]" stays text.
    _write(file, name or path.stem, shapes, columns, driver="GeoJSON", layer_options=options)
    path.write_bytes(file.getbuffer())


def add_to_geopackage(
    path: Path,
    table: str,
    shapes: ArrayLike,
    columns: Columns,
    crs: str,
    append: bool,
    about: str = "",
    geometry_type: str = "MultiPolygon",
) -> None:
    """`about` is the table's description."""
    # Older releases of QGIS warn about later versions.
    version = None if path.exists() else {"VERSION": "1.2"}
    options: dict[str, Any] = {
        "geometry_type": geometry_type,
        "append": append,
        "dataset_options": version,
    }
    if about and not append:
        options["layer_options"] = {"DESCRIPTION": about}
    _write(literal_path(path), table, shapes, columns, driver="GPKG", crs=crs, **options)


def _write(
    file: str | io.BytesIO, layer: str, shapes: ArrayLike, columns: Columns, **options: Any
) -> None:
    # It brings pandas and a second GDAL: 60 MB that a run need not hold while it computes.
    from pyogrio import errors, raw

    fields = [np.asarray(columns[name]) for name in columns]
    options = {"layer": layer, "crs": WGS84, "geometry_type": "Unknown"} | options
    try:
        raw.write(file, shapely.to_wkb(shapes), fields, list(columns), **options)
    except (errors.DataSourceError, errors.DataLayerError) as error:
        name = Path(file).name if isinstance(file, str) else layer
        raise OSError(errno.EIO, f"could not be written ({error})", name) from error
