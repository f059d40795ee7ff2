"""What a raster is: its description, unit, storage and legend, declared on its formula."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeVar

Value = TypeVar("Value")
Sum = Literal["loaded", "loss", "runners_up", "count"]
Input = Literal["bandwidth", "uplink", "quality_table", "soft_handover"]


@dataclass(frozen=True)
class RasterKind:
    """One kind of raster. Float rasters mark missing values with NaN in memory and on disk."""

    name: str = ""
    description: str = ""
    unit: str = ""
    legend: Literal["steps", "servers", "classes"] = "steps"
    breaks: tuple[float, ...] = ()
    """For "steps": the values at which the colour changes, rising."""
    classes: tuple[tuple[int, str], ...] = ()
    """For "classes": each value with its label."""
    dtype: str = "float32"
    nodata: float = float("nan")
    title: str = ""
    """Short, and without the unit. By default it is made from the name."""
    basic: bool = False
    """Whether every layer gets it."""
    sums: tuple[Sum, ...] = ()
    """The optional parts of `Reception` that its formula reads."""
    requires: Input | None = None
    """`rasters = "all"` leaves it out of a layer that lacks this."""
    covered_from: float | None = None
    """The break that stands for the layer's threshold. A value on it belongs to the step above."""
    is_change: bool = False
    """Whether it compares two runs. Its colours then tell better from worse."""


SERVERS = RasterKind(unit="server_id", legend="servers", dtype="uint32", nodata=0)


def steps(unit: str, breaks: Iterable[float]) -> RasterKind:
    return RasterKind(unit=unit, breaks=tuple(breaks))


def counts(*breaks: int) -> RasterKind:
    return RasterKind(unit="count", breaks=breaks, dtype="uint8", nodata=255)


def classes(*labels: str, first: int = 1) -> RasterKind:
    values, nodata = tuple(enumerate(labels, first)), 0 if first else 255
    return RasterKind(unit="class", legend="classes", classes=values, dtype="uint8", nodata=nodata)


class once(Generic[Value]):
    """`functools.cached_property` without its lock, which in Python 3.11 all tiles would share."""

    def __init__(self, formula: Callable[[Any], Value], kind: RasterKind | None = None) -> None:
        self._formula, self.kind = formula, kind

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name
        if self.kind:
            title = self.kind.title or name.replace("_", " ").capitalize()
            self.kind = replace(self.kind, name=name, title=title)

    def __get__(self, maps: Any, owner: type | None = None) -> Value:
        value = maps.__dict__[self._name] = self._formula(maps)
        return value


def raster(
    description: str, legend: RasterKind, **fields: Any
) -> Callable[[Callable[[Any], Value]], once[Value]]:
    """Make a method of `LayerMaps` a raster of the same name. `fields` are `RasterKind`'s."""
    return lambda formula: once(formula, replace(legend, description=description, **fields))
