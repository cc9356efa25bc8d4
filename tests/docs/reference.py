"""Writes the manual's two reference pages from the source: `make docs`."""

import dataclasses
import inspect
import re
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import get_args

import typer

from shopmend_agent._arguments import _parser
from shopmend_cli.main import new_app

DOCS = Path(__file__).parents[2] / "docs"
NOTICE = "<!-- `make docs` writes this page from the source. Edit the source. -->"
SHARED_PANELS = "Reading a table", "The broker"
PACKAGES = "shopmend", "shopmend_training", "shopmend_agent"

COMMANDS_INTRODUCTION = """\
This page lists every command with its options. `shopmend COMMAND --help` prints the same text.

A command prints its results on standard output, and its notes and progress on standard error. It writes a file
completely or not at all. It exits with 0 if it succeeded, and with 1 if `check` or `doctor` found a fault. It exits
with 2 if the input is bad or the coordinator refused it. One message then names the place and the cause."""

PYTHON_INTRODUCTION = """\
This page lists the public names, which keep working in later releases. All other modules and names are private.

```python
import shopmend
from shopmend import Failure, Job, Machine, Operation, Option, Shop

turning = Operation("turn", (Option("Lathe", 30, energy=4.0), Option("Old lathe", 45, energy=7.5)))
shop = Shop((Machine("Lathe"), Machine("Old lathe")), (Job("A", (turning,)), Job("B", (turning,))))

plan = shopmend.plan(shop, weight=0.5, time_limit=0.1)
repaired = shopmend.repair(shop, plan, Failure("Lathe", at=10, duration=120))
print(repaired.strategy, repaired.makespan, shopmend.disturbance(plan, repaired), shopmend.check(shop, repaired))
shopmend.draw_gantt(shop, repaired, "repair.svg", before=plan)
```

The library needs no broker. If the input is bad, it raises `shopmend.InputError` with the place and the cause."""


def _table(rows):
    cells = ("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
    return "\n".join(["| Option | Default | Meaning |", "|---|---|---|", *cells])


def _row(parameter):
    choices = "|".join(str(getattr(each, "value", each)) for each in getattr(parameter.type, "choices", ()))
    if parameter.param_type_name == "argument":
        name = parameter.metavar or parameter.name.upper()
    else:
        value = "" if parameter.is_flag else parameter.metavar or choices or "VALUE"
        name = f"{', '.join([*parameter.opts, *parameter.secondary_opts])} {value}".strip()
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    shown = "" if default is None or default is False or default == "" else "on" if default is True else str(default)
    # A pipe in a code span cannot be escaped in a way that all Markdown readers agree on.
    return f"`{name.replace('|', '/')}`", "required" if parameter.required else shown, parameter.help or ""


def _commands(name, command):
    if not hasattr(command, "commands"):
        yield name, command
    for own_name, own in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {own_name}", own)


def commands_page():
    blocks, shared = [], {panel: {} for panel in SHARED_PANELS}
    for name, command in _commands("shopmend", typer.main.get_command(new_app())):
        rows, panels = [], {}
        for parameter in (each for each in command.params if not each.hidden):
            if (panel := parameter.rich_help_panel) in shared:
                flag, _, text = _row(parameter)
                shared[panel].setdefault(flag, (flag, "", text))
                panels[panel] = f"[{panel.lower()}](#{panel.lower().replace(' ', '-')})"
            else:
                rows.append(_row(parameter))
        blocks += [f"## {name}", inspect.cleandoc(command.help), *([_table(rows)] if rows else [])]
        if panels:
            blocks.append(f"It also takes options for {' and '.join(panels.values())}.")
    agent = _parser()
    flags = (
        (f"`{' '.join(filter(None, (each.option_strings[-1], each.metavar)))}`", "", each.help)
        for each in agent._actions
        if each.dest != "help"
    )
    blocks += ["## shopmend-agent", f"{agent.description} {agent.epilog}", _table(flags)]
    for panel, rows in shared.items():
        blocks += [f"## {panel}", _table(rows.values())]
    return "\n\n".join([NOTICE, "# Commands", COMMANDS_INTRODUCTION, *blocks]) + "\n"


def _without_modules(text):
    return re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z])", "", text)


def _type(annotation):
    return _without_modules(annotation if isinstance(annotation, str) else inspect.formatannotation(annotation))


def _signature(name, target):
    signature, parts = inspect.signature(target), []
    for each in signature.parameters.values():
        if each.name.startswith("_") or each.name in ("self", "cls"):
            continue
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        part = "**" * (each.kind is each.VAR_KEYWORD) + each.name
        part += "" if each.annotation is each.empty else f": {_type(each.annotation)}"
        default = repr(each.default)
        parts.append(part if each.default is each.empty else f"{part} = {'...' if '<' in default else default}")
    returned = signature.return_annotation
    result = "" if inspect.isclass(target) or returned is signature.empty else f" -> {_type(returned)}"
    line = f"{name}({', '.join(parts)}){result}"
    text = line if len(line) <= 100 else "".join([f"{name}(\n", *(f"    {part},\n" for part in parts), f"){result}"])
    return f"```text\n{text}\n```"


def _described(name, target):
    """Python makes up a docstring for a dataclass or a named tuple that has none."""
    text = inspect.cleandoc(target.__doc__ or "")
    return [text] if text and not text.startswith(f"{name}(") else []


def _entry(name, target):
    if members := get_args(target):
        return [f"It is one of {', '.join(f'`{each.__name__}`' for each in members)}."]
    if not inspect.isclass(target):
        return [_signature(name, target), *_described(name, target)]
    is_record = dataclasses.is_dataclass(target) or issubclass(target, tuple)
    blocks = [*([_signature(name, target)] if is_record else []), *_described(name, target)]
    for key, member in vars(target).items():
        if not key.startswith("_") and inspect.isroutine(member) and callable(method := getattr(target, key)):
            blocks += [_signature(f"{name}.{key}", method), *_described(key, method)]
        elif not key.startswith("_") and (isinstance(member, property) or hasattr(member, "attrname")):
            blocks.append(" ".join([f"`{name}.{key}` is a property.", *_described(key, member)]))
    return blocks


def python_page():
    blocks = []
    for package in map(import_module, PACKAGES):
        blocks.append(f"## {package.__name__}")
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            blocks += [f"### {name}", *_entry(name, getattr(package, name))]
    return "\n\n".join([NOTICE, "# Python API", PYTHON_INTRODUCTION, *blocks]) + "\n"


PAGES = {"commands.md": commands_page, "python.md": python_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (DOCS / file_name).write_text(page())
