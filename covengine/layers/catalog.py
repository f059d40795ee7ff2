"""Every raster that a layer can hold: its description, unit, legend and formula.

To add one, write a `@raster` method in the class, in `maps/`, of the layers that can have it.
Stored results are read through this module, so it imports no kernels.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from covengine.layers.kind import RasterKind, Sum, once
from covengine.layers.maps.base import LayerMaps
from covengine.layers.maps.gsm import GsmMaps
from covengine.layers.maps.ofdm import OfdmMaps
from covengine.layers.maps.umts import UmtsMaps
from covengine.radio.technology import technology_of
from covengine.radio.technology.base import Access

_MAPS: dict[Access | None, type[LayerMaps]] = {
    None: LayerMaps,
    "tdma": GsmMaps,
    "cdma": UmtsMaps,
    "ofdma": OfdmMaps,
}

KINDS: dict[str, RasterKind] = {
    name: member.kind
    for maps in _MAPS.values()
    for name, member in vars(maps).items()
    if isinstance(member, once) and member.kind
}


def maps_class(technology: str | None) -> type[LayerMaps]:
    return _MAPS[technology_of(technology).access]


def rasters_of(technology: str | None) -> list[str]:
    """Those that a layer of this technology can have."""
    members = dir(maps_class(technology))
    return [name for name in KINDS if name in members]


def sums_for(rasters: Iterable[str]) -> set[Sum]:
    return {name for raster in rasters for name in KINDS[raster].sums}


def stored_kind(record: Mapping[str, Any], layer: str, name: str) -> RasterKind:
    """The kind with the unit and the breaks that a run's record gives it."""
    own = record["layers"][layer]["rasters"][name]
    return replace(KINDS[name], unit=own["unit"], breaks=tuple(own.get("breaks", ())))
