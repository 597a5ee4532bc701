import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from carp_ros.cli.main import main
from support.data import public_data
from support.mqtt import MOSQUITTO

DEMO = [sys.executable, "-m", "carp_ros", "demo"]


@pytest.fixture
def environment():
    return {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}


def score_of(words, environment, folder):
    done = subprocess.run(
        DEMO + words, env=environment, cwd=folder, capture_output=True, text=True, timeout=90
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("map_name", [None, "nav2/warehouse_graph.geojson"])
def test_demo_finishes_errands_without_contact(map_name, environment, tmp_path):
    words = [str(public_data(map_name))] if map_name else []
    words += ["--duration", "6", "--speed", "10", "--json"]
    score = score_of(words, environment, tmp_path)
    assert (score["vehicles"], score["over_capacity"]) == (12, 0)
    assert score["completed"] > 0
    assert score["min_distance"] >= 0.6


def test_ctrl_c_ends_the_demo_and_its_children(environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*DEMO, "--duration", "60"], env=environment, **pipes) as demo:
        try:
            assert any("errands done" in line for line in demo.stderr)
            children = Path(f"/proc/{demo.pid}/task/{demo.pid}/children").read_text().split()
            demo.send_signal(signal.SIGINT)
            output, errors = demo.communicate(timeout=30)
        finally:
            demo.kill()
    assert (demo.returncode, len(children)) == (0, 2)
    assert "errands done" in output
    assert "Closest distance between bodies" in output
    assert "Traceback" not in errors
    assert not any(Path(f"/proc/{child}").exists() for child in children)


def test_too_many_vehicles_are_refused_before_anything_starts(crossing, capsys):
    assert main(["demo", str(crossing), "--vehicles", "6"]) == 2
    assert "room for 5 vehicles" in capsys.readouterr().err


def test_demo_measures_between_vehicles_of_unlike_types(environment, tmp_path):
    types = "types:\n  amr: {speed: 10}\n  tug: {radius: 0.5, speed: 8, u_turns: false}\n"
    (tmp_path / "types.yaml").write_text(types)
    words = ["--types", "types.yaml", "--vehicles", "2", "--duration", "6", "--json"]
    score = score_of(words, environment, tmp_path)
    assert score["vehicles"] == 2 and score["completed"] > 0
    assert score["min_distance"] >= 0.8


@pytest.mark.skipif(not MOSQUITTO, reason="needs mosquitto")
@pytest.mark.slow
def test_demo_drives_vda_5050_vehicles(environment, tmp_path):
    words = ["--vda5050", "--vehicles", "4", "--duration", "12", "--speed", "10", "--json"]
    score = score_of(words, environment, tmp_path)
    assert score["vehicles"] == 4 and score["completed"] > 0
    assert score["min_distance"] >= 0.6


def test_demo_that_finds_nobody_under_zenoh_names_the_router(environment):
    """Our own process is kept apart from the others by its domain, as a missing router would."""
    code = """
import os, sys
from carp_ros.cli import demo, main
from carp_ros.nodes.common import local, transport
start = local.start
def elsewhere(*arguments):
    os.environ["ROS_DOMAIN_ID"] = str(local.free_domain())
    return start(*arguments)
local.start, demo._LONGEST_SEARCH = elsewhere, 0.5
transport.get_rmw_implementation_identifier = lambda: "rmw_zenoh_cpp"
sys.exit(main.main(["demo", "--duration", "1"]))
"""
    words = [sys.executable, "-c", code]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=90)
    assert done.returncode == 1 and "rmw_zenohd" in done.stderr
