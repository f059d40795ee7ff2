"""Saying how each land-cover class was understood, and how much of the map it has."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from covengine.errors import Notes
from covengine.scene.cover import UNMAPPED
from covengine.scene.grid import Grid
from covengine.scene.surface import Ground
from covengine.scene.survey import Survey
from covengine.scene.terrain import Terrain

_MOST_BLOCKS = 16


def describe_classes(
    view: Survey, ground: Callable[[Grid], Ground], block_side: int, notes: Notes
) -> None:
    """Polygons, and a class that is split by density, show only in the finished blocks."""
    surface = view.surface
    steps = len(surface.cover.scheme.density_steps) if surface.cover else 0
    across = (max(view.grid.shape) - 1) // block_side + 2
    if surface.overlays or (steps and across**2 <= _MOST_BLOCKS):
        amounts, sample = _in_blocks(view.grid, ground, block_side)
        _warn_of_idle_overlays(view, amounts, sample, notes)
        steps = 0
    else:
        amounts, sample = _on_net(view), ""
    codes = [entry.codes for entry in surface.entries] + [(), ()]
    for index, kind in enumerate(surface.classes):
        split = bool(steps) and index <= steps
        if amount := amounts[0 if split else index]:
            percent = 100 * amount / amounts.sum()
            share = "under 0.1 %" if percent < 0.1 else f"{percent:.1f} %"
            notes.understood(
                "land-cover classes",
                f"{f'{codes[index][0]} ' if codes[index] else ''}{kind.name}: "
                f"{kind.morphology.label}, {kind.height_m:g} m, {share} of {sample or 'the map'}"
                f"{' with the other built classes' * split}",
            )


def _on_net(view: Survey) -> np.ndarray:
    surface, wanted = view.surface, view.mapped()
    height, clutter = view.found.height_m[wanted], view.found.clutter[wanted]
    sea = ~(height > 0) & isinstance(surface.terrain, Terrain)
    clutter = np.where(clutter == UNMAPPED, len(surface.classes) - 1 - sea, clutter)
    return np.bincount(clutter, view.weights()[wanted], 256)


def _in_blocks(grid: Grid, ground: Callable[[Grid], Ground], side: int) -> tuple[np.ndarray, str]:
    """Pixels of each class, and what they are of, if not of the whole map."""
    blocks = list(grid.blocks(side))
    chosen = blocks
    if len(blocks) > _MOST_BLOCKS:
        # Steps of the golden ratio do not fall into step with the rows of blocks.
        places = np.arange(_MOST_BLOCKS) * 0.618034 % 1 * len(blocks)
        chosen = [blocks[i] for i in np.unique(places.astype(int))]
    amounts = np.zeros(256)
    for block in chosen:
        height, clutter = ground(block.intersection(grid) or block)
        amounts += np.bincount(clutter[~np.isnan(height)], minlength=256)
    return amounts, "" if chosen is blocks else f"{len(chosen)} of the map's {len(blocks)} blocks"


def _warn_of_idle_overlays(view: Survey, amounts: np.ndarray, sample: str, notes: Notes) -> None:
    for first, overlay in view.surface.numbered_overlays():
        if not amounts[first : first + len(overlay.entries)].any():
            notes.warn(
                f"{overlay.layer.path.name} changes no pixel of {sample or 'the map'}. "
                "Check its extent and its CRS."
            )
