"""A raster over its hillshade, with the sites, on matplotlib axes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyproj import CRS, Transformer

from covengine.layers.catalog import RasterKind
from covengine.outputs.map_plot import plot_map
from covengine.outputs.reading import Picture

if TYPE_CHECKING:
    import pandas as pd

_OPACITY = 0.8


def plot_over_terrain(
    picture: Picture,
    kind: RasterKind,
    shade: Picture | None,
    cells: pd.DataFrame,
    title: str,
    axes: Any,
) -> Any:
    plot_map(picture.values, kind, picture.bounds, title, axes)
    if shade is not None:
        axes.images[-1].set_alpha(_OPACITY)
        left, bottom, right, top = shade.bounds
        grey = shade.values.astype("float32")
        grey[shade.values == 0] = float("nan")
        axes.imshow(grey, "gray", vmin=0, vmax=255, extent=(left, right, bottom, top), zorder=-1)
    crs, sites = CRS(picture.crs), cells.drop_duplicates(["lat", "lon"])
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    x, y = to_map.transform(sites["lon"].tolist(), sites["lat"].tolist())
    size = min(36, max(4, 3000 / max(len(sites), 1)))
    axes.scatter(x, y, size, "white", marker="^", edgecolors="black", linewidths=0.6)
    left, bottom, right, top = picture.bounds
    unit = crs.axis_info[0].unit_name
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=f"x, {unit}", ylabel=f"y, {unit}")
    return axes
