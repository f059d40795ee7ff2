"""A layer: the cells that compete for a receiver, and the figures that all its tiles share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from covengine.errors import InputError, Notes, suggestion
from covengine.network import Cell
from covengine.physics.radiation import Beams
from covengine.physics.spectrum import Carrier, Lists, coupling
from covengine.settings import Project

DEFAULT_THRESHOLD_DBM = {"gsm": -102.0, "umts": -95.0, "lte": -90.0, "nr": -85.0, None: -100.0}
"""On the total carrier power."""


@dataclass(frozen=True)
class Layer:
    """Arrays and lists follow the order of `cells`."""

    name: str
    cells: tuple[Cell, ...]
    threshold_dbm: float
    server_ids: NDArray[np.uint32]
    beams: Beams
    carriers: Lists
    """Each cell's carriers."""
    coupling: Lists
    """Each carrier's interferers."""

    @property
    def carrier_count(self) -> int:
        return self.coupling.starts.size - 1


def build_layers(project: Project, cells: Sequence[Cell], notes: Notes) -> list[Layer]:
    groups: dict[str, list[Cell]] = {}
    for cell in sorted(cells, key=lambda cell: (cell.layer, cell.server_id)):
        groups.setdefault(cell.layer, []).append(cell)
    thresholds = project.settings.coverage.threshold_dbm
    for name in thresholds if isinstance(thresholds, dict) else ():
        if name not in groups:
            place = project.place(f"coverage.threshold_dbm.{name}")
            raise InputError.at(place, "there is no such layer", suggestion(name, groups))
    layers = [_layer(project, name, members) for name, members in groups.items()]
    for layer in layers:
        notes.understood("layers", f"{layer.name}: covered from {layer.threshold_dbm:g} dBm")
    return layers


def _layer(project: Project, name: str, cells: list[Cell]) -> Layer:
    _refuse_mixed_channels(name, cells)
    index: dict[Carrier, int] = {}
    owned = [[(index.setdefault(c, len(index)), 1.0) for c in _carriers(cell)] for cell in cells]
    gain_dbi = project.settings.receiver.gain_dbi
    return Layer(
        name,
        tuple(cells),
        _threshold_dbm(project, name, cells),
        np.array([cell.server_id for cell in cells], np.uint32),
        Beams.of([cell.antenna for cell in cells], [cell.eirp_dbm + gain_dbi for cell in cells]),
        Lists.of(owned),
        coupling(list(index)),
    )


def _carriers(cell: Cell) -> list[Carrier]:
    if cell.channels:
        return [Carrier(channel) for channel in dict.fromkeys(cell.channels)]
    return [Carrier(None, cell.frequency_mhz, cell.bandwidth_mhz or 0.0)]


def _refuse_mixed_channels(name: str, cells: list[Cell]) -> None:
    bare = [cell for cell in cells if not cell.channels]
    if 0 < len(bare) < len(cells):
        raise InputError.at(
            f"{bare[0].origin} (cell {bare[0].cell_id})",
            f"it has no channels, but other cells of layer {name} have, so their interference "
            "cannot be told",
            "Give channels for all the layer's cells, or for none",
        )


def _threshold_dbm(project: Project, name: str, cells: list[Cell]) -> float:
    chosen = project.settings.coverage.threshold_dbm
    given = chosen.get(name) if isinstance(chosen, dict) else chosen
    return max(DEFAULT_THRESHOLD_DBM[cell.technology] for cell in cells) if given is None else given
