"""Where code lives, and which way imports go. docs/architecture.md gives the reasons."""

import ast
import doctest
import importlib
import re
import subprocess
import sys
from collections import Counter

import networkx
import pytest

from support.data import ROOT

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]).removesuffix(".__init__"): path
    for path in sorted(ROOT.glob("carp_ros/*/**/*.py"))
}

#: All of traffic that the layers above it may know.
TRAFFIC = (
    "traffic.answers traffic.batches.batch traffic.commands traffic.control traffic.events "
    "traffic.options traffic.views.status traffic.views.view"
)
#: What each package may import, apart from `model`. The longest name that fits decides.
MAY_IMPORT = {
    "model": "",
    "maps": "",
    "planning": "",
    "protocol": "",
    "storage": "",
    "traffic": "planning protocol storage",
    "service": f"storage {TRAFFIC} traffic.records.journal",
    "drive": "protocol",
    "sim": f"drive planning protocol service {TRAFFIC} traffic.places",
    "view": "drive maps planning sim",
    "world": "drive maps sim",
    "launching": "world",
    "experiment": "maps planning view",
    "nodes.common": "ros drive.body protocol",
    "nodes.planner": f"ros nodes.common drive.body maps planning protocol service storage "
    f" {TRAFFIC}",
    "nodes.vehicle": "ros nodes.common drive protocol",
    "nodes.vehicle.trial": "drive sim",
    "nodes.vda5050": "ros drive.lifts maps nodes.common nodes.vehicle.key protocol",
    "monitor": "ros nodes.common protocol view",
}
ROS = ("rclpy", "carp_ros.msg", "carp_ros.srv")


def within(name, package):
    return f"{name}.".startswith(f"{package}.")


def imports(path):
    """Yield each module of ours that a file imports anywhere, and "ros" for any part of ROS."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                name = (prefix + alias.name).removeprefix("cython.cimports.")
                if any(within(name, part) for part in ROS) or "_msgs." in name:
                    yield "ros"
                elif name.startswith("carp_ros."):
                    name = name.removeprefix("carp_ros.")
                    yield from [n for n in (name, name.rpartition(".")[0]) if n in SOURCES][:1]


IMPORTS = {(name, target) for name, path in SOURCES.items() for target in imports(path)}


def is_allowed(source, target):
    owners = [package for package in MAY_IMPORT if within(source, package)]
    if not owners:
        return within(source, "cli")
    allowed = ["model", owners[0], *MAY_IMPORT[max(owners, key=len)].split()]
    return any(within(target, package) for package in allowed)


def test_imports_go_one_way():
    assert ("nodes.planner.node", "service.service") in IMPORTS
    assert not is_allowed("drive.pilot", "sim.body") and not is_allowed("view.sketch", "ros")
    assert sorted(pair for pair in IMPORTS if not is_allowed(*pair)) == []


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_no_two_neighbours_import_each_other(depth):
    pairs = ([".".join(name.split(".")[:depth]) for name in pair] for pair in IMPORTS)
    graph = networkx.DiGraph((a, b) for a, b in pairs if a != b)
    assert next(networkx.simple_cycles(graph), None) is None


def test_only_the_service_has_the_traffic_itself():
    users = [name for name, path in SOURCES.items() if re.search(r"\bTraffic\(", path.read_text())]
    assert users == ["service.service"]


def test_a_real_vehicle_loads_neither_the_planner_nor_the_simulator():
    others = tuple(f"carp_ros.{name}" for name in ("planning", "service", "sim", "traffic"))
    code = (
        "import sys, carp_ros.cli.agv, carp_ros.cli.vda5050; from carp_ros import VehicleClient\n"
        f"print([name for name in sys.modules if name.startswith({others})])"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.strip() == "[]", result.stderr


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in SOURCES.values())
    assert [
        folder.name for folder, size in sizes.items() if size > 20 and folder.name != "cli"
    ] == []


def test_the_pytest_plugin_of_launch_testing_can_import_every_test_file():
    """It comes with every ROS, and imports each file by its bare name before pytest does.

    Two files of one name, or a file that skips itself on import, would end the whole collection.
    """
    files = list(ROOT.glob("test/**/test_*.py"))
    assert [name for name, count in Counter(file.name for file in files).items() if count > 1] == []
    for file in [*files, *ROOT.glob("test/support/*.py")]:
        outside = (n for n in ast.parse(file.read_text()).body if not hasattr(n, "name"))
        code = "\n".join(map(ast.unparse, outside))
        assert "importorskip(" not in code and "allow_module_level" not in code, file


@pytest.mark.parametrize("name", [n for n, path in SOURCES.items() if ">>>" in path.read_text()])
def test_docstring_examples(name):
    results = doctest.testmod(importlib.import_module(f"carp_ros.{name}"))
    assert (results.failed, results.attempted > 0) == (0, True)
