"""From the `[propagation]` table to the models that the cells use."""

from __future__ import annotations

from covengine.inputs.curves import read_curves
from covengine.physics.models.catalog import MODELS, ModelChoice
from covengine.settings import Project


def table_name(model: str) -> str:
    return model.replace("-", "_")


def choose_model(project: Project, name: str) -> ModelChoice:
    propagation = project.settings.propagation
    own = getattr(propagation, table_name(name), None)
    options = dict(own) if own else {}
    shared = {key: getattr(propagation, key) for key in MODELS[name].shared}
    options.update({key: value for key, value in shared.items() if value is not None})
    if name == "p1546":
        options["curves"] = read_curves(project)
    return ModelChoice(name, tuple(sorted(options.items())))


def resolve_model(name: str, frequency_mhz: float) -> str:
    """The model that "auto" stands for at this frequency; any other name stands for itself."""
    if name != "auto":
        return name
    return "itm" if frequency_mhz < 30 else "p1812" if frequency_mhz <= 6000 else "tr38901"
