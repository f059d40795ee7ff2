"""A raster as a matplotlib map, in the colours that QGIS shows."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.patches import Patch

from covengine.layers.catalog import RasterKind
from covengine.outputs import palette


def colour_in(values: np.ndarray, kind: RasterKind) -> tuple[np.ndarray, list[tuple[str, str]]]:
    """RGBA from 0 to 1, clear where there is no value, and the legend's (colour, label) pairs."""
    rows, table = palette.paint(values, kind)
    return (table / 255)[rows], palette.legend(kind)


def plot_map(
    values: np.ndarray, kind: RasterKind, bounds: tuple[float, ...], title: str, axes: Any
) -> Any:
    image, legend = colour_in(values, kind)
    left, bottom, right, top = bounds
    axes.imshow(image, extent=(left, right, bottom, top), interpolation="nearest")
    axes.set_title(title, parse_math=False)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)
    if legend:
        handles = [Patch(color=colour, label=label) for colour, label in reversed(legend)]
        axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return axes
