"""The `[propagation.p1546]` table."""

from __future__ import annotations

from covengine.settings.base import Table


class P1546Settings(Table):
    """Its keys become the model's keyword arguments."""
