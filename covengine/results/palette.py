"""The colours of every map, so that QGIS, the report and notebooks agree.

The ramps are viridis, magma and cividis (van der Walt and Smith; Nuñez, Anderton and Renslow).
Their lightness rises steadily, so they read in grey and with any colour-vision deficiency. The
class colours are Okabe and Ito's. Where a map tells coverage, uncovered ground is paler than any
covered ground. A change is red where worse and blue where better, after Brewer's RdBu.
"""

from __future__ import annotations

import colorsys
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from covengine.layers.kind import RasterKind

_VIRIDIS = "#440154 #472d7b #3b528b #2c728e #21918c #28ae80 #5ec962 #addc30 #fde725"
_MAGMA = "#140e36 #3b0f70 #641a80 #8c2981 #b73779 #de4968 #f7705c #fe9f6d #fecf92 #fcfdbf"
_CIVIDIS = "#00224e #1a386f #434e6c #61656f #7d7c78 #9b9476 #bcae6c #dec958 #fee838"
_RED_TO_BLUE = "#b2182b #d6604d #f4a582 #fddbc7 #ebebeb #d1e5f0 #92c5de #4393c3 #2166ac"
_CHANGES = ("#2166ac", "#b2182b", "#d9d9d9", "#f4a582", "#92c5de")
"""Gained, lost, kept; and covered only before or only after, where the other has no map."""
_RAMPS = {"dB": _MAGMA, "probability": _CIVIDIS}
_CLASSES = ("#0072b2", "#e69f00", "#009e73", "#f0e442", "#d55e00", "#56b4e9", "#cc79a7")
_GOLDEN_SECTION = 0.6180339887498949
_UNCOVERED = "#e8d0cc #f4e2de #fdf4f1"
_COVERED_END = 0.68
"""How far up its ramp covered ground goes. The rest is as light as uncovered ground."""
_JUST_BELOW = 1e-5
"""More than a float32 level's rounding and QGIS's tolerance, and less than a raster's step."""
VEIL_OPACITY = 0.85
"""Of the white that lies over a best server where it does not cover."""
NOT_COVERED = ", not covered"
"""The end of an uncovered step's label."""
VEIL_KEY = "#e6ebf0", "Pale: not covered"


class Step(NamedTuple):
    """One legend entry: the values above the previous step's `upper`, up to this one's."""

    upper: float
    colour: str
    label: str


def steps(kind: RasterKind) -> list[Step]:
    """The legend of a "steps" raster, lowest values first."""
    edges = [-inf, *kind.breaks, inf]
    if kind.covered_from is None:
        uncovered, colours = 0, ramp(kind, len(edges) - 1)
    else:
        edges = [edge if round(edge, 2) == edge else round(edge, 1) for edge in edges]
        uncovered = sum(edge <= kind.covered_from for edge in kind.breaks)
        covered = len(edges) - 1 - uncovered
        colours = _spread(_UNCOVERED, uncovered) + _spread(_VIRIDIS, covered, _COVERED_END)
    labels = [_label(lower, upper, kind.unit) for lower, upper in pairwise(edges)]
    labels[:uncovered] = [label + NOT_COVERED for label in labels[:uncovered]]
    return [Step(*own) for own in zip([*_uppers(kind), inf], colours, labels, strict=True)]


def highest_uncovered(threshold: float) -> float:
    """The upper end of the last uncovered step, since the threshold itself is covered."""
    return threshold - _JUST_BELOW


def _uppers(kind: RasterKind) -> list[float]:
    return [highest_uncovered(edge) if edge == kind.covered_from else edge for edge in kind.breaks]


def ramp(kind: RasterKind, count: int) -> list[str]:
    """`count` evenly spaced colours: dark to light by the kind's unit, or diverging."""
    return _spread(_RED_TO_BLUE if kind.is_change else _RAMPS.get(kind.unit, _VIRIDIS), count)


def _spread(colours: str, count: int, end: float = 1) -> list[str]:
    anchors = [bytes.fromhex(colour[1:]) for colour in colours.split()]
    positions = np.arange(count) / max(count - 1, 1) * (len(anchors) - 1) * end
    parts = [np.interp(positions, range(len(anchors)), part) for part in zip(*anchors, strict=True)]
    return [_hex(*colour) for colour in zip(*parts, strict=True)]


