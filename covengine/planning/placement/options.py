"""What the user asks of a placement, checked."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from numbers import Integral, Real

from covengine.errors import InputError, suggestion
from covengine.inputs.sites.columns import COLUMNS

WEIGHTS = ("area", "people")
_RADIO = ("height_m", "frequency_mhz", "eirp_dbm")
_WHOLE = {"count": (1, 10_000), "generate": (1, 50_000), "seed": (0, 2**63)}


@dataclass(frozen=True)
class Options:
    target_percent: float | None
    count: int | None
    weight: str
    layer: str | None
    candidates: str | os.PathLike[str] | None
    generate: int | None
    template: str | None
    height_m: float | None
    frequency_mhz: float | None
    eirp_dbm: float | None
    time_limit_s: float
    seed: int

    def __post_init__(self) -> None:
        if (self.target_percent is None) == (self.count is None):
            cause = "neither is given" if self.count is None else "both are given"
            remedy = "Give one: --target-percent for the fewest masts, or --count for the best few"
            raise InputError.at("target_percent and count", cause, remedy)
        if self.weight not in WEIGHTS:
            cause = f"'{self.weight}' is unknown"
            raise InputError.at("weight", cause, suggestion(str(self.weight), WEIGHTS))
        if self.candidates is not None and not isinstance(self.candidates, str | os.PathLike):
            raise InputError.at("candidates", "it is not a path", "Name the table's file")
        if self.candidates is not None and self.generate is not None:
            raise InputError.at("generate", "it has no effect with candidates", "Give only one")
        for name, (low, high) in _WHOLE.items():
            self._check(name, Integral, low, high)
        for name in _RADIO:
            self._check(name, Real, *COLUMNS[name].limits)
        self._check("target_percent", Real, 0.001, 100)
        self._check("time_limit_s", Real, 0, math.inf)

    @property
    def radio(self) -> dict[str, float]:
        """The site table's columns that are given as options."""
        return {name: float(v) for name in _RADIO if (v := getattr(self, name)) is not None}

    def _check(self, name: str, kind: type, low: float, high: float) -> None:
        value = getattr(self, name)
        if value is None and name not in ("seed", "time_limit_s"):
            return
        if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
            what = "a whole number" if kind is Integral else "a number"
            span = f"from {low:g} to {high:g}" if high < 2**63 else f"of {low:g} or more"
            raise InputError.at(name, f"{value!r} cannot be used", f"Give {what} {span}")
