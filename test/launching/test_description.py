"""The launch files under the real `ros2 launch`, which the ROS wheels lack."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from importlib.util import find_spec

import pytest
from visualization_msgs.msg import MarkerArray

from carp_ros.nodes.common import names

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2launch") and find_spec("ros2run")),
    reason="needs the ros2 command of a ROS distribution",
)


@pytest.fixture
def ros2(ros, tmp_path):
    """Start `ros2 ...` with a home and a temporary folder of its own, which it must leave empty."""
    (scratch := tmp_path / "tmp").mkdir()
    environment = os.environ | {"ROS_HOME": str(tmp_path / "home"), "TMPDIR": str(scratch)}
    processes = []

    def start(*words):
        with ros.log_file.open("ab") as log:
            options = {"stdout": log, "stderr": log, "start_new_session": True}
            processes.append(subprocess.Popen(["ros2", *words], env=environment, **options))
        return processes[-1]

    yield start
    for process in processes:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert list(scratch.glob("carp_*")) == []


@pytest.fixture
def launch(ros, ros2):
    def start(name, **arguments):
        arguments["namespace"] = ros.namespace
        words = [f"{key}:={value}" for key, value in arguments.items()]
        return ros2("launch", "--noninteractive", "carp_ros", f"{name}.launch.py", *words)

    return start


def interrupt(process):
    process.send_signal(signal.SIGINT)
    return process.wait(60)


def test_planner_alone_remembers_its_vehicles(ros, launch, crossing, tmp_path):
    path = crossing.rename(crossing.with_name("1e3: [my] site"))
    planner = launch("planner", map=path, monitor=False)
    assert ros.call(names.REGISTER_VEHICLE, True, agent="cart", resource="west").error_code == 0
    assert interrupt(planner) == 0
    assert (tmp_path / "home/carp" / ros.namespace[1:] / "state.db").is_file()
    planner = launch("planner", map=path, monitor=False)
    ros.until(lambda: re.search("restored from .*: 1$", ros.log_file.read_text(), re.MULTILINE))
    assert interrupt(planner) == 0


def test_fleet_runs_errands_with_a_monitor(ros, launch):
    markers = ros.listen(MarkerArray, names.MARKERS)
    fleet = launch("fleet", vehicles=3, speed=10)
    ros.until_row("agv_3", lambda row: row.errands_done)
    assert len(ros.table()) == 3
    ros.until(lambda: markers)
    assert interrupt(fleet) == 0


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ({}, 0, "PASSED: 4 vehicles"),
        ({"body_radius": 3, "vehicles": 12}, 1, "FAILED: contact"),
        ({"delay_rate": 1, "stuck_after": 2}, 1, "FAILED: stuck"),
        ({"min_errands": 1000}, 1, "but min_errands is 1000"),
        ({"fleet": "external", "timeout": 1}, 1, "FAILED: no planner"),
        ({"vehicles": 900}, 1, "the map has room for"),
    ],
)
def test_fleet_test_exits_with_its_verdict(arguments, status, words, ros, launch):
    assert launch("fleet_test", duration=4, speed=10, **arguments).wait(90) == status
    assert words in ros.log_file.read_text()


def test_fleet_test_that_is_interrupted_has_not_passed(ros, launch):
    test = launch("fleet_test")
    ros.until(lambda: "watching 4 vehicles" in ros.log_file.read_text())
    assert interrupt(test) == 1


def test_nodes_start_under_ros2_run(ros, ros2, crossing):
    common = ("--ros-args", "-r", f"__ns:={ros.namespace}", "-p")
    ros2("run", "carp_ros", "planner", *common, f"map:={crossing}", "-p", "settle_time:=0")
    ros2("run", "carp_ros", "agv", *common, "start:=west", "-p", "goals:=[mid]")
    assert ros.until_row("agv", lambda row: row.errands_done).resource == "mid"
