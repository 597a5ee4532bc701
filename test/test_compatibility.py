"""The released interfaces. They may grow, but nothing in released.txt may change or go."""

import argparse
import importlib
import inspect
import re

import carp_ros
from carp_ros.cli.main import COMMANDS
from carp_ros.launching.recipes import RECIPES
from carp_ros.monitor import node as monitor
from carp_ros.monitor import referee
from carp_ros.nodes.common import names
from carp_ros.nodes.planner import node as planner
from carp_ros.nodes.vda5050 import node as adapter
from carp_ros.nodes.vehicle import agv
from support.data import ROOT

RELEASED = ROOT / "test" / "released.txt"


def interface():
    """Yield one line for each argument, message field, constant, parameter, flag and topic."""
    page = (ROOT / "docs" / "reference" / "python-api.md").read_text()
    for name in carp_ros.__all__:
        thing = getattr(carp_ros, name)
        yield name
        members = {name: thing} if name != "ErrorCode" else {}
        for member, value in vars(thing).items():
            if inspect.isfunction(value) and re.search(rf"[`.]{member}\(", page):
                members[f"{name}.{member}"] = value
        for label, function in members.items():
            for i, parameter in enumerate(inspect.signature(function).parameters.values()):
                position = "by name" if parameter.kind == parameter.KEYWORD_ONLY else i
                yield f"{label} {parameter.name} {position}"
    for path in sorted([*ROOT.glob("msg/*.msg"), *ROOT.glob("srv/*.srv")]):
        for part, text in enumerate(path.read_text().split("\n---\n")):
            lines = (" ".join(line.partition("#")[0].split()) for line in text.splitlines())
            yield from (f"{path.name} {part} {line}" for line in lines if line)
    nodes = {"planner": planner, "agv": agv, "monitor": monitor, "referee": referee}
    nodes["vda5050"] = adapter
    for name, node in nodes.items():
        yield from (f"carp_ros.nodes.{name} {setting.name}" for setting in node.SETTINGS)
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"carp_ros.cli.{command}").add_arguments(parser)
        yield from flags(f"carp {command}", parser)
    for name, recipe in RECIPES.items():
        yield from (f"{name}.launch.py {argument.name}" for argument in recipe.arguments)
    yield from (v for v in vars(names).values() if isinstance(v, str) and v.startswith("carp/"))


def flags(command, parser):
    yield command
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings if action.dest != "help")
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from flags(f"{command} {word}", inner)


def test_everything_that_was_released_is_still_there():
    released = RELEASED.read_text().splitlines()
    assert len(released) > 300
    assert set(released) - set(interface()) == set()


def test_no_released_message_has_gained_a_field():
    """A robot built from an earlier release could no longer talk to the planner. Constants may."""
    released = RELEASED.read_text().splitlines()
    files = {line.split()[0] for line in released if re.match(r"\w+\.(msg|srv) ", line)}
    added = [line for line in interface() if line.split()[0] in files and line not in released]
    assert len(files) > 20 and [line for line in added if "=" not in line] == []
