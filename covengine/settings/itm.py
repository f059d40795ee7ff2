"""The `[propagation.itm]` table."""

from __future__ import annotations

from covengine.settings.base import Table


class ITMSettings(Table):
    """Its keys become the model's keyword arguments."""
