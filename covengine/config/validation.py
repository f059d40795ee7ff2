"""Checking settings against their model, with findings in the user's terms: key, cause, remedy."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from covengine.errors import InputError, slip_for, suggestion

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)

_UNIT = re.compile(
    r"_(k?m2?|cm|ft|feet|mi|miles|deg|degrees|rad|db[mwid]?|[km]?w|[kmg]?hz|[kmg]?bps|pct|percent)$"
)
_BOUNDS = {
    "greater_than": ("gt", "too small", "above"),
    "greater_than_equal": ("ge", "too small", "of at least"),
    "less_than": ("lt", "too large", "below"),
    "less_than_equal": ("le", "too large", "of at most"),
}
_OF_CELLS_TOO = ("height", "frequency", "eirp", "gain", "bandwidth", "load", "technology")
"""Keys that other tables share with `[defaults]`, where they mean something else."""
_KINDS = {float: "a number", int: "a whole number", str: "text in quotes", bool: "true or false"}


def checked(model: type[Model], tables: Mapping[str, Any], name: str) -> Model:
    """`name` is the source's in messages. It is empty for the arguments of a function."""
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        raise _explain(error, model, tables, name) from None


def checked_options(model: type[Model], **arguments: Any) -> Model:
    """A function's arguments, checked as a file's keys are. None stands for "not given"."""
    return checked(model, as_toml(arguments), "")


