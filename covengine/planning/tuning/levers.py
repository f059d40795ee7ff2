"""The moves that a search may try: one cell's settings, or the height of a mast's sectors."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from covengine.planning.tuning.mounts import Mount, Setting, apart

Move = dict[int, Setting]
"""New settings, by the cell's place in the layer."""
_STEPS = (0, -1, 1, -2, 2, -4, 4, -8, 8)


@dataclass(frozen=True)
class Lever:
    """Each method takes the present settings of the layer's cells."""

    cells: tuple[int, ...]
    original: Setting
    """That of its first cell."""
    choices: Mapping[str, list[float]]

    @property
    def size(self) -> int:
        return math.prod(len(self._values(name)) for name in self.choices)

    def every(self, settings: Sequence[Setting]) -> list[Move]:
        """Every combination of its choices."""
        combinations = product(*map(self._values, self.choices))
        return self._moves(
            (dict(zip(self.choices, v, strict=True)) for v in combinations), settings
        )

    def along(self, name: str, settings: Sequence[Setting]) -> list[Move]:
        """Some steps either way in one field, and back to its first value."""
        values, now = self.choices[name], getattr(settings[self.cells[0]], name)
        at = min(range(len(values)), key=lambda i: apart(name, values[i], now))
        near = [values[min(max(at + step, 0), len(values) - 1)] for step in _STEPS]
        return self._moves(({name: v} for v in (*near, getattr(self.original, name))), settings)

    def back(self, settings: Sequence[Setting]) -> list[Move]:
        """To each smaller change in one field, and to no change at all."""
        first = {name: getattr(self.original, name) for name in self.choices}
        smaller = [
            {name: value}
            for name, was in first.items()
            for value in self._values(name)
            if apart(name, value, was) < apart(name, getattr(settings[self.cells[0]], name), was)
        ]
        return self._moves([first, *smaller], settings)

    def _values(self, name: str) -> list[float]:
        return list(dict.fromkeys([getattr(self.original, name), *self.choices[name]]))

    def _moves(self, values: Iterable[dict[str, float]], settings: Sequence[Setting]) -> list[Move]:
        now = tuple(settings[cell] for cell in self.cells)
        moved = dict.fromkeys(tuple(setting.but(**own) for setting in now) for own in values)
        return [dict(zip(self.cells, own, strict=True)) for own in moved if own != now]


def levers_of(mounts: Sequence[Mount], heard: Collection[int]) -> list[Lever]:
    """For the cells that are `heard` at some point. Those of whole masts come first."""
    masts, cells = {}, []
    for cell in sorted(heard):
        mount, choices = mounts[cell], dict(mounts[cell].choices)
        if len(mount.mast) > 1 and (heights_m := choices.pop("height_m", None)):
            masts[mount.mast] = Lever(mount.mast, mount.original, {"height_m": heights_m})
        if choices:
            cells.append(Lever((cell,), mount.original, choices))
    return [*masts.values(), *cells]
