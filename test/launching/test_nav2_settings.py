"""The settings that we ship for Nav2's controller, and that what starts it agrees with them."""

from types import SimpleNamespace

import pytest
import yaml

from carp_ros.cli import nav2_demo
from carp_ros.drive.limits import Limits
from carp_ros.launching import nav2
from carp_ros.launching.arguments import read_all
from carp_ros.maps.load import load_map
from support.data import ROOT

SETTINGS = yaml.safe_load((ROOT / "config" / "nav2_controller.yaml").read_text())
SERVER = SETTINGS["/**/controller_server"]["ros__parameters"]
COSTMAP = SETTINGS["/**/local_costmap"]["ros__parameters"]
#: Seconds between the scans of a slow lidar. The loopback simulator's are 0.1 s apart.
SCAN_PERIOD = 0.2


def test_robot_without_a_scan_stops_within_what_it_has_seen_to_be_free():
    layer = COSTMAP["obstacle_layer"]
    oldest_scan = layer[layer["observation_sources"]]["expected_update_rate"]
    blind = oldest_scan + 1 / COSTMAP["update_frequency"] + SERVER["costmap_update_timeout"]
    assert oldest_scan > SCAN_PERIOD
    assert blind < SERVER["FollowPath"]["lookahead_time"]


def test_paths_end_well_within_the_tolerance():
    assert SERVER["goal_checker"]["xy_goal_tolerance"] <= Limits.tolerance / 2


def test_controller_and_simulator_agree_on_the_type_of_cmd_vel():
    assert SERVER["enable_stamped_cmd_vel"] is False
    assert "enable_stamped_cmd_vel:=false" in nav2.loopback("/cart").ros_arguments


@pytest.mark.parametrize(
    ("distribution", "stamped", "passed_on"),
    [
        ("jazzy", "", ""),
        ("jazzy", "true", "true"),
        ("kilted", "", "true"),
        ("kilted", "false", "false"),
    ],
)
def test_launch_sets_the_type_of_cmd_vel_but_never_the_speed(
    distribution, stamped, passed_on, tmp_path, monkeypatch
):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    monkeypatch.setattr(nav2, "program", str)
    texts = {"agent": "cart", "stamped_cmd_vel": stamped, "max_speed": "2"}
    values = read_all(nav2.ARGUMENTS, texts) | {"namespace": None, "use_sim_time": False}
    server, _ = nav2.processes(values, tmp_path)
    words = [word for word in server.ros_arguments if "_vel:=" in word]
    assert words == ([f"enable_stamped_cmd_vel:={passed_on}"] if passed_on else [])


def test_controllers_of_the_demo_are_as_fast_as_its_plans(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(nav2, "program", lambda process: process.executable)
    monkeypatch.setattr(nav2_demo, "put_down", lambda *_: None)
    starter = SimpleNamespace(start=lambda words, _: commands.append(words))
    monkeypatch.setattr(nav2_demo, "local", starter)
    graph = load_map(ROOT / "examples" / "site.yaml", radius=0.4, speed=0.8)
    agv = nav2_demo.start_robots(None, graph, {"cart": "west"}, tmp_path, lambda *_: None)
    assert agv["max_speed"] == 0.8
    assert "FollowPath.desired_linear_vel:=0.8" in commands[0]
