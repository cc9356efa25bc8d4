"""What programs can rely on, as plain data. `python -m tests.release.surface` prints it, to freeze a release."""

import importlib
import inspect
import json

import typer

from shopmend_agent._arguments import _parser
from shopmend_cli.main import new_app

PACKAGES = ("shopmend", "shopmend_training", "shopmend_agent")


def python_names():
    """Each public name and member, with its parameters if it is called."""
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{package}.{name}"] = _parameters(thing)
            for member in _members(thing) if inspect.isclass(thing) else ():
                found[f"{package}.{name}.{member}"] = _parameters(getattr(thing, member, None))
    return found


def commands():
    """Each command's arguments in order, and its flags."""
    found = dict(_commands("shopmend", typer.main.get_command(new_app())))
    flags = {flag: _flag(action.nargs != 0, False) for action in _parser()._actions for flag in action.option_strings}
    return found | {"shopmend-agent": {"arguments": [], "flags": flags}}


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("shopmend")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith("_"))


def _parameters(thing):
    is_class = inspect.isclass(thing) and not issubclass(thing, Exception)
    if not (is_class or inspect.isfunction(thing) or inspect.ismethod(thing)):
        return None
    return [
        {"name": each.name, "kind": each.kind.name.lower(), "default": _default(each)}
        for each in inspect.signature(thing).parameters.values()
    ]


def _default(parameter):
    is_gathering = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return None if parameter.default is parameter.empty and not is_gathering else repr(parameter.default)


def _flag(takes_value, required):
    return {"takes_value": takes_value, "required": required}


def _commands(path, command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    flags = {
        flag: _flag(not each.is_flag, each.required)
        for each in command.params
        if each not in arguments
        for flag in (*each.opts, *each.secondary_opts)
    }
    yield path, {"arguments": [{"name": each.name, "required": each.required} for each in arguments], "flags": flags}
    for name, inner in getattr(command, "commands", {}).items():
        yield from _commands(f"{path} {name}", inner)


def as_text(document):
    """One entry a line."""

    def section(entries):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())

    return "{" + ",\n".join(f'"{name}": {{\n{section(entries)}\n}}' for name, entries in document.items()) + "}"


if __name__ == "__main__":
    print(as_text({"python": python_names(), "commands": commands()}))
