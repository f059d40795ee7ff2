"""A raster as a matplotlib map, in the colours that QGIS shows."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from pyproj import CRS

from covengine.results import palette
from covengine.results.pale import uncovered_in
from covengine.results.stored import Picture, StoredRaster

_OPACITY = 0.8


def plot_map(raster: StoredRaster, axes: Axes | None) -> Axes:
    picture, shade = Picture.of(raster.path), raster.hillshade()
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(figsize=(9, 7), layout="constrained").add_subplot()
    rows, colours = palette.paint(picture.values, raster.kind, uncovered_in(raster))
    left, bottom, right, top = picture.bounds
    extent = (left, right, bottom, top)
    image = axes.imshow((colours / 255)[rows], extent=extent, interpolation="nearest")
    if shade is not None:
        image.set_alpha(_OPACITY)
        grey = np.where(shade.values == 0, np.float32("nan"), shade.values)
        axes.imshow(grey, "gray", vmin=0, vmax=255, extent=extent, zorder=-1)
    if legend := palette.legend(raster.kind):
        handles = [Patch(fc=colour, ec="#bbbbbb", label=label) for colour, label in legend[::-1]]
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    sites = raster.cells.drop_duplicates(["lat", "lon"])
    x, y = raster.project(sites["lat"].to_numpy(), sites["lon"].to_numpy())
    size = min(36, max(4, 3000 / max(len(sites), 1)))
    axes.scatter(x, y, size, "white", marker="^", edgecolors="black", linewidths=0.6)
    unit = CRS(picture.crs).axis_info[0].unit_name
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=f"x, {unit}", ylabel=f"y, {unit}")
    axes.set_title(raster.title, parse_math=False)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)
    return axes
