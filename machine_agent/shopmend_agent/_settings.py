"""The base of every table in an agent's configuration, and the errors that name a wrong setting."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from shopmend_protocol.config import ConfigError

Seconds = Annotated[float, Field(gt=0, le=86_400)]
SecondsOrZero = Annotated[float, Field(ge=0, le=86_400)]


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Name = Annotated[str, BeforeValidator(_as_text), Field(pattern=r"\S")]
File = Annotated[Path, BeforeValidator(lambda value: value or None)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class SettingError(ConfigError):
    """`key` is dotted, as in modbus.port, so that the caller can say where the value came from."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key = key


_S = TypeVar("_S", bound=Section)


def validate(model: type[_S], values: Mapping[str, Any], table: str = "") -> _S:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt key also causes a missing one; the spelling is the better hint.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    name = str(first["loc"][0]) if first["loc"] else ""
    if first["type"] == "extra_forbidden":
        import difflib  # only here, since a running agent counts its memory

        close = difflib.get_close_matches(name, model.model_fields, 1)
        hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(model.model_fields)}"
        cause = f"no such setting; {hint}"
    elif first["type"] == "missing":
        cause = "this setting is required"
    elif first["type"] == "value_error":
        cause = first["msg"].removeprefix("Value error, ")
    elif first["type"] in ("string_pattern_mismatch", "path_type"):
        cause = "must be text that is not empty"
    else:
        cause = f"{first['msg'].replace('Input should', 'must')}, not {first['input']!r:.80}"
    raise SettingError(".".join(filter(None, (table, name))), cause)
