"""The public surface of whichever invdsl is imported, as plain data.

To pin a release, run this file with that release installed, and keep what it prints.
"""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import typer.main
from pydantic import BaseModel

import invdsl
from invdsl.cli import app

MODULES = ("invdsl", "invdsl.demand", "invdsl.examples", "invdsl_backends")


def example():
    return invdsl.read(Path(__file__).parent / "release_9b4587b" / "shop")


def parameters(function):
    """Each parameter's name, kind and default. Only a plain default is spelled out."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "optional"

    found = inspect.signature(function).parameters.values()
    return [f"{p.name} {p.kind.name} {default(p.default)}" for p in found if p.name[0] != "_"]


def results():
    """The classes that are not exported, but that public functions return."""
    returned = [invdsl.evaluate, invdsl.simulate, invdsl.backtest]
    named = {
        inspect.signature(f).return_annotation: inspect.unwrap(f).__globals__ for f in returned
    }
    return {name: scope[name] for name, scope in named.items()}


def members(owner):
    fields = [f.name for f in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    ours = [base for base in owner.__mro__ if base.__module__.startswith("invdsl")]
    names = {*fields, *(name for base in ours for name in vars(base))}
    if owner is invdsl.Model:
        names |= set(vars(invdsl.build(example())))
    return sorted(name for name in names if name[0] != "_")


def names():
    """Every public name and member, with its parameters if it can be called."""
    found, things = {}, results()
    for path in MODULES:
        module = import_module(path)
        exported = getattr(module, "__all__", [name for name in vars(module) if name.isupper()])
        things |= {f"{path}.{name}": getattr(module, name) for name in exported}
    for name, thing in things.items():
        made_by_users = inspect.isclass(thing) and "." in name
        plain_error = made_by_users and not inspect.isfunction(thing.__init__)
        called = inspect.isfunction(thing) or (made_by_users and not plain_error)
        found[name] = parameters(thing) if called else None
        for member in members(thing) if inspect.isclass(thing) else []:
            value = getattr(thing, member, None)
            found[f"{name}.{member}"] = parameters(value) if callable(value) else None
    return found


def commands():
    """For each command, its arguments in order, and how each flag is used."""

    def use(option):
        if option.is_flag:
            return "switch"
        return "required" if option.required else "repeated" if option.multiple else "value"

    group = typer.main.get_command(app)
    found = {}
    for name, command in {"": group, **group.commands}.items():
        options = [p for p in command.params if p.param_type_name == "option"]
        found[name] = {
            "arguments": [p.required for p in command.params if p.param_type_name == "argument"],
            "flags": {flag: use(p) for p in options for flag in (*p.opts, *p.secondary_opts)},
        }
    return found


def settings():
    """The value of every setting for a problem that gives only a horizon."""
    horizon = {"start": "2027-01-04", "periods": 4, "period": "week"}
    resolved = invdsl.from_frames(example().tables, settings={"horizon": horizon}).settings
    sections = {name: part for name, part in resolved if isinstance(part, BaseModel)}
    return {
        f"{name}.{key}": value
        for name, part in sections.items()
        for key, value in part.model_dump(mode="json").items()
    }


if __name__ == "__main__":
    pinned = {
        "names": names(),
        "commands": commands(),
        "settings": settings(),
        "blocks": [block.name for block in invdsl.STANDARD],
    }
    print(json.dumps(pinned, indent=1))
