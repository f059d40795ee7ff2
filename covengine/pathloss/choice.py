"""From the `[propagation]` table to the models that the cells use."""

from __future__ import annotations

import pickle
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from covengine.config import Project, Settings
from covengine.config.propagation import ModelTable, Propagation, Situation
from covengine.config.usage import Reads, peek, recording
from covengine.errors import InputError
from covengine.inputs.curves import read_curves
from covengine.propagation.catalog import DEFAULT_MODEL, MODELS, ModelChoice
from covengine.propagation.clutter import ClutterClass, Morphology, plain_class
from covengine.propagation.gases import counted_share, specific_attenuation_db_per_km
from covengine.propagation.model import Link

_FOR_ANY_MODEL = ("model", "environment", "radius_km", "method")


def choose_models(
    project: Project,
    names: Collection[str],
    frequencies_mhz: Iterable[float],
    classes: Sequence[ClutterClass] | None = None,
) -> dict[str, ModelChoice]:
    """The models with their options. A key of `[propagation]` that none takes is refused."""
    with recording() as reads:
        choices = {name: choose_model(project, name, classes) for name in sorted(names)}
        for frequency_mhz in {0.0, *frequencies_mhz}:
            gases_db_per_km(project.settings, frequency_mhz)
    reads.refuse_unread(
        project.settings.propagation,
        project.place("propagation."),
        _with_models(names),
        only=[f"{key}*" for key in Propagation.model_fields if key not in _FOR_ANY_MODEL],
    )
    return choices


def choose_model(
    project: Project, name: str, classes: Sequence[ClutterClass] | None = None
) -> ModelChoice:
    """A model with the options that count for it, on this land cover if that is known."""
    propagation, entry = project.settings.propagation, MODELS[name]
    if entry.has_itu_percentages:
        _check_itu_percentages(project, name)
    own: ModelTable = getattr(propagation, entry.table) if entry.table else ModelTable()
    unused = own.unused(_situation(project.settings, classes))
    options = {key: getattr(own, key) for key in type(own).model_fields if not unused.get(key)}
    if "k_factor" in entry.shared:
        diffraction = peek(propagation, "diffraction") or ("none" if name == "free-space" else "")
        looks_along_path = "clutter_gap_m" in entry.shared and not unused.get("clutter_gap_m")
        unused["k_factor"] = diffraction == "none" and not looks_along_path
    shared = {key: getattr(propagation, key) for key in entry.shared if not unused.get(key)}
    options |= {key: value for key, value in shared.items() if value is not None}
    if "curves" in options:
        options["curves"] = read_curves(project)
    clutter_gap_m = options.pop("clutter_gap_m", None)
    return ModelChoice(name, tuple(sorted(options.items())), clutter_gap_m)


def median_outdoors(project: Project, height_m: float) -> Project:
    """The project for a receiver at this height, with no building and no margin for locations."""
    settings = project.settings
    outdoors = settings.propagation.p1812.model_copy(update={"building_entry_db": None})
    propagation = {"location_percent": 50.0, "p1812": outdoors}
    changes = {
        "receiver": settings.receiver.model_copy(update={"height_m": height_m}),
        "propagation": settings.propagation.model_copy(update=propagation),
    }
    return replace(project, settings=settings.model_copy(update=changes))


def _situation(settings: Settings, classes: Sequence[ClutterClass] | None) -> Situation:
    situation = Situation(
        peek(settings.propagation, "time_percent"), peek(settings.propagation, "location_percent")
    )
    if classes is None:
        return situation
    return situation._replace(
        has_built_ground=any(kind.is_built for kind in classes),
        has_roofs_above_receiver=max(k.height_m for k in classes) > settings.receiver.height_m,
    )


