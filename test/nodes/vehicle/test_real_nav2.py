"""Robots under Nav2's real controller_server, on its loopback simulator."""

import json
import math
import shutil
import signal
import subprocess
import sys
import time

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped

from carp_ros.nodes.common import local, names
from support.data import ROOT
from support.nav2 import Loopback, needs_nav2

pytestmark = [needs_nav2, pytest.mark.slow, pytest.mark.timeout(240)]

#: A straight lane with a slow part in it.
LANES = """
nodes:
  - {id: a, x: 0, y: 0}
  - {id: b, x: 5, y: 0}
  - {id: c, x: 6, y: 0}
  - {id: d, x: 9, y: 0}
lanes:
  - {from: a, to: b, two_way: true}
  - {from: b, to: c, two_way: true, speed: 0.2}
  - {from: c, to: d, two_way: true}
"""


@pytest.fixture
def robots(ros):
    made = []

    def make(name, point, **parameters):
        made.append(Loopback(ros, name, point, **parameters))
        return made[-1]

    yield make
    for robot in made:
        robot.close()


@pytest.fixture
def lane(ros, tmp_path):
    (path := tmp_path / "lane.yaml").write_text(LANES)
    ros.planner(path)


def start_agv(ros, **parameters):
    usual = {"body": "nav2", "agent": "cart", "robot_namespace": "cart", "max_speed": 0.5}
    return ros.start("agv", **usual | parameters)


def send(ros, agent, goal):
    ros.until_row(agent, lambda row: row.resource, 60)
    assert ros.plan(agent, "", goal, wait=True).error_code == 0


def until_logged(ros, words):
    ros.until(lambda: words in ros.log_file.read_text())


def until_arrived(ros, robot, point, agent="cart"):
    ros.until_row(agent, lambda row: row.errands_done, 90)
    assert abs(robot.point - point) < 0.06


def rolled_on(ros, robot):
    """Return how far a robot goes from now until it has stood for two seconds."""
    since, moved = robot.point, [robot.point, time.monotonic()]

    def stands():
        if robot.point != moved[0]:
            moved[:] = robot.point, time.monotonic()
        return time.monotonic() > moved[1] + 2

    ros.until(stands)
    return abs(robot.point - since)


def cruising(ros, robot, **options):
    robot.start_controller(**options)
    process = start_agv(ros)
    send(ros, "cart", "d")
    ros.until(lambda: robot.point.real > 1, 60)
    return robot, process


def test_three_robots_cross_each_others_way(ros, robots, crossing):
    trips = {"a": (-2, "east", 2), "b": (2j, "south", -2j), "c": (2, "north", 2j)}
    bodies = {name: robots(name, start) for name, (start, _, _) in trips.items()}
    for body in bodies.values():
        body.start_controller()
    ros.planner(crossing)
    ros.start("agv", body="nav2", agents=list(trips), max_speed=0.5)
    ros.until(lambda: len(ros.table()) == 3, 60)
    for name, (_, goal, _) in trips.items():
        send(ros, name, goal)
    gaps = []

    def have_arrived():
        a, b, c = (body.point for body in bodies.values())
        gaps.append(min(abs(a - b), abs(b - c), abs(c - a)))
        return all(row.errands_done for row in ros.table().values())

    ros.until(have_arrived, 150)
    for name, (_, _, end) in trips.items():
        points = [point for point, _ in bodies[name].track]
        assert min(map(abs, points)) < 0.1 and min(abs(point - end) for point in points) < 0.06
    aside = max(min(abs(p.real), abs(p.imag)) for body in bodies.values() for p, _ in body.track)
    print(f"closest {min(gaps):.3f} m, furthest from a lane {aside:.3f} m")
    assert min(gaps) > 0.4 and aside < 0.1


def test_path_is_extended_without_a_stop_and_the_slow_lane_is_driven_slowly(ros, robots, lane):
    robot, _ = cruising(ros, robots("cart", 0))
    until_arrived(ros, robot, 9)

    def speeds(start, end):
        return [speed for point, speed in robot.track if start < point.real < end]

    assert max(speeds(5, 5.95)) == pytest.approx(0.2)
    assert max(speeds(0, 4)) == max(speeds(6, 9)) == pytest.approx(0.5)
    assert "Passing new path" in (ros.folder / "nav2.log").read_text()
    # A starved machine may make the robot halt, and the log then says so.
    assert min(speeds(0.1, 8.5)) > 0.1 or "held up" in ros.log_file.read_text()


