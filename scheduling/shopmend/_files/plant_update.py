"""A shop's file, turned into the times of the running shop whose machines, hours and resources it replaces."""

import math
from dataclasses import replace
from typing import Any

from shopmend._files.shop_json import shop_from_dict, shop_to_dict
from shopmend._model.calendar import unit_seconds
from shopmend._model.errors import InputError, shown
from shopmend._model.shop import Shop

_RATES = ("idle_rate", "base_rate", "rate")


def plant_for(running: Shop, given: Shop) -> Shop:
    """Without jobs. Today's file may have another start, and may count in seconds where the shop counts minutes."""
    given = replace(given, jobs=())
    ours, theirs = unit_seconds(running.time_unit), unit_seconds(given.time_unit)
    if (ours or running.time_unit) != (theirs or given.time_unit) and not (ours and theirs and given.calendar):
        raise InputError(f"its time unit is {shown(given.time_unit)}, and the shop's is {shown(running.time_unit)}")
    if given.calendar is None:
        if running.calendar:
            raise InputError("it has no start date, and the running shop has one; give it with --start")
        return given
    if running.calendar is None or not (ours and theirs):
        raise InputError("it has a start date, and the running shop began with none, so it can take no calendar")
    document = _rescaled(shop_to_dict(given, dates=True), theirs / ours)
    document["calendar"]["start"], document["time_unit"] = running.calendar.start.isoformat(), running.time_unit
    return shop_from_dict(document)


def _rescaled(value: Any, factor: float, key: str = "") -> Any:
    """Points in time are dates, so only lengths and rates change."""
    if factor == 1:
        return value
    if isinstance(value, dict):
        return {name: _rescaled(each, factor, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_rescaled(each, factor) for each in value]
    return math.ceil(value * factor - 1e-9) if key == "duration" else value / factor if key in _RATES else value
