"""The planners' options. Their defaults stand in the signatures of `covengine.api`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, model_validator

from covengine.config.table import Table
from covengine.config.usage import Counts, recording
from covengine.config.validation import checked_options


def _names(given: Any) -> Any:
    if isinstance(given, str):
        return (given,)
    return tuple(map(str, given)) if isinstance(given, Iterable) else given


def _choices(given: Any) -> Any:
    """From a header to a value or to several, all as text."""
    if not isinstance(given, Mapping):
        raise ValueError('it is no mapping. Give headers and values, like {"Operator": "A"}')
    return {
        str(title): _names(own if isinstance(own, Iterable) else str(own))
        for title, own in given.items()
    }


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
_HeightChange = Annotated[StrictFloat, Field(ge=-200, le=200)]
_PowerChange = Annotated[StrictFloat, Field(ge=-30, le=30)]
_MOST_HEIGHT_STEPS = 20
Weight = Literal["area", "people", "traffic"]
_Tilt = Annotated[StrictFloat, Field(ge=-45, le=45)]
_WITH_TILT = Counts("if tilt is mechanical or electrical")
_WITH_AZIMUTH = Counts("if azimuth_change_deg is above 0")


class SearchOptions(Table):
    seed: StrictInt = Field(ge=0)

    booleans_are_numbers: ClassVar[bool] = True
    """Released calls such as `azimuth_change_deg=False` rely on it."""
    mappings: ClassVar[tuple[str, ...]] = ()
    """The options that are mappings. Of any other, a mapping stands for its keys."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any], function: Callable[..., object]) -> Self:
        """From a public function's arguments. One that equals its default is not "given"."""
        values = {key: cls._plain(arguments[key]) for key in cls.model_fields}
        values |= {key: arguments[key] for key in cls.mappings}
        options, defaults = checked_options(cls, **values), function.__kwdefaults__ or {}
        given = {key for key in options.model_fields_set if getattr(options, key) != defaults[key]}
        return cls.model_construct(given, **dict(options))

    @classmethod
    def _plain(cls, value: Any) -> Any:
        if isinstance(value, bool) and cls.booleans_are_numbers:
            return int(value)
        return list(value) if isinstance(value, Mapping) else value

    @contextmanager
    def refusing_unread(self, context: str = "here") -> Iterator[None]:
        """Refuse an option marked with `Counts` that is given, and is not read in this block."""
        with recording() as reads:
            yield
        conditional = [key for key, when in reads.unread(self) if when]
        reads.refuse_unread(self, "", context, only=conditional)


class PlanOptions(SearchOptions):
    layer: str | None = None


class CalibrationOptions(PlanOptions):
    mappings = ("only",)

    noise_floor_dbm: Annotated[
        StrictFloat | None, Field(ge=-180, le=-30), Counts("for levels, and not for path losses")
    ] = None
    average_m: StrictFloat = Field(ge=0, le=1000)
    nearest_m: StrictFloat = Field(ge=0, le=100_000)
    hold_out: Literal["route", "block", "cell"] | None = None
    residuals: Annotated[bool, BeforeValidator(bool)] = False
    only: Annotated[dict[str, tuple[str, ...]], BeforeValidator(_choices)] = Field({})


class PlacementOptions(PlanOptions):
    """The site table's columns set the limits of `height_m`, `frequency_mhz` and `eirp_dbm`."""

    booleans_are_numbers = False

    target_percent: StrictFloat | None = Field(None, ge=0.001, le=100)
    count: StrictInt | None = Field(None, ge=1, le=10_000)
    weight: Literal["area", "people"]
    candidates: str | None = None
    generate: Annotated[
        StrictInt | None, Field(ge=1, le=50_000), Counts("with no table of candidates")
    ] = None
    template: Annotated[
        str | None,
        BeforeValidator(str),
        Counts("with sites to copy. Describe the new masts in [defaults]"),
    ] = None
    height_m: StrictFloat | None = None
    frequency_mhz: Annotated[
        StrictFloat | None,
        Counts("with no site table. Masts that join a layer take their template's frequency"),
    ] = None
    eirp_dbm: StrictFloat | None = None
    time_limit_s: StrictFloat = Field(ge=0, allow_inf_nan=True)

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if (self.target_percent is None) == (self.count is None):
            which = "neither is given" if self.count is None else "both are given"
            remedy = "Give one: --target-percent for the fewest masts, or --count for the best few"
            raise ValueError(f"of target_percent and count, {which}. {remedy}")
        return self


