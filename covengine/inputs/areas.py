"""The polygons to report on, from any vector file."""

from __future__ import annotations

import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covengine.errors import InputError, Notes, suggestion

if TYPE_CHECKING:
    from shapely import Geometry

    from covengine.settings import Project

REGION = "all"
"""What the tables call all areas together."""

_NAME_FIELDS = ("name", "area", "area_name", "district", "название", "наименование", "имя", "title")


@dataclass(frozen=True)
class Area:
    """One row of the areas file."""

    name: str
    """Unique, and never `REGION`."""
    geometry: Geometry
    """A valid polygon or multipolygon in EPSG:4326, cut in two where it crosses 180°."""


def read_areas(project: Project, notes: Notes) -> list[Area]:
    """The polygons of `inputs.areas`, in the file's order."""
    inputs = project.settings.inputs
    if inputs.areas is None:
        for key in ("areas_layer", "areas_name"):
            if inputs.given(key):
                raise InputError.at(
                    project.place(f"inputs.{key}"),
                    "it has no effect without inputs.areas",
                    "Give inputs.areas, or remove this key",
                )
        return []
    path = project.path(inputs.areas)
    if not path.exists():
        raise InputError.at(
            project.place("inputs.areas"),
            f"{path} does not exist",
            "Correct the path, which starts from the project file's folder",
        )
    crs, shapes, fields = _read_layer(project, path, notes)
    names = _names(project, path.name, fields, len(shapes), notes)
    found = _polygons(path.name, names, shapes, crs, notes)
    unique = _unique_names(path.name, [area.name for area in found], notes)
    return [Area(name, area.geometry) for name, area in zip(unique, found, strict=True)]


def region_of(areas: Sequence[Area]) -> Geometry | None:
    """The union of the areas in EPSG:4326. Across 180°, it has parts at both ends of the range."""
    if not areas:
        return None
    import shapely

    return shapely.union_all([area.geometry for area in areas])


