"""What tuning aims at, and how far it may move an antenna."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from covengine.errors import InputError, suggestion

WEIGHTS = ("area", "people", "traffic")
TILTS = ("mechanical", "electrical", "none")


@dataclass(frozen=True)
class Goal:
    weight: str = "area"
    sinr_db: float = 5.0
    time_limit_s: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        _check_choice("weight", self.weight, WEIGHTS)
        _check_number("sinr_db", self.sinr_db, -20, 40)
        if self.time_limit_s is not None:
            _check_number("time_limit_s", self.time_limit_s, 0.001, 1e7)
        if not isinstance(self.seed, Integral) or int(self.seed) < 0:
            raise InputError.at("seed", f"it is {self.seed!r}", "Give a whole number, 0 or more")


@dataclass(frozen=True)
class Limits:
    tilt: str = "mechanical"
    tilt_range_deg: tuple[float, float] = (0.0, 12.0)
    tilt_step_deg: float = 1.0
    azimuth_change_deg: float = 30.0
    azimuth_step_deg: float = 5.0
    sector_separation_deg: float = 60.0
    keep: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _check_choice("tilt", self.tilt, TILTS)
        self._check_tilt_range()
        _check_number("tilt_step_deg", self.tilt_step_deg, 0.1, 45)
        _check_number("azimuth_change_deg", self.azimuth_change_deg, 0, 180)
        _check_number("azimuth_step_deg", self.azimuth_step_deg, 0.1, 180)
        _check_number("sector_separation_deg", self.sector_separation_deg, 0, 180)
        if 0 < self.azimuth_change_deg < self.azimuth_step_deg:
            cause = f"it is more than azimuth_change_deg, {self.azimuth_change_deg:g}"
            raise InputError.at("azimuth_step_deg", cause, "Give a smaller step")
        if self.tilt == "none":
            self._refuse_idle(("tilt_range_deg", "tilt_step_deg"), "tilt is none")
        if not self.azimuth_change_deg:
            idle = ("azimuth_step_deg", "sector_separation_deg")
            self._refuse_idle(idle, "azimuth_change_deg is 0")

    def _check_tilt_range(self) -> None:
        try:
            least_deg, most_deg = self.tilt_range_deg
        except (TypeError, ValueError):
            cause = f"it is {self.tilt_range_deg!r}"
            raise InputError.at("tilt_range_deg", cause, "Give two angles, as (0, 12)") from None
        _check_number("tilt_range_deg", least_deg, -45, 45)
        _check_number("tilt_range_deg", most_deg, -45, 45)
        if least_deg >= most_deg:
            cause = f"{least_deg:g} is not below {most_deg:g}"
            raise InputError.at("tilt_range_deg", cause, "Give the least tilt, then the most")
        object.__setattr__(self, "tilt_range_deg", (float(least_deg), float(most_deg)))

    def _refuse_idle(self, names: Sequence[str], reason: str) -> None:
        for name in names:
            if getattr(self, name) != getattr(Limits, name):
                raise InputError.at(name, f"it has no effect, because {reason}", "Leave it out")


def _check_choice(name: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError.at(name, f"it cannot be {value!r}", suggestion(str(value), known))


def _check_number(name: str, value: Any, least: float, most: float) -> None:
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError.at(name, f"it is {value!r}", f"Give a number from {least:g} to {most:g}")
