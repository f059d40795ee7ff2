"""From the `[propagation]` table to the models that the cells use."""

from __future__ import annotations

from collections.abc import Collection

from covengine.errors import InputError
from covengine.physics.models.catalog import MODELS, ModelChoice
from covengine.settings import Project
from covengine.settings.radio import Propagation


def _table_name(model: str) -> str:
    return model.replace("-", "_")


def choose_model(propagation: Propagation, name: str) -> ModelChoice:
    own = getattr(propagation, _table_name(name), None)
    options = dict(own) if own else {}
    shared = {key: getattr(propagation, key) for key in MODELS[name].shared}
    options.update({key: value for key, value in shared.items() if value is not None})
    return ModelChoice(name, tuple(sorted(options.items())))


def refuse_idle_settings(project: Project, in_use: Collection[str]) -> None:
    """Raise if `[propagation]` holds a key that none of the models in use would read."""
    propagation = project.settings.propagation
    readers: dict[str, list[str]] = {}
    for name, entry in MODELS.items():
        gap = ["clutter_gap_m"] if entry.uses_clutter_gap else []
        for key in (_table_name(name), *entry.shared, *gap):
            readers.setdefault(key, []).append(name)
    for key, models in readers.items():
        if propagation.given(key) and not set(models) & set(in_use):
            choices = " or ".join(f'"{name}"' for name in models if name != "line-of-sight")
            raise InputError.at(
                project.place(f"propagation.{key}"),
                f"it has no effect with the model {' or '.join(sorted(in_use))}",
                f"Remove it, or set propagation.model to {choices}",
            )
