"""The `[propagation]`, `[receiver]` and `[coverage]` tables."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from covengine.settings.base import MorphologyName, Table

ModelName = Literal["free-space", "hata", "walfisch-ikegami", "xia-bertoni", "tr38901"]


class Propagation(Table):
    model: ModelName = "hata"
    diffraction: Literal["none", "knife-edge", "deygout", "bullington"] | None = None
    environment: MorphologyName = "rural"
    radius_km: float = Field(20.0, gt=0, le=1000)
    method: Literal["sweep", "exact"] = "sweep"


class Receiver(Table):
    height_m: float = Field(1.5, gt=0, le=3000)
    gain_dbi: float = Field(0.0, ge=-50, le=60)


class Coverage(Table):
    threshold_dbm: float | None = Field(None, ge=-200, le=50)
    sigma_db: float | None = Field(None, gt=0, le=30)