def class_colour(index: int) -> str:
    """The colour of the class at this place in `RasterKind.classes`."""
    return _CLASSES[index] if index < len(_CLASSES) else server_colour(index)


def classes(kind: RasterKind) -> list[tuple[float, str, str]]:
    """The legend of a "classes" raster: each value, with its colour and label."""
    colour = _CHANGES.__getitem__ if kind.is_change else class_colour
    return [(value, colour(i), label) for i, (value, label) in enumerate(kind.classes)]


def server_colour(server_id: int) -> str:
    """Consecutive ids, such as a site's sectors, differ in lightness as well as in hue."""
    hue = server_id * _GOLDEN_SECTION % 1
    lightness = (0.25, 0.41, 0.57)[server_id % 3]
    return _hex(*(255 * part for part in colorsys.hls_to_rgb(hue, lightness, 0.55)))


def veiled(table: np.ndarray) -> np.ndarray:
    """A table of RGBA bytes, followed by its pale copy."""
    pale = table.copy()
    pale[:, :3] = np.rint(255 * VEIL_OPACITY + (1 - VEIL_OPACITY) * table[:, :3])
    return np.concatenate([table, pale])


def step_index(values: np.ndarray, kind: RasterKind) -> np.ndarray:
    """Each value's place in `steps`."""
    index = np.zeros(values.shape, np.min_scalar_type(len(kind.breaks) + 1))
    for edge in np.array(_uppers(kind), float):  # Several times faster than a search.
        index += values > edge
    return index


def is_missing(values: np.ndarray, kind: RasterKind) -> np.ndarray:
    return np.isnan(values) | (values == kind.nodata)


def paint(
    values: np.ndarray, kind: RasterKind, uncovered: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's row in a table of RGBA bytes, and the table. Row 0 is clear: no value.

    Pixels that are `uncovered` are pale.
    """
    if kind.legend == "steps":
        colours = [step.colour for step in steps(kind)]
        index = step_index(values, kind)
    else:
        flat = values.ravel()  # Neighbours are mostly equal, so only runs are sorted.
        starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
        found, index = np.unique(flat[starts], return_inverse=True)
        index = np.repeat(index, np.diff(starts, append=flat.size))
        named = {value: colour for value, colour, _ in classes(kind)}
        colours = [named.get(value) or server_colour(value) for value in found.tolist()]
    rgba = bytes(4) + bytes.fromhex("".join(f"{colour[1:]}ff" for colour in colours))
    table = np.frombuffer(rgba, np.uint8).reshape(-1, 4)
    rows = np.where(is_missing(values, kind), 0, index.reshape(values.shape) + 1)
    if uncovered is None:
        return rows, table
    return rows + len(table) * uncovered, veiled(table)


def is_veiled(kind: RasterKind) -> bool:
    """Whether its map is pale where the layer does not cover."""
    return kind.name == "best_server"


def legend(kind: RasterKind) -> list[tuple[str, str]]:
    """(colour, label) pairs, lowest values first. Servers are not listed."""
    if is_veiled(kind):
        return [VEIL_KEY]
    if kind.legend == "steps":
        return [(step.colour, step.label) for step in steps(kind)]
    return [(colour, label) for _, colour, label in classes(kind)]


def _hex(*parts: float) -> str:
    return "#" + bytes(round(part) for part in parts).hex()


def _label(lower: float, upper: float, unit: str) -> str:
    if unit == "probability":
        lower, upper, unit = 100 * lower, 100 * upper, "%"
    if unit == "count":
        first = 0 if lower == -inf else lower + 1
        if upper == inf:
            return f"{first:g} or more"
        return f"{first:g}" if first == upper else f"{first:g} to {upper:g}"
    if lower == -inf:
        text = f"≤ {upper:g}"
    elif upper == inf:
        text = f"> {lower:g}"
    else:
        text = f"{lower:g} to {upper:g}"
    return f"{text} {unit}".replace("-", "−").strip()
