"""The package as it is built and installed."""

import ast
import importlib
import os
import re
import shutil
import subprocess
import sys
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from xml.etree import ElementTree

import pytest
from rclpy.serialization import deserialize_message, serialize_message

import carp_ros.msg
import carp_ros.srv
from carp_ros._location import share_dir

ROOT = Path(__file__).resolve().parents[1]
KERNELS = sorted(
    source.relative_to(ROOT)
    for source in ROOT.glob("carp_ros/**/*.py")
    if source.with_suffix(".pxd").exists()
)


def module_name(source):
    return ".".join(source.with_suffix("").parts)


def python(folder, *arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


@pytest.fixture
def checkout(tmp_path):
    """A copy of the sources, which hides the built package from a Python started in it."""
    for folder in ("carp_ros", "msg", "srv"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "CMakeLists.txt", tmp_path)
    return tmp_path


def test_every_interface_survives_the_wire():
    kinds = [getattr(carp_ros.msg, file.stem) for file in ROOT.glob("msg/*.msg")]
    for file in ROOT.glob("srv/*.srv"):
        service = getattr(carp_ros.srv, file.stem)
        kinds += [service.Request, service.Response]
    assert carp_ros.srv.PlanRoute.Request in kinds
    for kind in kinds:
        fields = kind.get_fields_and_field_types()
        message = kind(**{name: f"é {name}" for name in fields if fields[name] == "string"})
        assert deserialize_message(serialize_message(message), kind) == message


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_kernel_is_compiled(kernel):
    module = importlib.import_module(module_name(kernel))
    assert module.__file__.endswith(tuple(EXTENSION_SUFFIXES))


@pytest.mark.parametrize("node", ["planner", "agv"])
def test_node_is_where_ros2_run_looks(node):
    marker = "share/ament_index/resource_index/packages/carp_ros"
    prefix = next(p for p in Path(carp_ros.msg.__file__).parents if (p / marker).exists())
    assert os.access(prefix / "lib" / "carp_ros" / node, os.X_OK)


def test_whole_package_imports_from_another_folder(tmp_path):
    result = python(tmp_path, "-c", "import carp_ros.msg; print(carp_ros.__doc__)")
    assert result.stdout.strip() == carp_ros.__doc__, result.stderr


def test_checkout_runs_its_own_python_with_the_built_messages(checkout):
    (checkout / "carp_ros" / "added.py").write_text("from carp_ros.srv import PlanRoute\n")
    result = python(checkout, "-c", "import carp_ros.added")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("change", ["edit", "add", "remove"])
def test_stale_messages_are_refused(checkout, change):
    file = checkout / "msg" / ("Added.msg" if change == "add" else "Stop.msg")
    if change == "remove":
        file.unlink()
    else:
        file.write_text("bool other\n")
    error = python(checkout, "-c", "import carp_ros.msg").stderr
    assert f"out of date: msg/{file.name} changed" in error
    assert "make build" in error


@pytest.mark.parametrize("suffix", [".py", ".pxd"])
@pytest.mark.parametrize("kernel", KERNELS[:1], ids=str)
def test_stale_kernel_is_refused(checkout, kernel, suffix):
    edited = kernel.with_suffix(suffix)
    with (checkout / edited).open("a") as file:
        file.write("# edited\n")
    error = python(checkout, "-c", f"import {module_name(kernel)}").stderr
    assert f"out of date: {edited} changed" in error


@pytest.mark.parametrize("kernel", KERNELS[:1], ids=str)
def test_missing_build_says_what_to_run(checkout, kernel):
    code = (
        "import os, sys, networkx, numpy, yaml\n"
        "sys.path = [p for p in sys.path if not p or not os.path.isdir(p + '/carp_ros')]\n"
        f"import {module_name(kernel)}"
    )
    error = python(checkout, "-c", code).stderr
    assert "has to be compiled" in error
    assert "make build" in error


def test_share_dir_of_a_checkout_is_its_root():
    assert share_dir() == ROOT


@pytest.mark.parametrize(
    "site", ["lib/python3.12/site-packages", "local/lib/python3.10/dist-packages", "."]
)
def test_share_dir_of_an_install_is_under_its_prefix(tmp_path, site):
    package, share = tmp_path / site / "carp_ros", tmp_path / "share" / "carp_ros"
    for folder, file in ((package, "carp_ros/_location.py"), (share, "package.xml")):
        folder.mkdir(parents=True)
        shutil.copy(ROOT / file, folder)
    result = python(package, "-c", "import _location; print(_location.share_dir())")
    assert result.stdout.strip() == str(share), result.stderr


def imported_at_top_level():
    for source in ROOT.glob("carp_ros/**/*.py"):
        for statement in ast.parse(source.read_text(encoding="utf-8")).body:
            if isinstance(statement, ast.Import):
                yield from (alias.name.split(".")[0] for alias in statement.names)
            elif isinstance(statement, ast.ImportFrom) and statement.level == 0:
                yield statement.module.split(".")[0]


def test_package_xml_declares_what_the_code_imports():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    keys = {entry.text for entry in manifest if entry.tag in ("depend", "exec_depend")}
    declared = {key.removeprefix("python3-").removesuffix("-mqtt") for key in keys}
    needed = set(imported_at_top_level()) - sys.stdlib_module_names - {"carp_ros", "cython"}
    assert {name for name in needed if name.lower() not in declared} == set()


@pytest.mark.parametrize("distro", ["kilted", "jazzy"])
def test_ros_wheels_are_pinned_exactly(distro):
    lines = [
        line
        for stage in ("build", "run")
        for line in (ROOT / "requirements" / f"{distro}-{stage}.txt").read_text().splitlines()
    ]
    assert [line for line in lines if not re.fullmatch(r"ros-\S+==[\d.]+", line)] == []
    assert len(set(lines)) == len({line.split("==")[0] for line in lines}), "two pins for a wheel"


@pytest.mark.parametrize(("version", "is_refused"), [("1.3.12", True), ("2.5.4", False)])
def test_build_names_the_distributions_that_it_supports(version, is_refused):
    cmake = shutil.which("cmake") or pytest.skip("needs cmake")
    words = [cmake, f"-Dament_cmake_VERSION={version}", "-P", ROOT / "cmake" / "distribution.cmake"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (bool(done.returncode), "Jazzy and Kilted" in done.stderr) == (is_refused, is_refused)
