import contextlib
import os
import shutil
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.utilities import get_rmw_implementation_identifier

from carp_ros import msg
from carp_ros.nodes.common import local, names
from carp_ros.nodes.common.clock import wall_timer
from support.ros import RosSite


def verdict(ros, process):
    ros.until(lambda: process.poll() is not None)
    return process.returncode, ros.log_file.read_text()


def publish_pose(ros, kind, topic, x):
    publisher = ros.node.create_publisher(kind, topic, 1)
    message = kind()
    getattr(message.pose, "pose", message.pose).position.x = x
    return publisher, wall_timer(ros.node, 0.05, lambda: publisher.publish(message))


def publish_fleet(ros, *agents):
    """Publish what the referee needs of a planner, for vehicles that stand."""
    site = msg.SiteMap(x=[0.0], radius=0.3)
    ros.node.create_publisher(msg.SiteMap, names.MAP, names.LATCHED).publish(site)
    status = msg.FleetStatus(vehicles=[msg.VehicleStatus(agent=a, resource="r") for a in agents])
    publisher = ros.node.create_publisher(msg.FleetStatus, names.STATUS, names.LATEST)
    wall_timer(ros.node, 0.1, lambda: publisher.publish(status))


@pytest.fixture
def other(tmp_path):
    """A second context, since one cannot have two types on a topic."""
    site = RosSite(tmp_path)
    yield site
    site.close()


def test_simulated_fleet_passes(ros, crossing):
    referee = ros.start("referee", duration=1.5, vehicles=2)
    ros.start("agv", count=2)
    ros.planner(crossing, speed=10.0, clearance=0.05)
    status, log = verdict(ros, referee)
    assert status == 0
    assert "PASSED: 2 vehicles finished" in log


def test_own_fleet_is_judged_by_its_poses_and_not_by_its_reports(ros, crossing):
    own = {"pose_topic": "{agent}/truth", "vehicles": 2}
    referees = {
        "contact: 'a' and 'b' were 0.500 m apart": own,
        "stuck: 'a' has not moved": own | {"body_radius": 0.2, "duration": 0.1, "stuck_after": 2},
        "no pose of 'a' has come on": {"timeout": 4},
        "2 of 3 vehicles": own | {"vehicles": 3, "body_radius": 0.2, "timeout": 4},
    }
    ros.planner(crossing)
    ros.vehicle("a", "west").request_route("north")
    ros.vehicle("b", "east")
    publish_pose(ros, Odometry, "a/truth", 0.0)
    publish_pose(ros, PoseWithCovarianceStamped, "b/truth", 0.5)
    processes = [ros.start("referee", **parameters) for parameters in referees.values()]
    for words, process in zip(referees, processes, strict=True):
        status, log = verdict(ros, process)
        assert status == 1
        assert f"FAILED: {words}" in log


def test_referee_that_sees_no_planner_fails(ros):
    status, log = verdict(ros, ros.start("referee", timeout=0.2))
    assert status == 1
    assert "FAILED: no planner has published" in log


TRUTH = {"pose_topic": "{agent}/truth", "min_errands": 0, "timeout": 20}
KINDS = {"a": PoseStamped, "b": PoseWithCovarianceStamped, "c": Odometry}


def assert_every_type_is_judged(ros):
    publish_fleet(ros, *KINDS)
    for x, (agent, kind) in enumerate(KINDS.items()):
        publish_pose(ros, kind, f"{agent}/truth", float(x))
    status, log = verdict(ros, ros.start("referee", vehicles=3, duration=0.5, **TRUTH))
    assert status == 0
    assert "never closer than 1.00 m" in log


def test_every_type_of_pose_is_judged(ros):
    assert_every_type_is_judged(ros)


def test_every_type_of_pose_is_judged_under_a_discovery_server(tmp_path):
    """In a process of its own, which stays a client for good, on a network with only loopback."""
    tools = all(map(shutil.which, ("fastdds", "unshare", "ip"))) and find_spec("psutil")
    if not (tools and "fastrtps" in get_rmw_implementation_identifier()):
        pytest.skip("needs Fast DDS, its command fastdds with psutil, unshare and ip")
    alone = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if subprocess.run([*alone, "true"]).returncode:
        pytest.skip("cannot make a network namespace")
    words = [*alone, "timeout", "90", sys.executable, __file__, str(tmp_path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.run(words, env=environment).returncode == 0


def judge_under_a_discovery_server(folder):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    words = ["fastdds", "discovery", "-i", "0", "-l", "127.0.0.1", "-p", "11811"]
    server = subprocess.Popen(["timeout", "90", *words], stdin=subprocess.DEVNULL)
    os.environ["ROS_DISCOVERY_SERVER"] = "127.0.0.1:11811"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"
    os.environ.pop("ROS_SUPER_CLIENT", None)
    try:
        with contextlib.closing(RosSite(folder)) as ros:
            assert_every_type_is_judged(ros)
    finally:
        local.stop(server)


def test_silent_publisher_of_another_type_does_not_hide_the_live_one(ros, other):
    topic = f"{ros.namespace}/a/truth"
    silent = other.node.create_publisher(PoseStamped, topic, 1)
    publish_fleet(ros, "a")
    referee = ros.start("referee", duration=0.1, **TRUTH)
    ros.until(silent.get_subscription_count)
    publish_pose(ros, Odometry, topic, 0.0)
    assert verdict(ros, referee)[0] == 0


def test_pose_topic_keeps_only_its_live_type_and_may_change_it(ros, other):
    topic = f"{ros.namespace}/a/truth"
    publish_fleet(ros, "a", "b")
    _, timer = publish_pose(ros, Odometry, topic, 0.0)
    publish_pose(ros, Odometry, "b/truth", 5.0)
    referee = ros.start("referee", vehicles=2, pose_timeout=25, **TRUTH)
    ros.until(lambda: "watching 2 vehicles" in ros.log_file.read_text())
    ros.until(lambda: len(ros.node.get_subscriptions_info_by_topic(topic)) == 1)
    timer.cancel()
    publisher, message = other.node.create_publisher(PoseStamped, topic, 1), PoseStamped()
    message.pose.position.x = 5.0
    wall_timer(ros.node, 0.05, lambda: publisher.publish(message))
    assert "FAILED: contact" in verdict(ros, referee)[1]


def test_body_whose_name_is_no_topic_is_a_vehicle_without_a_pose(ros):
    publish_fleet(ros, "cart (2)")
    status, log = verdict(ros, ros.start("referee", timeout=4))
    assert status == 1
    assert "FAILED: no pose of 'cart (2)' has come on" in log


def test_pose_topic_without_the_agent_is_bad_input(ros):
    status, log = verdict(ros, ros.start("referee", pose_topic="odom"))
    assert status == 2
    assert "pose_topic must be a topic with {agent} in it" in log


if __name__ == "__main__":
    judge_under_a_discovery_server(Path(sys.argv[1]))
