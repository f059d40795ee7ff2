"""Finished tiles on disk. They let a stopped run go on, and carry a cluster's results home."""

from __future__ import annotations

import json
import uuid
import zipfile
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field, fields
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covengine.layers.health import Health
from covengine.program import key_of
from covengine.scene.grid import Grid
from covengine.statistics.tally import LayerTally, Sums, Tally


@dataclass
class Totals:
    """What stage 2 leaves besides the rasters: sums over one tile, or over many."""

    sums: Sums = field(default_factory=Sums)
    health: dict[str, Health] = field(default_factory=dict)

    def add(self, other: Totals) -> None:
        self.sums += other.sums
        for name, health in other.health.items():
            self.health[name] = self.health.get(name, Health()) + health


class FinishedTile(NamedTuple):
    rasters: dict[tuple[str, str], np.ndarray]
    """By layer and name."""
    totals: Totals


@dataclass(frozen=True)
class TileStore:
    """A tile is a NumPy archive, whose members carry checksums."""

    folder: Path
    run_key: str
    """A hash of all that the run's pixels depend on."""

    def path(self, tile: Grid) -> Path:
        return self.folder / f"{key_of(self.run_key, tile)}.tile"

    def save(self, tile: Grid, finished: FinishedTile) -> None:
        """The file appears whole or not at all."""
        totals, path = finished.totals, self.path(tile)
        index = {
            "rasters": list(finished.rasters),
            "layers": {name: astuple(health) for name, health in totals.health.items()},
            "others": list(totals.sums.others),
        }
        sums = [array for tally in _tallies(totals.sums) for array in (tally.keys, tally.sums)]
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as file:
                np.savez(file, json.dumps(index), *finished.rasters.values(), *sums)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

    def load(self, tile: Grid) -> FinishedTile | None:
        """None if it is absent or damaged."""
        try:
            with self.path(tile).open("rb") as file, np.load(file) as archive:
                arrays = iter([archive[f"arr_{i}"] for i in range(len(archive.files))])
            return _unpacked(arrays)
        except (
            OSError,
            ValueError,
            KeyError,
            EOFError,
            StopIteration,
            RuntimeError,
            zipfile.BadZipFile,
        ):
            return None


def _tallies(sums: Sums) -> Iterator[Tally]:
    yield sums.ground
    for layer in (sums.any_layer, *sums.layers.values()):
        yield from (getattr(layer, part.name) for part in fields(LayerTally))
    yield from sums.others.values()


def _unpacked(arrays: Iterator[np.ndarray]) -> FinishedTile:
    def tally() -> Tally:
        return Tally(next(arrays), next(arrays))

    def layer_tally() -> LayerTally:
        return LayerTally(*[tally() for _ in fields(LayerTally)])

    index = json.loads(str(next(arrays)))
    rasters = {(layer, name): next(arrays) for layer, name in index["rasters"]}
    sums = Sums(
        tally(),
        layer_tally(),
        {name: layer_tally() for name in index["layers"]},
        {(quantity, layer): tally() for quantity, layer in index["others"]},
    )
    return FinishedTile(rasters, Totals(sums, {k: Health(*v) for k, v in index["layers"].items()}))
