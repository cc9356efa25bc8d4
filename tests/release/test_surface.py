"""A program written against a release keeps working. The samples are frozen: add new ones, and never remake these."""

import importlib
import json
import re
from pathlib import Path
from types import FunctionType

import pytest

from shopmend_coordinator.api.actions import ACTIONS
from tests.release import surface
from tests.support.shown_shop import MILL, ShownShop, two_machines
from tests.support.tables import constant_table
from tests.support.waiting import wait_until

SAMPLES = Path(__file__).parent / "samples"
RELEASES = pytest.mark.parametrize("number", [1])


def frozen(name, number):
    return json.loads((SAMPLES / f"{name}-{number}.json").read_text())


def accepts_every_old_call(old, new):
    known = {each["name"] for each in old}
    old = [each for each in old if not each["name"].startswith("_")]
    by_position = [each for each in old if each["kind"] == "positional_or_keyword"]
    defaults = {each["name"]: each["default"] for each in new}
    return (
        [(each["name"], each["kind"]) for each in new[: len(by_position)]]
        == [(each["name"], each["kind"]) for each in by_position]
        and all(each["name"] in defaults and each["default"] in (None, defaults[each["name"]]) for each in old)
        and {name for name, default in defaults.items() if default is None} <= known
    )


@RELEASES
def test_python_names_keep_their_signatures(number):
    old, new = frozen("surface", number)["python"], surface.python_names()
    assert sorted(old.keys() - new.keys()) == []
    assert [name for name in old if old[name] is not None and not accepts_every_old_call(old[name], new[name])] == []


@RELEASES
def test_commands_keep_their_arguments_and_flags(number):
    commands = surface.commands()
    for name, old in frozen("surface", number)["commands"].items():
        new, count = commands[name], len(old["arguments"])
        assert [each["name"] for each in new["arguments"][:count]] == [each["name"] for each in old["arguments"]], name
        assert sum(each["required"] for each in new["arguments"]) <= sum(each["required"] for each in old["arguments"])
        for flag, was in old["flags"].items():
            assert new["flags"][flag]["takes_value"] == was["takes_value"], (name, flag)
        for flag, now in new["flags"].items():
            assert not now["required"] or old["flags"][flag]["required"], (name, flag)


@RELEASES
def test_routes_and_metrics_stay(number, tmp_path, mosquitto):
    old, (shop, plan) = frozen("http", number), two_machines()
    with ShownShop(tmp_path, mosquitto.settings, shop, plan) as live:
        live.start(table=constant_table(shop, "pr")).working()
        live.fetch("/api/v1/failure", {"machine": MILL})
        wait_until(live.repairs_of_failures)
        for path, was in old["get"].items():
            now = live.fetch(path, method="HEAD" if path.endswith("events") else None)
            assert (now.status, now.headers.get_content_type()) == (200, was["type"]), path
            assert not was["keys"] or set(was["keys"]) <= now.json.keys(), path
        for path, fields in old["post"].items():
            assert live.fetch(path, b"[").status in (400, 409), path
            assert not fields or set(fields) <= ACTIONS[path.removeprefix("/api/v1/")].model_fields.keys(), path
        lines = live.fetch("/metrics").body.decode().splitlines()
    metrics = {re.match(r"\w*", line)[0]: sorted(re.findall(r'(\w+)="', line)) for line in lines}
    assert {name: metrics.get(name) for name in old["metrics"]} == old["metrics"]


def test_every_public_class_and_function_has_a_docstring_of_its_own():
    modules = map(importlib.import_module, surface.PACKAGES)
    things = {name: getattr(module, name) for module in modules for name in module.__all__}
    members = {
        f"{name}.{key}": it for name, thing in things.items() for key, it in getattr(thing, "__dict__", {}).items()
    }
    methods = {name: it for name, it in members.items() if "._" not in name and isinstance(it, FunctionType | property)}
    # Dataclasses and named tuples make one up from their fields.
    assert [name for name, it in (things | methods).items() if (it.__doc__ or f"{name}(").startswith(f"{name}(")] == []
