"""JSON text, and the checks that every JSON form shares."""

import difflib
import json
from collections.abc import Callable, Mapping, Set
from functools import lru_cache
from typing import Any, TypeVar

from shopmend._model.errors import InputError, require_id, shown

Fields = Mapping[str, Any]
Item = TypeVar("Item")


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("the JSON holds a number with too many digits") from None


def json_text(document: Fields) -> str:
    """JSON with one line for each item of a list, which reads well and compares well."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, check_circular=False).encode
    parts = []
    for key, value in document.items():
        if isinstance(value, list) and value:
            parts.append(f" {encode(key)}: [\n  " + ",\n  ".join(map(encode, value)) + "\n ]")
        else:
            parts.append(f" {encode(key)}: {encode(value)}")
    return "{\n" + ",\n".join(parts) + "\n}\n"


def require_format(document: object, kind: str, version: int = 1) -> int:
    """Gives the document's version. `version` is the newest that is known."""
    known = [f"shopmend.{kind}/{number}" for number in range(1, version + 1)]
    found, wanted = document.get("format") if isinstance(document, dict) else None, known[-1]
    if found in known:
        return known.index(found) + 1
    if found is None:
        raise InputError(f'this is not a {kind}: it lacks "format": "{wanted}"')
    family, _, number = str(found).partition("/")
    if family == f"shopmend.{kind}" and number.isdecimal() and len(number) < 9 and int(number) > version:
        raise InputError(f"the format {shown(found)} is newer than this shopmend, which reads {wanted}: upgrade it")
    raise InputError(f"this is not a {kind}: its format is {shown(found)}, not {wanted!r}")


def fields_of(value: object, required: Set[str], known: frozenset[str]) -> Fields:
    """An object with its required fields. Fields of the user's own are ignored, unless they look like a slip."""
    if not isinstance(value, dict):
        raise InputError(f"expected an object in braces, not {shown(value)}")
    if not value.keys() <= known:
        for key in value.keys() - known:
            if (meant := _resembled(str(key), known)) and meant not in value:
                raise InputError(f"there is no field {shown(key)}; did you mean {meant!r}?")
    if not value.keys() >= required:
        raise InputError(f"the field {min(required - value.keys())!r} is missing")
    return value


def items_of(fields: Fields, key: str, kind: str, build: Callable[[Any], Item]) -> tuple[Item, ...]:
    """Build each item of a list. An error names the item by its id, or else by its position."""
    values = fields.get(key)
    if values is None:
        return ()
    if not isinstance(values, list | tuple):
        raise InputError(f"{key} must be a list, not {shown(values)}")
    items: list[Item] = []
    try:
        for value in values:
            items.append(build(value))
    except InputError as error:
        name = value.get("id") if isinstance(value, dict) else None
        place = f"{kind} {shown(name)}" if isinstance(name, str) and name.strip() else f"{key}[{len(items)}]"
        raise InputError(f"{place}: {error}") from None
    return tuple(items)


def whole(value: Any) -> Any:
    """Some programs write 12 as 12.0. Any other value is left for the model to judge."""
    return int(value) if type(value) is float and value.is_integer() else value


def name(value: Any) -> Any:
    """An id may be written as a bare number."""
    return str(value) if type(value) is int else value


def optional(fields: Fields, key: str, default: Any) -> Any:
    value = fields.get(key)
    return default if value is None else value


def typed(fields: Fields, key: str, default: Item) -> Item:
    """An optional field of its default's type, text or boolean."""
    value: Item = optional(fields, key, default)
    if not isinstance(value, type(default)):
        raise InputError(f"{key} must be {'text' if isinstance(default, str) else 'true or false'}, not {shown(value)}")
    if isinstance(value, str) and value.strip():
        require_id(value, key)
    return value


@lru_cache(maxsize=256)
def _resembled(key: str, known: frozenset[str]) -> str | None:
    plain = key[:100].strip().lower()
    close = difflib.get_close_matches(plain, sorted(known), n=1, cutoff=0.8)
    return next(iter(close), None) or next((k for k in sorted(known) if plain in (f"{k}_date", f"{k}_time")), None)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the object that begins with {shown(pairs[0])} has the field {shown(key)} twice")
            seen.add(key)
    return fields
