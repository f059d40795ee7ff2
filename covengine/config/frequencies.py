"""The frequency planner's options. Their defaults stand in `covengine.api.frequencies`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, model_validator

from covengine.config.planning import Names, PlanOptions, Weight
from covengine.config.usage import Counts


def _numbers(given: Any) -> tuple[int, ...]:
    """From text like "1-18, 40", or from the numbers themselves."""
    remedy = "Give numbers and ranges from 0 to 1023, like 1-18,40"
    if not isinstance(given, Iterable):
        raise ValueError(f"{given!r} is not a list. {remedy}")
    text = given if isinstance(given, str) else ",".join(map(str, given))
    found: set[int] = set()
    for part in re.split(r"[\s,;]+", re.sub(r"\s*[-–]\s*", "-", text.strip())):
        ends = [int(end) for end in part.split("-") if re.fullmatch("[0-9]{1,4}", end)]
        if len(ends) != part.count("-") + 1 or len(ends) > 2 or not ends[0] <= ends[-1] <= 1023:
            raise ValueError(f"'{part}' is not understood. {remedy}")
        found.update(range(ends[0], ends[-1] + 1))
    return tuple(sorted(found))


def _colour_codes(given: Any) -> tuple[int, ...]:
    """One number stands for itself."""
    remedy = "Give network colour codes from 0 to 7, like 4-7"
    try:
        found = _numbers(given if isinstance(given, Iterable) else [given])
    except ValueError:
        raise ValueError(f"{given!r} is not understood. {remedy}") from None
    if found[-1] > 7:
        raise ValueError(f"there is no NCC {found[-1]}. {remedy}")
    return found


Numbers = Annotated[tuple[int, ...], BeforeValidator(_numbers)]
_WITH_CHANNELS = Counts("for a layer whose channels are planned")


class FrequencyOptions(PlanOptions):
    channels: Annotated[Numbers | None, _WITH_CHANNELS] = None
    codes: Annotated[Numbers | None, Counts("for a layer whose codes are planned")] = None
    carriers: Annotated[StrictInt | None, Field(ge=1, le=100), _WITH_CHANNELS] = None
    blocking_percent: Annotated[StrictFloat | None, Field(gt=0, lt=100), _WITH_CHANNELS] = None
    cell_separation: Annotated[StrictInt, Field(ge=1, le=100), _WITH_CHANNELS] = 4
    site_separation: Annotated[StrictInt, Field(ge=0, le=100), _WITH_CHANNELS] = 2
    adjacent_separation: Annotated[StrictInt, Field(ge=0, le=100), _WITH_CHANNELS] = 2
    consecutive: Annotated[Literal["preferred", "required", "off"], Counts("for LTE and NR")]
    control_channels: Annotated[Numbers | None, _WITH_CHANNELS] = None
    control_margin_db: Annotated[StrictFloat | None, Field(ge=0, le=30), _WITH_CHANNELS] = None
    intermodulation: Annotated[bool, _WITH_CHANNELS]
    ncc: Annotated[
        Annotated[tuple[int, ...], BeforeValidator(_colour_codes)] | None, _WITH_CHANNELS
    ] = None
    max_loss_percent: Annotated[StrictFloat | None, Field(ge=0, le=100), _WITH_CHANNELS] = None
    keep: Names
    weight: Weight
    time_limit_s: StrictFloat | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _one_count_of_carriers(self) -> Self:
        if self.carriers and self.blocking_percent:
            raise ValueError("carriers and blocking_percent are both given. Give one of the two")
        return self

    @property
    def asks_for_channels(self) -> bool:
        fields = type(self).model_fields
        return any(_WITH_CHANNELS in fields[key].metadata for key in self.model_fields_set)
