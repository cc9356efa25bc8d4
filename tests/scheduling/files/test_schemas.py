"""The published JSON Schemas and the readers take the same documents."""

import copy
import json
from pathlib import Path

import jsonschema
import pytest

from shopmend import InputError
from shopmend._files import schedule_from_dict, schedule_to_dict, shop_from_dict, shop_to_dict
from tests.support.sample_files import SAMPLES

WEEKLY = {"days": ["mon"], "start": "06:00", "end": "14:00"}
CHANGE = {"from": "Mill", "to": "Bench", "duration": 5}
OPERATION = {"id": "10", "family": "alu", "pausable": False, "resumable": True, "wait": 5, "start": 60, "after": ["B"]}
OPERATION |= {"needs": [{"resource": "Setters", "count": 2, "duration": 3}]}
SHOP = {
    "format": "shopmend.shop/2",
    "name": "pumps",
    "time_unit": "min",
    "calendar": {"start": "2027-03-01 06:00", "time_zone": "UTC", "shifts": [WEEKLY], "holidays": ["2027-03-26"]},
    "machines": [
        {"id": "Mill", "idle_rate": 0.1, "off": [[1, 2]], "setups": [CHANGE], "shifts": [WEEKLY]},
        {"id": "Bench", "overtime": [[3, 4]], "switch_off": {"duration": 30, "energy": 1}},
    ],
    "resources": [
        {
            "id": "Setters",
            "count": 2,
            "shifts": [WEEKLY | {"count": 2}],
            "periods": [{"start": 0, "end": 9, "count": 1}, WEEKLY | {"count": 2}],
        }
    ],
    "transport": [CHANGE],
    "base_rate": 0.1,
    "price_unit": "EUR",
    "prices": [{"start": 0, "price": -0.1}, WEEKLY | {"price": 0.3}],
    "power_limits": [{"start": 0, "end": 9, "rate": 5}, WEEKLY | {"rate": 5}],
    "jobs": [
        {
            "id": "A",
            "release": 1,
            "due": "2027-03-04",
            "priority": 2,
            "operations": [OPERATION | {"options": [{"machine": "Mill", "duration": 9, "energy": 1.5}]}],
        },
        {"id": "B", "operations": [{"id": "10", "options": [{"machine": "Bench", "duration": 1}]}]},
    ],
}
RUN = {"job": "A", "operation": "10", "machine": "Mill", "start": 0, "end": 9}
SCHEDULE = {
    "format": "shopmend.schedule/1",
    "makespan": 9,
    "energy": 1.5,
    "cost": -0.2,
    "strategy": "tr",
    "seconds": 0.1,
    "lower_bound": 1.0,
    "operations": [RUN],
    "interrupted": [RUN],
    "overruled": [RUN],
    "executed": True,
    "downtimes": [{"machine": "Mill", "start": 9, "end": 12}],
    "absences": [{"resource": "Setters", "start": 1, "end": 2, "count": 1}],
    "repairs": [{"machine": "Mill", "at": 9, "strategy": "pr", "table": "t", "lookup_seconds": 0, "repair_seconds": 0}],
}
KINDS = {"shop": (SHOP, shop_from_dict, shop_to_dict), "schedule": (SCHEDULE, schedule_from_dict, schedule_to_dict)}
LEFT_OUT = object()
# What only a reader can tell, since it depends on other fields or on what a text means
BEYOND_A_SCHEMA = (
    "is not among",
    "not a date",
    "not a time of day",
    "weekdays",
    "no time zone",
    "needs a start",
    "counts time in",
)
BEYOND_A_SCHEMA += (
    "needs a shop with a start",
    "weekly tariff has no price",
    "not a whole number from",
)


def validator(kind):
    schema = json.loads((Path(__file__).parents[3] / "docs" / "schemas" / f"{kind}.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def paths(value, path=()):
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield (*path, key)
        yield from paths(inner, (*path, key))


def changed(document, path, value):
    inner = document = json.loads(json.dumps(document))
    for key in path[:-1]:
        inner = inner[key]
    if value is LEFT_OUT:
        del inner[path[-1]]
    else:
        inner[path[-1]] = copy.copy(value)
    return document


@pytest.mark.parametrize("name", ["shop-1", "schedule-1", "executed-1"])
def test_the_first_releases_files_are_valid(name):
    validator("shop" if "shop" in name else "schedule").validate(json.loads((SAMPLES / f"{name}.json").read_text()))


@pytest.mark.parametrize("kind", KINDS)
def test_what_is_written_is_valid(kind):
    document, read, write = KINDS[kind]
    written = write(read(document))
    validator(kind).validate(written)
    assert written.keys() == document.keys()


@pytest.mark.parametrize("kind", KINDS)
def test_the_schema_and_the_reader_agree_on_every_damaged_field(kind):
    (document, read, _), schema, disagreements = KINDS[kind], validator(kind), []
    for path in paths(document):
        for value in (LEFT_OUT, None, -1, 0.5, True, "x", {}):
            try:
                read(damaged := changed(document, path, value))
                refusal = ""
            except InputError as error:
                refusal = str(error)
            if schema.is_valid(damaged) == bool(refusal) and not any(cause in refusal for cause in BEYOND_A_SCHEMA):
                disagreements.append((path, value, refusal))
    assert not disagreements, "\n".join(map(str, disagreements))


def test_in_version_1_the_later_names_are_the_users_own():
    document = changed(SHOP | {"format": "shopmend.shop/1"}, ("resources",), "two setters")
    assert validator("shop").is_valid(document)
    assert not shop_from_dict(document).resources