class CountOptions(SearchOptions):
    booleans_are_numbers = False
    target_percent: StrictFloat = Field(ge=0, le=100)
    weight: Literal["area", "people"]
    each_area: bool
    road_percent: StrictFloat | None = Field(None, gt=0, le=100)
    railway_percent: StrictFloat | None = Field(None, gt=0, le=100)
    radius_km: StrictFloat | None = Field(None, ge=0.05, le=100)

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if not (self.target_percent or self.road_percent or self.railway_percent):
            remedy = "Give a target above 0 and up to 100, or road_percent or railway_percent"
            raise ValueError(f"with a target_percent of 0 there is nothing to cover. {remedy}")
        return self


class TuningOptions(PlanOptions):
    weight: Weight
    sinr_db: StrictFloat = Field(ge=-20, le=40)
    tilt: Literal["mechanical", "electrical", "none"]
    tilt_range_deg: Annotated[tuple[_Tilt, _Tilt], _WITH_TILT]
    tilt_step_deg: Annotated[StrictFloat, Field(ge=0.1, le=45), _WITH_TILT]
    azimuth_change_deg: StrictFloat = Field(ge=0, le=180)
    azimuth_step_deg: Annotated[StrictFloat, Field(ge=0.1, le=180), _WITH_AZIMUTH]
    sector_separation_deg: Annotated[StrictFloat, Field(ge=0, le=180), _WITH_AZIMUTH]
    height_change_m: tuple[_HeightChange, _HeightChange]
    height_step_m: Annotated[StrictFloat, Field(ge=0.1, le=200), Counts("with height_change_m")]
    power_change_db: tuple[_PowerChange, _PowerChange]
    power_step_db: Annotated[StrictFloat, Field(ge=0.1, le=30), Counts("with power_change_db")]
    max_changes: StrictInt | None = Field(None, ge=1)
    min_gain_percent: StrictFloat = Field(ge=0, le=1000)
    keep: Names
    time_limit_s: StrictFloat | None = Field(None, ge=0.001, le=1e7)

    @model_validator(mode="after")
    def _room_to_move(self) -> Self:
        least_deg, most_deg = self.tilt_range_deg
        if least_deg >= most_deg:
            cause = f"in tilt_range_deg, {least_deg:g} is not below {most_deg:g}"
            raise ValueError(f"{cause}. Give the least tilt, then the most")
        if 0 < self.azimuth_change_deg < self.azimuth_step_deg:
            cause = f"azimuth_step_deg is more than azimuth_change_deg, {self.azimuth_change_deg:g}"
            raise ValueError(f"{cause}. Give a smaller step")
        _check_change("height_change_m", self.height_change_m, "height_step_m", self.height_step_m)
        _check_change("power_change_db", self.power_change_db, "power_step_db", self.power_step_db)
        down_m, up_m = self.height_change_m
        if up_m - down_m > _MOST_HEIGHT_STEPS * self.height_step_m:
            cause = (
                f"height_change_m spans over {_MOST_HEIGHT_STEPS} steps, and each needs path loss"
            )
            raise ValueError(f"{cause}. Give a larger height_step_m")
        return self


def _check_change(key: str, change: tuple[float, float], step_key: str, step: float) -> None:
    down, up = change
    if not down <= 0 <= up:
        cause = f"{key} is from {down:g} to {up:g}, which leaves out 0"
        raise ValueError(f"{cause}. Give the most change down and then up, such as -6 and 0")
    if 0 < max(-down, up) < step:
        raise ValueError(f"{step_key}, {step:g}, is more than {key} allows. Give a smaller step")