def as_toml(value: Any) -> Any:
    """A Python value as TOML would give it. A key that is None is left out."""
    if isinstance(value, Mapping):
        return {str(key): as_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [as_toml(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return value


def _explain(
    error: ValidationError, root: type[BaseModel], tables: Mapping[str, Any], name: str
) -> InputError:
    """One error with a line for each bad key."""
    findings: dict[Key, list[tuple[Mapping[str, Any], Any]]] = {}
    for details in error.errors():
        key, annotation = _locate(root, tables, details["loc"])
        findings.setdefault(key, []).append((details, annotation))
    lines = []
    for key, found in findings.items():
        # A union reports once for each member. What it says of a value's own type matters most.
        finding, annotation = min(found, key=lambda pair: _is_about_type(pair[0]))
        if _is_about_type(finding) and any(_inside(other, key) for other in findings):
            continue
        cause, remedy = _cause_and_remedy(finding, key, annotation, root)
        place = ", key ".join(filter(None, (name, _dotted(key)))) or "options"
        lines.append(str(InputError.at(place, cause, remedy)))
    return InputError("\n".join(lines))


def _is_about_type(finding: Mapping[str, Any]) -> bool:
    return finding["type"].endswith(("_type", "_parsing")) or finding["type"] == "literal_error"


def _inside(key: Key, outer: Key) -> bool:
    return key != outer and key[: len(outer)] == outer


def _cause_and_remedy(
    finding: Mapping[str, Any], key: Key, annotation: Any, root: type[BaseModel]
) -> tuple[str, str]:
    kind, value, context = finding["type"], finding["input"], finding.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown {'table' if isinstance(value, dict) else 'key'}", _nearest_key(key, root)
    if kind == "missing" and not isinstance(value, list):
        return "it is missing", f"Give {_describe(annotation)}"
    if kind in _BOUNDS:
        bound, cause, relation = _BOUNDS[kind]
        return f"{_show(value)} is {cause}", f"Give a number {relation} {context[bound]:g}"
    if kind in ("value_error", "assertion_error"):
        cause, _, remedy = str(context["error"]).partition(". ")
        return cause.rstrip("."), remedy.rstrip(".") or "Correct it"
    if kind == "literal_error" and "[key]" in finding["loc"]:
        return "unknown key", suggestion(str(value), re.findall("'(.*?)'", context["expected"]))
    if isinstance(value, str) and (choices := _choices(annotation)):
        return f"{_show(value)} is not a known choice", suggestion(value, choices)
    if _is_about_type(finding) or kind in ("missing", "finite_number", "int_from_float"):
        return f"{_show(value)} does not fit here", f"Give {_describe(annotation)}"
    return f"{_show(value)} does not fit here", finding["msg"]


def _show(value: Any) -> str:
    return (
        "a table"
        if isinstance(value, dict)
        else json.dumps(value, ensure_ascii=False, default=str)[:80]
    )


def _dotted(key: Key) -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key)
    return "".join(parts).removeprefix(".")


def _members(annotation: Any) -> list[Any]:
    """The types that an annotation allows, without its constraints and without None."""
    if get_origin(annotation) is Annotated:
        return _members(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [member for option in get_args(annotation) for member in _members(option)]
    return [] if annotation in (None, NoneType) else [annotation]


def _is_table(member: Any) -> bool:
    return get_origin(member) is None and isinstance(member, type) and issubclass(member, BaseModel)


def _fields(annotation: Any) -> dict[str, Any]:
    return {
        field.alias or name: field.annotation
        for member in filter(_is_table, _members(annotation))
        for name, field in member.model_fields.items()
    }


def _child(annotation: Any, part: str | int) -> Any:
    """The annotation of a table's key or a list's item; None where there is no such thing."""
    for member in _members(annotation):
        origin, arguments = get_origin(member), get_args(member)
        if origin is dict and isinstance(part, str):
            return arguments[1]
        if origin in (list, tuple, set, frozenset) and isinstance(part, int):
            return arguments[0]
    return _fields(annotation).get(str(part))


def _locate(root: type[BaseModel], tables: Any, location: Key) -> tuple[Key, Any]:
    """The user's key and its annotation. Pydantic's location also names members of unions."""
    key: Key = ()
    annotation, value = root, tables
    for part in location:
        if isinstance(value, dict) and (part in value or part in _fields(annotation)):
            value = value.get(part)
        elif isinstance(value, list) and isinstance(part, int) and part < len(value):
            value = value[part]
        else:
            continue
        key, annotation = (*key, part), _child(annotation, part)
    return key, annotation


def _choices(annotation: Any) -> list[str]:
    literals = [member for member in _members(annotation) if get_origin(member) is Literal]
    return [str(choice) for literal in literals for choice in get_args(literal)]


def _describe(annotation: Any) -> str:
    return " or ".join(dict.fromkeys(map(_describe_one, _members(annotation)))) or "another value"


def _describe_one(member: Any) -> str:
    origin, arguments = get_origin(member), get_args(member)
    if origin is Literal:
        return f"one of {', '.join(map(_show, arguments))}"
    if origin is tuple and ... not in arguments:
        return f"a list of {len(arguments)} values, each {_describe(arguments[0])}"
    if origin in (list, tuple, set, frozenset):
        return f"a list in which each is {_describe(arguments[0])}"
    if _is_table(member):
        needed = [name for name, field in member.model_fields.items() if field.is_required()]
        return f"a table with {' and '.join(needed)}" if needed else "a table"
    return "a table" if origin is dict else _KINDS.get(member, "another value")


def _all_keys(annotation: Any, above: Key = ()) -> Iterator[Key]:
    for name, child in _fields(annotation).items():
        yield (*above, name)
        yield from _all_keys(child, (*above, name))
    if _fields(entry := _child(annotation, "NAME")):
        yield from _all_keys(entry, (*above, "NAME"))


def _nearest_key(key: Key, root: type[BaseModel]) -> str:
    """A remedy for an unknown key: the same in another unit or table, else the most alike."""
    table: Any = root
    for part in key[:-1]:
        table = _child(table, part)
    word = re.sub(r"[\s-]+", "_", str(key[-1]).lower())
    stem = _UNIT.sub("", word)
    siblings, everywhere = list(_fields(table)), list(_all_keys(root))
    for sibling in siblings:
        if _UNIT.sub("", sibling) == stem:
            return f"Did you mean '{sibling}'{_in_its_unit(word, sibling)}?"
    elsewhere = [known for known in everywhere if known[-1] == word] or [
        known for known in everywhere if _UNIT.sub("", str(known[-1])) == stem
    ]
    if not elsewhere and not slip_for(word, siblings):
        meant = slip_for(word, (str(known[-1]) for known in everywhere))
        elsewhere = [known for known in everywhere if known[-1] == meant]
    places = [_where(known) + _in_its_unit(word, str(known[-1])) for known in elsewhere]
    if stem in _OF_CELLS_TOO and "defaults" in _fields(root):
        places.insert(0, f"'{word}' in [defaults], for the cells")
    if places:
        return f"Did you mean {' or '.join(places)}?"
    return suggestion(word, siblings) if siblings else "Remove it"


def _in_its_unit(word: str, known: str) -> str:
    """A reminder, if the typed key names another unit than the known one."""
    typed, own = _UNIT.search(word), _UNIT.search(known)
    return f", with the value in {own[1]}" if typed and own and typed[1] != own[1] else ""


def _where(key: Key) -> str:
    return f"'{key[-1]}' in [{_dotted(key[:-1])}]" if key[1:] else f"the table [{key[0]}]"
