"""What the ground does to a receiver: its shadowing, and the loss into a car or a building."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covengine.config import Project
from covengine.config.usage import recording
from covengine.errors import InputError, Notes
from covengine.layers.layer import Layer
from covengine.propagation.clutter import LAND_MORPHOLOGIES, Morphology
from covengine.radio.budget import VEHICLE_LOSS_DB
from covengine.radio.building_entry import RANGES_MHZ, BuildingType, EntryLoss, entry_loss
from covengine.scene.grid import Grid
from covengine.scene.scene import Scene

_INDOOR_DB = {"rural": 11.0, "suburban": 14.0, "urban": 17.0, "dense_urban": 21.0}
_ONE_BAND_DB = 1.0


class TileGround(NamedTuple):
    grid: Grid
    height_m: NDArray[np.float32]
    morphology: NDArray[np.uint8]
    clutter: NDArray[np.intp]
    """Flattened."""
    receivers: Receivers


Entry = Callable[[float], EntryLoss]
"""Of the frequency in MHz."""


@dataclass(frozen=True)
class Receivers:
    """Tables by land-cover class."""

    scene: Scene
    morphology: NDArray[np.uint8]
    entries: tuple[Entry, ...]
    """By `Morphology`."""
    gain_dbi: float
    stated_sigma_db: float | None

    @classmethod
    def of(cls, project: Project, scene: Scene) -> Receivers:
        receiver = project.settings.receiver
        with recording() as reads:
            entries = tuple(_entry(project, kind.label) for kind in Morphology)
        place, context = project.place("receiver."), "here"
        if receiver.location == "outdoor":
            context = "outdoors (see receiver.location)"
        reads.refuse_unread(receiver, place, context, only=["penetration_db*", "building_*"])
        return cls(
            scene=scene,
            morphology=np.array([kind.morphology for kind in scene.classes], np.uint8),
            entries=entries,
            gain_dbi=receiver.gain_dbi,
            stated_sigma_db=project.settings.coverage.sigma_db,
        )

    def penetration_db(self, frequency_mhz: float) -> NDArray[np.float32]:
        """Into a car or a building."""
        losses_db = [entry(frequency_mhz).loss_db for entry in self.entries]
        return np.array(losses_db, np.float32)[self.morphology]

    def sigma_db(self, layer: Layer) -> list[float]:
        """What the user states; else on land the model's measured error; else the morphology's.

        The spread of the loss into a building adds to it in power.
        """
        entry_db = [entry(layer.frequency_mhz).sigma_db for entry in self.entries]
        return [
            math.hypot(
                self.stated_sigma_db
                or kind.stated_sigma_db
                or (kind.morphology != Morphology.WATER and layer.model_sigma_db)
                or kind.sigma_db,
                entry_db[kind.morphology],
            )
            for kind in self.scene.classes
        ]

    def on(self, tile: Grid) -> TileGround:
        height_m, clutter = self.scene.ground(tile)
        index = clutter.astype(np.intp)
        return TileGround(tile, height_m, self.morphology[index], index.ravel(), self)


def _entry(project: Project, morphology: str) -> Entry:
    receiver = project.settings.receiver
    if receiver.location == "outdoor":
        return partial(_fixed, 0.0)
    if project.settings.propagation.p1812.building_entry_db is not None:
        cause = "propagation.p1812.building_entry_db puts the receiver indoors already"
        raise InputError.at(project.place("receiver.location"), cause, "Keep one of the two")
    indoors, given = receiver.location == "indoor", receiver.penetration_db
    if indoors and morphology == "water":  # There are no buildings on it.
        return partial(_fixed, 0.0)
    if (loss_db := _for_morphology(given, morphology)) is not None:
        return partial(_fixed, loss_db)
    if indoors and (model := receiver.building_entry):
        building: BuildingType = (
            _for_morphology(receiver.building_type, morphology) or "traditional"
        )
        return partial(entry_loss, model, building, percent=receiver.building_percent)
    return partial(_fixed, _INDOOR_DB[morphology] if indoors else VEHICLE_LOSS_DB)


def _for_morphology(given: Any, morphology: str) -> Any:
    return given.get(morphology) if isinstance(given, dict) else given


def _fixed(loss_db: float, frequency_mhz: float) -> EntryLoss:
    return EntryLoss(loss_db, 0.0)


def check_building_entry(
    project: Project, receivers: Receivers, layers: Sequence[Layer], notes: Notes
) -> None:
    """A layer has one loss for all its cells, so they must be of one band."""
    if not (model := project.settings.receiver.building_entry):
        return
    place, (lowest_mhz, highest_mhz) = project.place("receiver.building_entry"), RANGES_MHZ[model]
    for layer in layers:
        low_mhz, high_mhz = (pick(c.frequency_mhz for c in layer.cells) for pick in (min, max))
        span = f"{low_mhz:g} MHz" if low_mhz == high_mhz else f"{low_mhz:g} to {high_mhz:g} MHz"
        if low_mhz < lowest_mhz or high_mhz > highest_mhz:
            valid = f"{lowest_mhz:g} MHz to {highest_mhz / 1000:g} GHz"
            cause = f"{model} holds from {valid}, and layer {layer.name} is at {span}"
            raise InputError.at(place, cause, "Give penetration_db in its place")
        apart_db = np.abs(receivers.penetration_db(high_mhz) - receivers.penetration_db(low_mhz))
        if apart_db.max() > _ONE_BAND_DB:
            cause = f"layer {layer.name} spans {span}, or {apart_db.max():.1f} dB of this loss"
            raise InputError.at(place, cause, "Give each band a layer of its own")
        entries = {
            kind.label: receivers.entries[kind](layer.frequency_mhz) for kind in LAND_MORPHOLOGIES
        }
        losses = ", ".join(f"{name} {own.loss_db:.1f}" for name, own in entries.items())
        notes.understood("layers", f"{layer.name}: loss into buildings by {model}: {losses} dB")
