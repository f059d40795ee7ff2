"""The `[reference_network]` table."""

from __future__ import annotations

from covengine.settings.base import Table


class ReferenceNetwork(Table):
    """The assumptions of the LTE reference network."""