def listing(names: Sequence[str], most: int = 5) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _read_layer(
    project: Project, path: Path, notes: Notes
) -> tuple[str | None, Any, dict[str, Any]]:
    """The CRS, the geometries and the attribute columns."""
    import pyogrio
    import shapely

    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            layer = _choose_layer(project, path.name, pyogrio.list_layers(path), notes)
            meta, _, wkb, columns = pyogrio.raw.read(
                path, layer=layer, force_2d=True, datetime_as_string=True
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError.at(
            path.name,
            f"it cannot be read as a vector file ({str(error).split(';')[0].rstrip('.')})",
            "Save the areas as GeoPackage, GeoJSON or Shapefile",
        ) from error
    for warning in caught[:3]:
        if issubclass(warning.category, RuntimeWarning):
            notes.warn(f"{path.name}: {warning.message}")
    shapes = shapely.from_wkb(wkb, on_invalid="fix")
    return meta["crs"], shapes, dict(zip(meta["fields"], columns, strict=True))


def _choose_layer(project: Project, file: str, layers: Any, notes: Notes) -> str:
    kinds = {str(name): str(kind) for name, kind in layers if kind is not None}
    if not kinds:
        raise InputError.at(file, "it holds no geometry", "Give a file of polygons")
    wanted = project.settings.inputs.areas_layer
    if wanted is not None:
        if wanted not in kinds:
            raise InputError.at(
                project.place("inputs.areas_layer"),
                f"{file} has no layer '{wanted}'",
                suggestion(wanted, kinds),
            )
        return wanted
    likely = (
        [name for name, kind in kinds.items() if "Polygon" in kind or "Surface" in kind]
        + [name for name, kind in kinds.items() if kind.startswith(("Unknown", "Geometry"))]
    ) or list(kinds)
    if len(likely) > 1:
        notes.warn(
            f"{file}: only layer '{likely[0]}' is used, not {listing(likely[1:])}. "
            "Set inputs.areas_layer to choose."
        )
    if len(kinds) > 1:
        notes.understood("areas", f"layer '{likely[0]}' of {file}")
    return likely[0]


def _names(
    project: Project, file: str, fields: dict[str, Any], count: int, notes: Notes
) -> list[str]:
    """A name for each feature; one that has none is called by its number in the file."""
    texts = {field: [_text(value) for value in column] for field, column in fields.items()}
    field = project.settings.inputs.areas_name
    if field is not None and field not in texts:
        raise InputError.at(
            project.place("inputs.areas_name"),
            f"{file} has no field '{field}'",
            suggestion(field, texts) if texts else "It has no fields at all, so remove this key",
        )
    field = field or _likely_name_field(texts)
    source = f"field '{field}'" if field else "their numbers in the file"
    notes.understood("areas", f"named by {source} (inputs.areas_name chooses the field)")
    names = texts[field] if field else [""] * count
    if field and not all(names):
        notes.warn(f"{file}: {names.count('')} features have no '{field}', and are numbered.")
    return [name or f"area {number}" for number, name in enumerate(names, 1)]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    return "" if value is None else unicodedata.normalize("NFC", " ".join(str(value).split()))


def _likely_name_field(texts: dict[str, list[str]]) -> str | None:
    """A field called like a name; else the one that best tells the features apart, words first."""

    def rank(field: str) -> tuple[int, bool, int, bool]:
        key, values = field.lower(), set(texts[field]) - {""}
        usual = _NAME_FIELDS.index(key) if key in _NAME_FIELDS else len(_NAME_FIELDS)
        return usual, "name" not in key, -len(values), not is_words(field)

    def is_words(field: str) -> bool:
        return any(letter.isalpha() for text in texts[field][:20] for letter in text)

    candidates = [
        field
        for field, values in texts.items()
        if any(values) and (is_words(field) or not any("." in text for text in values))
    ]
    # A field called "area" names the features only if it holds words, not their sizes.
    candidates = [field for field in candidates if field.lower() != "area" or is_words(field)]
    return min(candidates, key=rank, default=None)


def _polygons(
    file: str, names: list[str], shapes: Any, crs: str | None, notes: Notes
) -> list[Area]:
    """The features that enclose ground, repaired and in EPSG:4326."""
    from covengine.inputs.polygons import LonLat, repaired, simple_parts

    lon_lat = LonLat(file, crs, shapes, notes)
    areas: list[Area] = []
    odd: dict[str, list[str]] = {"lines": [], "points": [], "empty": [], "invalid": []}
    for name, shape in zip(names, shapes, strict=True):
        points, lines, polygons = simple_parts(shape)
        geometry, was_valid = repaired([lon_lat.convert(name, part) for part in polygons])
        if not geometry.is_empty:
            areas.append(Area(name, geometry))
        for kind, applies in (
            ("lines", lines),
            ("points", points),
            ("empty", geometry.is_empty and not lines and not points),
            ("invalid", not was_valid and not geometry.is_empty),
        ):
            if applies:
                odd[kind].append(name)
    if not areas and not odd["lines"]:
        held = "only points" if odd["points"] else "no polygons"
        raise InputError.at(file, f"it holds {held}", "Give the areas' outlines as polygons")
    for kind, outcome in (
        ("lines", "lines enclose no ground, and are left out"),
        ("points", "points enclose no ground, and are left out"),
        ("empty", "features with no extent are left out"),
        ("invalid", "polygons that cross or overlap themselves were repaired"),
    ):
        if odd[kind]:
            notes.warn(f"{file}: {outcome}: {listing(odd[kind])}.")
    notes.understood("areas", f"{len(areas)} from {file}, in {lon_lat.crs_name}")
    return areas


def _unique_names(file: str, names: list[str], notes: Notes) -> list[str]:
    """Number the repeats, so that no two rows of a table mean different ground by one name."""
    in_file, last_number = set(names), {REGION: 1}
    unique, changed = [], []
    for name in names:
        if name in last_number:
            number = last_number[name] + 1
            while f"{name} ({number})" in in_file:
                number += 1
            last_number[name] = number
            changed.append(f"{name} ({number})")
            unique.append(changed[-1])
        else:
            last_number[name] = 1
            unique.append(name)
    if changed:
        notes.warn(
            f"{file}: names that repeat, or that are '{REGION}' like the whole region, are "
            f"numbered: {listing(changed)}. Set inputs.areas_name to a field of unique names."
        )
    return unique