def test_robot_stops_and_goes_on_when_its_controller_or_its_node_dies(ros, robots, lane):
    from nav2_msgs.msg import SpeedLimit

    robot, process = cruising(ros, robots("cart", 0))
    robot.controller.kill()
    print("controller killed", far := rolled_on(ros, robot))
    # The simulator would keep its last command for 0.5 m, and never report a speed of zero.
    assert (far < 0.5, robot.speed) == (True, 0)
    robot.start_controller()
    ros.until(lambda: robot.speed == 0.5, 60)

    limits = ros.listen(SpeedLimit, "cart/speed_limit")
    ros.until(lambda: limits)
    process.terminate()
    print("node ended", far := rolled_on(ros, robot))
    assert (far < 0.4, process.wait(30), limits[-1].speed_limit) == (True, 0, 100)
    process = start_agv(ros)
    ros.until(lambda: robot.speed == 0.5)

    process.kill()
    rolled_on(ros, robot)
    assert [speed for point, speed in robot.track if point.real > 5 and speed > 0.2] == []
    start_agv(ros)
    until_arrived(ros, robot, 9)


def test_robot_halts_for_a_vehicle_that_turns_up_on_its_path(ros, robots, lane):
    robot, _ = cruising(ros, robots("cart", 0))
    ros.until(lambda: robot.point.real > 3.2)
    ros.call(names.REGISTER_VEHICLE, agent="other", resource="b", pinned=True)
    rolled_on(ros, robot)
    print("halted at", robot.point)
    assert abs(robot.point - 5) > 0.6
    assert "Cancellation was successful" in (ros.folder / "nav2.log").read_text()
    ros.call(names.REMOVE_VEHICLE, agent="other", force=True)
    until_arrived(ros, robot, 9)


def test_obstacle_stale_tf_and_a_push_off_the_lane_are_only_delays(ros, robots, lane):
    from sensor_msgs.msg import LaserScan

    robot = robots("cart", 0)
    lidar, box = ros.node.create_publisher(LaserScan, "cart/lidar", 1), [3.0]

    def scan():
        message = LaserScan(angle_min=-0.5, angle_max=0.5, angle_increment=0.01, range_max=9.0)
        message.header.frame_id = "base_link"
        message.header.stamp = ros.node.get_clock().now().to_msg()
        message.ranges = [box[0] - robot.point.real] * 101
        lidar.publish(message)

    scanning = ros.node.create_timer(0.1, scan)
    cruising(ros, robot, scan="lidar")
    ros.until_row("cart", lambda row: "an obstacle is in its way" in row.reason)
    rolled_on(ros, robot)
    print("blocked at", robot.point)
    assert 2 < robot.point.real < 2.8
    box[0] = math.inf
    ros.until_row("cart", lambda row: robot.point.real > 3.2 and not row.reason)

    scanning.cancel()
    ros.until_row("cart", lambda row: "no scan arrives" in row.reason)
    assert rolled_on(ros, robot) < 0.05
    scanning.reset()

    robot.simulator.send_signal(signal.SIGSTOP)
    until_logged(ros, f"is stale on {robot.namespace}/tf")
    robot.simulator.send_signal(signal.SIGCONT)
    ros.until(lambda: robot.point.real > 6.3)

    pushed = PoseWithCovarianceStamped()
    pushed.pose.pose.position.x, pushed.pose.pose.position.y = robot.point.real, 0.2
    publisher = ros.node.create_publisher(type(pushed), "cart/initialpose", 1)
    ros.until(publisher.get_subscription_count)
    publisher.publish(pushed)
    until_logged(ros, "m off its lane")
    row = ros.until_row("cart", lambda row: row.errands_done, 60)
    assert abs(complex(row.x, row.y) - 9) < 0.06


def test_differential_drive_takes_its_pose_from_tf(ros, robots, crossing):
    robot = robots("cart", -2, enable_stamped_cmd_vel=True)
    ros.planner(crossing)
    start_agv(ros, body="diff_drive", pose_source="tf", stamped_cmd_vel=True)
    send(ros, "cart", "north")
    until_arrived(ros, robot, 2j)


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")
def test_launch_file_starts_a_controller_and_its_node(ros, robots, crossing):
    robot = robots("cart", -2)
    ros.planner(crossing)
    words = ["ros2", "launch", "--noninteractive", "carp_ros", "nav2.launch.py", "agent:=cart"]
    with ros.log_file.open("ab") as log:
        launch = local.start([*words, f"namespace:={ros.namespace}", "robot_namespace:=cart"], log)
    try:
        send(ros, "cart", "north")
        until_arrived(ros, robot, 2j)
    finally:
        launch.send_signal(signal.SIGINT)
    assert launch.wait(60) == 0


def test_demo_finishes_errands_without_contact():
    words = [sys.executable, "-m", "carp_ros", "demo", str(ROOT / "examples" / "site.yaml")]
    words += ["--nav2", "--duration", "25", "--json"]
    score = json.loads(subprocess.run(words, stdout=subprocess.PIPE, check=True).stdout)
    assert (score["vehicles"], score["contacts"], score["completed"] > 0) == (3, 0, True)
