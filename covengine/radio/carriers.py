"""Which carriers interfere with which, and by how much."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

GSM_CHANNEL_MHZ = 0.2
_SAME_MHZ = 1e-4


class Carrier(NamedTuple):
    """A numbered channel, or else a stretch of spectrum. A width of 0 stands for an unknown one."""

    channel: int | None
    centre_mhz: float = 0.0
    width_mhz: float = 0.0


def overlap(victim: Carrier, other: Carrier) -> float:
    """The share of the other carrier's power that falls in the victim's band."""
    if victim.channel is not None or other.channel is not None:
        return float(victim.channel == other.channel)
    apart_mhz = abs(victim.centre_mhz - other.centre_mhz)
    if not (victim.width_mhz and other.width_mhz):
        return float(apart_mhz < max(victim.width_mhz / 2, other.width_mhz / 2, _SAME_MHZ))
    shared_mhz = (victim.width_mhz + other.width_mhz) / 2 - apart_mhz
    shared_mhz = min(shared_mhz, victim.width_mhz, other.width_mhz)
    return shared_mhz / other.width_mhz if shared_mhz > _SAME_MHZ * other.width_mhz else 0.0


class Lists(NamedTuple):
    """A list of lists, end to end: list i is `items[starts[i] : starts[i + 1]]`, with weights."""

    starts: NDArray[np.int64]
    items: NDArray[np.int64]
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, lists: Sequence[Sequence[tuple[int, float]]]) -> Lists:
        pairs = [pair for entries in lists for pair in entries]
        return cls(
            np.cumsum([0, *map(len, lists)], dtype=np.int64),
            np.array([item for item, _ in pairs], np.int64),
            np.array([weight for _, weight in pairs], np.float64),
        )


def gsm_place(channel: int) -> int:
    """A channel's place on the raster. GSM 900's extension, 940 to 1023, lies just below 0."""
    return channel - 1024 if 940 <= channel <= 1023 else channel


def gsm_channel(place: int) -> int:
    """The inverse of `gsm_place`."""
    return place % 1024


def are_adjacent(victim: Carrier, other: Carrier) -> bool:
    """Whether they are neighbouring channels of GSM's raster."""
    if victim.channel is not None and other.channel is not None:
        return abs(gsm_place(victim.channel) - gsm_place(other.channel)) == 1
    return abs(abs(victim.centre_mhz - other.centre_mhz) - GSM_CHANNEL_MHZ) < _SAME_MHZ


def coupling(carriers: Sequence[Carrier], shared: float = 1.0, adjacent: float = 0.0) -> Lists:
    """For each carrier, those that fall into it, itself included.

    Each is weighted by `shared` times its `overlap`, plus `adjacent` if it is the next channel.
    """

    def weight(victim: Carrier, other: Carrier) -> float:
        return shared * overlap(victim, other) + (
            adjacent and adjacent * are_adjacent(victim, other)
        )

    return Lists.of(
        [
            [(i, share) for i, other in enumerate(carriers) if (share := weight(victim, other))]
            for victim in carriers
        ]
    )