def _check_itu_percentages(project: Project, name: str) -> None:
    for key, highest in (("time_percent", 50), ("location_percent", 99)):
        if not 1 <= peek(project.settings.propagation, key) <= highest:
            place, cause = project.place(f"propagation.{key}"), f"{name} covers 1 to {highest} %"
            raise InputError.at(place, cause, "Change it, or use the model itm")


def refuse_unused_class_keys(
    project: Project, choices: Collection[ModelChoice], classes: Sequence[ClutterClass]
) -> None:
    """Refuse the keys of `[classes]` that change none of these models."""
    settings, inputs = project.settings, project.settings.inputs
    holds_trees = inputs.terrain_is_surface and not inputs.remove_cover
    town = replace(plain_class(Morphology.URBAN), height_m=4 * settings.receiver.height_m + 10)

    def is_used(key: str, value: float) -> bool:
        if key in ("morphology", "loss_db", "sigma_db"):
            return key != "sigma_db" or settings.coverage.sigma_db is None
        picked = [kind for kind in classes if getattr(kind, key) == value] or [town]
        losses_db = max(kind.loss_db for kind in picked), max(kind.foliage_db for kind in picked)
        probe = replace(town, loss_db=losses_db[0], foliage_db=losses_db[1])
        variants = [replace(probe, **{key: own}) for own in (value, 10.0, 20.0)]  # type: ignore[arg-type]
        on_surface = holds_trees and key == "foliage_db"
        receiver_m = settings.receiver.height_m
        return any(tells_apart(choice, variants, receiver_m, on_surface) for choice in choices)

    for name, table in settings.classes.items():
        reads = Reads()
        for key, value in table:
            if value is not None and is_used(key, value):
                reads.add(table, key)
        context = _with_models([choice.name for choice in choices])
        reads.refuse_unread(table, project.place(f"classes.{name}."), context)


def tells_apart(
    choice: ModelChoice,
    classes: Iterable[ClutterClass],
    receiver_height_m: float = 1.5,
    on_surface: bool = False,
) -> bool:
    """Whether a model keeps anything different for these classes when it is bound to them."""
    states = set()
    for kind in classes:
        link = Link(
            frequency_mhz=900.0,
            mast_height_m=600.0,  # Above any clutter.
            receiver_height_m=receiver_height_m,
            classes=(kind,),
            longest_path_m=1000.0,
            terrain_is_surface=on_surface,
        )
        model = choice.bind(link)
        states.add(pickle.dumps((vars(model) | {"link": None}, model.class_loss_db())))
    return len(states) > 1


def _with_models(names: Collection[str]) -> str:
    return f"with the model {' or '.join(sorted(names))}" if names else "where no model is used"


def resolve_model(name: str, frequency_mhz: float, settings: Settings | None = None) -> str:
    """The model that "auto" stands for at this frequency; any other name stands for itself."""
    if name != "auto":
        return name
    if frequency_mhz < 30:
        return "itm"
    if settings and settings.keeps_format_1_map:
        return "p1812" if frequency_mhz <= 6000 else "tr38901"
    if settings and frequency_mhz > 6000 and _configures_tr38901(settings):
        return "tr38901"
    return DEFAULT_MODEL


def _configures_tr38901(settings: Settings) -> bool:
    """Projects that were written when "auto" meant TR 38.901 above 6 GHz may set its keys, which
    the default model would refuse."""
    has_foliage = any(own.foliage_db is not None for own in settings.classes.values())
    return has_foliage or any(
        map(settings.propagation.given, ("tr38901", "diffraction", "k_factor"))
    )


def gases_db_per_km(settings: Settings, frequency_mhz: float) -> float:
    """What the atmosphere adds to any model."""
    air, share = settings.propagation.gases, counted_share(frequency_mhz)
    if not share or not air.enabled or (settings.keeps_format_1_map and not air.model_fields_set):
        return 0.0
    return share * specific_attenuation_db_per_km(
        frequency_mhz, air.pressure_hpa, air.temperature_c, air.water_vapour_g_m3
    )
