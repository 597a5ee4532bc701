"""The launch files under the real `ros2 launch`, which the ROS wheels lack."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pytest
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from visualization_msgs.msg import MarkerArray

from carp_ros.nodes.common import names
from support import gazebo
from support.data import ROOT

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2launch") and find_spec("ros2run")),
    reason="needs the ros2 command of a ROS distribution",
)


@pytest.fixture
def ros2(ros, tmp_path):
    """Start `ros2 ...` with a home and a temporary folder of its own, which it must leave empty."""
    (scratch := tmp_path / "tmp").mkdir()
    environment = os.environ | {"ROS_HOME": str(tmp_path / "home"), "TMPDIR": str(scratch)}
    environment |= gazebo.private_transport()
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


def planner_values(ros, *wanted):
    """Return parameters of the planner that runs in the test's namespace."""
    ros.client(service := "carp_planner/get_parameters", GetParameters)
    values = ros.call(service, True, names=list(wanted)).values
    return [parameter_value_to_python(value) for value in values]


def test_arguments_win_over_a_params_file_that_begins_with_a_wildcard(ros, launch, crossing):
    (path := crossing.with_name("params.yaml")).write_text(f"""
/**: {{ros__parameters: {{speed: 2.0}}}}
{ros.namespace}/carp_planner: {{ros__parameters: {{map: {crossing}, radius: 0.2}}}}
/other/carp_planner: {{ros__parameters: {{state_file: other.db}}}}
""")
    planner = launch("planner", params_file=path, radius=0.5, monitor=False)
    radius, speed, state_file = planner_values(ros, "radius", "speed", "state_file")
    assert (radius, speed) == (0.5, 2.0)
    assert state_file.endswith(f"{ros.namespace}/state.db")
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
        ({"vehicles": 130}, 1, "the map has room for"),
    ],
)
def test_fleet_test_exits_with_its_verdict(arguments, status, words, ros, launch):
    assert launch("fleet_test", duration=4, speed=10, **arguments).wait(90) == status
    assert words in ros.log_file.read_text()


def test_fleet_test_that_is_interrupted_has_not_passed(ros, launch):
    test = launch("fleet_test")
    ros.until(lambda: "watching 4 vehicles" in ros.log_file.read_text())
    assert interrupt(test) == 1


needs_gazebo = pytest.mark.skipif(bool(gazebo.missing()), reason=gazebo.missing())


@needs_gazebo
@pytest.mark.slow
def test_robots_in_gazebo_run_errands_in_a_namespace(ros, launch):
    markers = ros.listen(MarkerArray, names.MARKERS)
    fleet = launch("gazebo", map=ROOT / "examples" / "site.yaml", vehicles=3, gui=False)
    ros.until(lambda: markers, 120)
    for agent in ("agv_1", "agv_2", "agv_3"):
        ros.until_row(agent, lambda row: row.errands_done, 180)
    assert "held up" not in ros.log_file.read_text()
    assert interrupt(fleet) == 0
    with pytest.raises(ProcessLookupError):
        os.killpg(fleet.pid, 0)


@needs_gazebo
@pytest.mark.parametrize("vehicles", [1, 4])
@pytest.mark.slow
def test_fleet_test_passes_in_gazebo(vehicles, ros, ros2):
    site = ROOT / "examples" / "site.yaml"
    words = ("fleet:=gazebo", f"map:={site}", f"vehicles:={vehicles}", "duration:=30")
    test = ros2("launch", "--noninteractive", "carp_ros", "fleet_test.launch.py", *words)
    assert test.wait(300) == 0
    assert f"PASSED: {vehicles} vehicle" in ros.log_file.read_text()


def test_nodes_start_under_ros2_run(ros, ros2, crossing):
    common = ("--ros-args", "-r", f"__ns:={ros.namespace}", "-p")
    ros2("run", "carp_ros", "planner", *common, f"map:={crossing}", "-p", "settle_time:=0")
    ros2("run", "carp_ros", "agv", *common, "start:=west", "-p", "goals:=[mid]")
    assert ros.until_row("agv", lambda row: row.errands_done).resource == "mid"


PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter
from launch_ros.substitutions import FindPackageShare

def ours(**arguments):
    path = [FindPackageShare("carp_ros"), "/launch/planner.launch.py"]
    arguments["monitor"] = "false"
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())

def other(*actions, **arguments):
    from launch import LaunchDescriptionSource
    source = LaunchDescriptionSource(LaunchDescription(actions))
    return IncludeLaunchDescription(source, launch_arguments=arguments.items())

def declare(**defaults):
    actions = [DeclareLaunchArgument(k, default_value=v) for k, v in defaults.items()]
    return GroupAction(actions, scoped=False)

def generate_launch_description():
    return LaunchDescription([{actions}])
"""


@pytest.fixture
def parent(ros, ros2, crossing, tmp_path):
    """Launch a file of these actions, in which MAP and SITE are the test's map and namespace."""

    def start(actions, **arguments):
        constants = f"MAP, SITE = {str(crossing)!r}, {ros.namespace[1:]!r}\n"
        (path := tmp_path / "parent.launch.py").write_text(
            PARENT.format(actions=actions) + constants
        )
        words = [f"{key}:={value}" for key, value in arguments.items()]
        return ros2("launch", "--noninteractive", str(path), *words)

    return start


