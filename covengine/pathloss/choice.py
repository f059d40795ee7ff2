"""From the `[propagation]` table to the models that the cells use."""

from __future__ import annotations

from covengine.physics.models.catalog import MODELS, ModelChoice
from covengine.settings.radio import Propagation


def table_name(model: str) -> str:
    return model.replace("-", "_")


def choose_model(propagation: Propagation, name: str) -> ModelChoice:
    own = getattr(propagation, table_name(name), None)
    options = dict(own) if own else {}
    shared = {key: getattr(propagation, key) for key in MODELS[name].shared}
    options.update({key: value for key, value in shared.items() if value is not None})
    return ModelChoice(name, tuple(sorted(options.items())))
