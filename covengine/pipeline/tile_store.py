"""Finished tiles on disk. They let a stopped run go on, and carry a cluster's results home."""

from __future__ import annotations

import io
import json
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covengine.layers.diagnostics import Diagnostics
from covengine.scene.grid import Grid
from covengine.statistics.sums import SparseRows, Sums
from covengine.store import files
from covengine.store.keys import key_of


@dataclass
class Totals:
    """What stage 2 leaves besides the rasters: sums over one tile, or over many."""

    sums: Sums = field(default_factory=Sums)
    diagnostics: dict[str, Diagnostics] = field(default_factory=dict)

    def add(self, other: Totals) -> None:
        self.sums += other.sums
        for name, diagnostics in other.diagnostics.items():
            self.diagnostics[name] = self.diagnostics.get(name, Diagnostics()) + diagnostics


class FinishedTile(NamedTuple):
    rasters: dict[tuple[str, str], np.ndarray]
    """By layer and name."""
    totals: Totals
    network: dict[str, np.ndarray]
    """For `NetworkTables`."""


@dataclass(frozen=True)
class TileStore:
    """A tile is a checksum of its name and content, and then a row of NumPy arrays."""

    folder: Path
    run_key: str
    """A hash of all that the run's pixels depend on."""

    def path(self, tile: Grid) -> Path:
        return self.folder / f"{key_of(self.run_key, tile)}.tile"

    def save(self, tile: Grid, finished: FinishedTile) -> None:
        """The file appears whole or not at all."""
        totals = finished.totals
        index = {
            "rasters": list(finished.rasters),
            "diagnostics": {
                name: astuple(diagnostics) for name, diagnostics in totals.diagnostics.items()
            },
            "sums": list(totals.sums.parts),
            "network": list(finished.network),
        }
        sums = [array for part in totals.sums.parts.values() for array in (part.keys, part.rows)]
        content = io.BytesIO()
        arrays = *finished.rasters.values(), *sums, *finished.network.values()
        for array in (np.array(json.dumps(index)), *arrays):
            np.save(content, array, allow_pickle=False)
        files.save(self.path(tile), content.getbuffer())

    def load(self, tile: Grid) -> FinishedTile | None:
        """None if it is absent or damaged."""
        if (stored := files.load(self.path(tile))) is None:
            return None
        content = io.BytesIO(stored)
        index = json.loads(str(np.load(content)))
        rasters = {(layer, name): np.load(content) for layer, name in index["rasters"]}
        parts = {
            (quantity, layer): SparseRows(keys=np.load(content), rows=np.load(content))
            for quantity, layer in index["sums"]
        }
        diagnostics = {
            layer: Diagnostics(*values) for layer, values in index["diagnostics"].items()
        }
        network = {name: np.load(content) for name in index["network"]}
        return FinishedTile(rasters, Totals(Sums(parts), diagnostics), network)