@pytest.mark.parametrize("declaration", ["declare(namespace=''),", ""])
def test_namespace_that_a_parent_pushes_is_not_doubled(declaration, ros, parent):
    actions = f"{declaration} PushRosNamespace(LaunchConfiguration('namespace')), ours(map=MAP)"
    process = parent(actions, namespace=ros.namespace[1:])
    assert planner_values(ros, "state_file")[0].endswith(f"carp{ros.namespace}/state.db")
    assert interrupt(process) == 0


def test_namespace_that_a_parent_pushes_and_passes_is_added(ros: Any, parent: Any) -> None:
    outer = ros.namespace
    process = parent("PushRosNamespace(SITE), ours(map=MAP, namespace=SITE)", namespace=outer[1:])
    ros.client(service := f"{outer[1:]}/carp_planner/get_parameters", GetParameters)
    assert ros.call(service, True, names=["state_file"]).values[0].string_value.count(outer) == 2
    assert interrupt(process) == 0


@pytest.fixture
def nav2_files(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    Path("grid.yaml").write_text("image: grid.pgm\nresolution: 0.05\n")
    Path("nav2.yaml").write_text("amcl: {ros__parameters: {max_beams: 60}}\n")


NAV2 = "map='grid.yaml', graph='route.geojson', params_file='nav2.yaml', use_sim_time='true'"
OURS = "ours(map=MAP, namespace=SITE)"


@pytest.mark.usefixtures("nav2_files")
@pytest.mark.parametrize(
    "actions",
    [
        f"declare({NAV2}), {OURS}",
        f"other({NAV2}), {OURS}",
        f"other(declare({NAV2}), OpaqueFunction(function=lambda _: [{OURS}]), {NAV2})",
        f"declare({NAV2}), TimerAction(period=0.0, actions=[{OURS}])",
    ],
    ids=["parent", "sibling", "grandparent", "timer"],
)
def test_only_the_clock_is_inherited_from_nav2(actions, ros, parent, crossing):
    process = parent(actions)
    assert planner_values(ros, "map", "graph", "use_sim_time") == [str(crossing), -1, True]
    ignored = re.findall(r"ignoring the inherited (\w+)", ros.log_file.read_text())
    assert ignored == ["params_file", "graph"]
    assert interrupt(process) == 0


@pytest.mark.usefixtures("nav2_files")
def test_params_file_loses_to_an_inherited_radius_but_not_to_an_occupancy_map(
    ros: Any, parent: Any, crossing: Path
) -> None:
    Path("ours.yaml").write_text(f"/**: {{ros__parameters: {{map: {crossing}, radius: 0.2}}}}")
    process = parent(
        f"declare({NAV2}, radius='0.5'), ours(params_file='ours.yaml', namespace=SITE)"
    )
    assert planner_values(ros, "map", "radius") == [str(crossing), 0.5]
    assert "ignoring the inherited map" in ros.log_file.read_text()
    assert interrupt(process) == 0


def test_bad_value_that_is_passed_is_an_error(ros: Any, launch: Any, parent: Any) -> None:
    assert launch("planner", graph="typed").wait(60) == 1
    assert parent("declare(graph='passed'), ours(map=MAP, graph='passed')").wait(60) == 1
    errors = re.findall(r"graph must be .*, not '(\w+)'", ros.log_file.read_text())
    assert set(errors) == {"typed", "passed"}


@pytest.mark.parametrize(
    ("actions", "arguments"),
    [
        ("declare(radius='0.5'), ours(map=MAP, radius=LaunchConfiguration('radius'))", {}),
        ("declare(map=MAP, radius='0.5'), ours()", {}),
        ("SetLaunchConfiguration('radius', '0.5'), ours(map=MAP)", {}),
        ("declare(radius='0.4'), ours(map=MAP)", {"radius": 0.5}),
        ("other(ours(), map=MAP, radius='0.5')", {}),
        ("GroupAction([ours()], launch_configurations={'map': MAP, 'radius': '0.5'})", {}),
        ("SetParameter('radius', 0.5), ours(map=MAP)", {}),
    ],
    ids=["include", "declared", "set", "command line", "wrapper", "group", "parameter"],
)
def test_what_is_meant_for_us_comes_through_a_parent(actions, arguments, ros, parent):
    process = parent(f"PushRosNamespace(SITE), {actions}", **arguments)
    assert planner_values(ros, "radius") == [0.5]
    assert "ignoring" not in ros.log_file.read_text()
    assert interrupt(process) == 0


def test_empty_value_keeps_an_inherited_one_out(ros: Any, parent: Any) -> None:
    process = parent("declare(radius='0.5'), ours(map=MAP, namespace=SITE, radius='')")
    assert planner_values(ros, "radius") == [0.3]
    assert interrupt(process) == 0


def test_our_defaults_stay_in_and_the_parent_keeps_its_values(ros, parent):
    report = "LogInfo(msg=['after: ', LaunchConfiguration('graph'), LaunchConfiguration('speed')])"
    process = parent(f"declare(graph='route'), {OURS}, declare(speed='+own'), {report}")
    ros.call(names.GET_PLANS, retry=True)
    assert "after: route+own" in ros.log_file.read_text()
    assert interrupt(process) == 0
