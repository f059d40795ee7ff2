"""The cells and the areas as GeoJSON, with the figures of a run's tables."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from covengine.inputs.areas import Area
from covengine.outputs.vectors import write_geojson
from covengine.radio.cell import Cell
from covengine.results import record
from covengine.results.columns import AREA_COLUMNS, CELL_FIGURES
from covengine.results.tables import read_table

if TYPE_CHECKING:
    import pandas as pd

_OF_GROUND = {column.name for column in AREA_COLUMNS if column.of_ground}
_DEGREE_M = 111_195.0
_WEDGE_DEG = np.linspace(-30, 30, 5)
_CIRCLE_DEG = np.arange(0, 360, 22.5)
_DIAMOND_DEG = np.arange(0, 360, 90)
_BATCH = 256


def layers_outermost_first(cells: Sequence[Cell]) -> list[str]:
    """Lowest frequency first."""
    ordered = sorted({(cell.frequency_mhz, cell.layer) for cell in cells})
    return list(dict.fromkeys(layer for _, layer in ordered))


def wedge_radii_m(cells: Sequence[Cell], map_width_m: float) -> np.ndarray:
    """A third of the way to the next site for the outermost layer, and less for the others."""
    places, place = np.unique([complex(c.lat, c.lon) for c in cells], return_inverse=True)
    radius_m = np.minimum(_spacing_m(places.real, places.imag) / 3, map_width_m / 55)
    usual_m = np.sort(radius_m)[radius_m.size // 2]
    radius_m = radius_m.clip(max(usual_m / 3, 5), max(usual_m * 3, 5))
    layers = layers_outermost_first(cells)
    scale = {name: 1 - rank / (len(layers) + 1) for rank, name in enumerate(layers)}
    return radius_m[place] * [scale[cell.layer] for cell in cells]


def write_cells(folder: Path, cells: Sequence[Cell], radii_m: np.ndarray) -> None:
    """Large shapes come first, so that small ones are drawn over them."""
    server_ids = np.array([cell.server_id for cell in cells])
    order = np.lexsort((server_ids, -radii_m))
    table = read_table(folder, record.CELLS).set_index("server_id", drop=False)
    rows = table.loc[server_ids[order]]
    names = dict(rows[["cell_id", "site_id", "layer", "server_id"]])
    if any(cell.repeater for cell in cells):
        names["donor"] = np.array([c.repeater and c.repeater.donor for c in cells], object)[order]
    figures = _figures(rows.filter(CELL_FIGURES))
    write_geojson(folder / record.CELL_OUTLINES, _wedges(cells, radii_m)[order], names | figures)


def write_areas(folder: Path, areas: Sequence[Area]) -> None:
    """With each area's totals for land. Those of one layer get its name in front."""
    table = read_table(folder, record.AREAS)
    columns = {"area": np.array([area.name for area in areas], object)}
    for layer, rows in table[table["morphology"] == "all"].groupby("layer", sort=False):
        own = rows.iloc[1:].select_dtypes("number")  # The whole region comes first.
        for name, values in _figures(own).items():
            columns[name if name in _OF_GROUND or not layer else f"{layer}_{name}"] = values
    # A comparison tells by the exact outlines whether two runs have the same areas.
    write_geojson(folder / record.AREA_OUTLINES, [a.geometry for a in areas], columns, digits=17)


def _figures(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """JSON has no infinity."""
    values = rows.to_numpy(float).T
    return dict(zip(rows, np.where(np.isinf(values), np.nan, values), strict=True))


def _spacing_m(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """To the nearest other place, sought among the few hundred that are next in latitude.

    SciPy's k-d tree would take longer to import than this takes to run.
    """
    north, east = np.radians(lat), np.radians(lon)
    points = np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
    nearest = np.empty(lat.size)
    for start in range(0, lat.size, _BATCH):
        first = max(start - _BATCH, 0)
        cosines = points[start : start + _BATCH] @ points[first : start + 2 * _BATCH].T
        np.fill_diagonal(cosines[:, start - first :], -1)
        nearest[start : start + _BATCH] = cosines.max(axis=1)
    return np.degrees(np.arccos(nearest.clip(-1, 1))) * _DEGREE_M


def _wedges(cells: Sequence[Cell], radii_m: np.ndarray) -> np.ndarray:
    """Anticlockwise polygons: a sector's wedge, an omni's circle and a repeater's diamond."""
    values = [(cell.lon, cell.lat, cell.antenna.azimuth_deg) for cell in cells]
    lon, lat, azimuth_deg = np.array(values).T[..., np.newaxis]
    reach_deg = radii_m[:, np.newaxis] / _DEGREE_M

    def arc(turns_deg: np.ndarray) -> np.ndarray:
        bearing = np.radians(azimuth_deg - turns_deg)
        x = lon + reach_deg * np.sin(bearing) / np.cos(np.radians(lat)).clip(0.01)
        return np.dstack([x, lat + reach_deg * np.cos(bearing)])

    wedges = shapely.polygons(np.hstack([np.dstack([lon, lat]), arc(_WEDGE_DEG)]).round(6))
    omni = np.array([not cell.antenna.pattern for cell in cells])
    wedges[omni] = shapely.polygons(arc(_CIRCLE_DEG)[omni].round(6))
    repeats = np.array([cell.repeater is not None for cell in cells])
    wedges[repeats] = shapely.polygons(arc(azimuth_deg + _DIAMOND_DEG)[repeats].round(6))
    return wedges
