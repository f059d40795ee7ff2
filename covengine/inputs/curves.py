"""The field-strength curves of ITU-R P.1546, which the user supplies."""

from __future__ import annotations

from covengine.settings import Project


def read_curves(project: Project) -> object:
    raise NotImplementedError
