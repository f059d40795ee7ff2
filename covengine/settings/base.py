"""What every table of the project file has in common."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict

MorphologyName = Literal["rural", "suburban", "urban", "dense_urban"]


class Table(BaseModel):
    """A table of the project file: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def given(self, key: str) -> bool:
        """Whether the user set this key."""
        return key in self.model_fields_set
