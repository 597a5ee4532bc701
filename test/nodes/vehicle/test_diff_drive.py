import cmath
import math
import time

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from support import lifts

NIMBLE = {"max_acceleration": 3.0, "max_turn_rate": 3.0, "max_turn_acceleration": 8.0}


class Base:
    """A robot's base: it keeps its last cmd_vel, and counts its odometry from where it began.

    Its clock advances only while the test spins.
    """

    def __init__(self, ros, kind=Twist):
        self.point, self.yaw, self.time = 0j, 0.0, 100.0
        self.command = (0.0, 0.0)
        self.has_odometry = self.has_clock = self.hears = True
        self.stops_at = math.inf
        self._clock = ros.node.create_publisher(Clock, "/clock", 1)
        self._odometry = ros.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        ros.node.create_subscription(kind, "cmd_vel", self._on_command, 1)
        wall_timer(ros.node, 0.02, self._step)

    def _on_command(self, message):
        twist = getattr(message, "twist", message)
        if self.hears:
            self.command = twist.linear.x, twist.angular.z

    def _step(self):
        self.time += 0.02
        self.point += cmath.rect(self.command[0] * 0.02, self.yaw)
        self.point = complex(min(self.point.real, self.stops_at), self.point.imag)
        self.yaw += self.command[1] * 0.02
        message = Odometry()
        message.header.stamp, pose = Time(seconds=self.time).to_msg(), message.pose.pose
        pose.position.x, pose.position.y = self.point.real, self.point.imag
        pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
        if self.has_clock:
            self._clock.publish(Clock(clock=message.header.stamp))
        if self.has_odometry:
            self._odometry.publish(message)


def start_robot(ros, **parameters):
    return ros.start("agv", body="diff_drive", use_sim_time=True, **NIMBLE, **parameters)


def until_logged(ros, words):
    ros.until(lambda: words in ros.log_file.read_text())


def test_robot_registers_where_its_odometry_and_spawn_pose_put_it(ros, crossing):
    base = Base(ros, TwistStamped)
    start_robot(ros, spawn_y=2.05, spawn_yaw=-math.pi / 2, stamped_cmd_vel=True)
    ros.planner(crossing, use_sim_time=True)
    row = ros.until_row("agv", lambda row: row.y > 2)
    assert (row.resource, row.goal) == ("north", "")
    assert (row.x, row.y, row.yaw) == pytest.approx((0, 2.05, -math.pi / 2))
    # A robot cannot leave the map, so it keeps its goal.
    assert ros.plan("agv", "", "mid", leave_at_goal=True).error_code == 0
    ros.until_row("agv", lambda row: (row.resource, row.errands_done) == ("mid", 1))
    assert base.point == pytest.approx(2.05, abs=0.1)


def test_robot_halts_without_odometry_without_a_clock_and_on_shutdown(ros, crossing):
    base = Base(ros)
    process = start_robot(ros, spawn_x=-2, goals=["east"], max_speed=0.3)
    ros.planner(crossing, use_sim_time=True)
    for source in ("has_odometry", "has_clock"):
        ros.until(lambda: base.command[0] == 0.3)
        setattr(base, source, False)
        since = base.point
        ros.until(lambda: base.command == (0, 0))
        assert abs(base.point - since) < 0.5
        setattr(base, source, True)
    ros.until(lambda: base.command[0] == 0.3)
    process.terminate()
    ros.until(lambda: base.command == (0, 0))
    assert base.point.real < 3, "it must not have stopped only for its goal"
    assert process.wait(30) == 0


def test_robot_is_only_ever_registered_where_it_stands(ros, crossing):
    base = Base(ros)
    start_robot(ros, start="west")
    ros.planner(crossing, use_sim_time=True)
    until_logged(ros, "it is 2.0 m from 'west'")
    assert (ros.table(), base.point, base.yaw) == ({}, 0, 0)
    base.point = -1.95
    ros.until_row("agv", lambda row: (row.resource, row.x) == ("west", -1.95))
    base.point = 1.5j
    ros.until_row("agv", lambda row: row.y > 0.9 and not row.reason)
    ros.until(lambda: min(abs(base.point - 1j), abs(base.point - 2j)) < 0.1)


def test_robot_whose_node_is_killed_between_two_points_goes_on_with_its_errand(ros, crossing):
    base = Base(ros)
    base.stops_at, options = 0.6, {"spawn_x": -2, "start": "west"}
    ros.planner(crossing, use_sim_time=True)
    process = start_robot(ros, **options)
    ros.until_row("agv", lambda row: row.resource == "west")
    assert ros.plan("agv", "", "east").error_code == 0
    ros.until(lambda: base.point.real == 0.6)
    process.kill()
    process.wait()
    start_robot(ros, **options)
    until_logged(ros, "and goes on to 'east'")
    assert ros.call(names.REGISTER_VEHICLE, agent="b", resource="south").error_code == 0
    assert "'agv'" in ros.plan("b", "", "west").error_msg
    base.stops_at = math.inf
    ros.until_row("agv", lambda row: (row.resource, row.errands_done) == ("east", 1))


def test_base_that_missed_its_stop_is_stopped_later_and_can_then_be_driven_by_hand(ros, crossing):
    base = Base(ros)
    start_robot(ros, spawn_x=-2, goals=["east"], max_speed=0.3)
    ros.planner(crossing, use_sim_time=True)
    ros.until(lambda: base.command[0] == 0.3)
    base.hears = base.has_odometry = False
    base.yaw, missed = 1.0, time.monotonic() + 3
    ros.until(lambda: time.monotonic() > missed and base.point.imag > 0.7)
    base.hears = base.has_odometry = True
    ros.until(lambda: base.command == (0, 0))
    ros.until_row("agv", lambda row: "move it by hand" in row.reason)

    joystick, push = ros.node.create_publisher(Twist, "cmd_vel", 1), Twist()
    push.linear.x, goal = -0.3, base.point.imag - 0.3

    def is_driven_back():
        joystick.publish(push)
        return base.point.imag < goal

    ros.until(is_driven_back)


def test_robot_too_large_for_the_planners_radius_ends_with_words(ros, crossing):
    process = start_robot(ros, body_radius=0.35)
    ros.planner(crossing)
    assert process.wait(30) == 2
    assert "start the planner with radius:=0.45" in ros.log_file.read_text()


def test_start_up_is_no_hold_up_but_odometry_that_never_comes_is(ros, crossing):
    ros.planner(crossing, use_sim_time=True)
    start_robot(ros, count=2, spawn_x=-2, remap=["agv_1/odom:=odom", "agv_1/cmd_vel:=cmd_vel"])
    until_logged(ros, "waiting for /clock")
    Base(ros)
    until_logged(ros, "agv_1 is registered at 'west'")
    until_logged(ros, f"agv_2 is held up: it has no odometry on {ros.namespace}/agv_2/odom")
    assert ros.log_file.read_text().count("held up") == 1


def test_robot_is_placed_by_amcl_and_halts_when_that_stops(ros, crossing):
    base = Base(ros)
    amcl = ros.node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", names.LATCHED)

    def localise():
        """The odometry began at `south`, facing north."""
        message, point = PoseWithCovarianceStamped(), base.point * 1j - 2j
        message.header.stamp, pose = Time(seconds=base.time).to_msg(), message.pose.pose
        pose.position.x, pose.position.y, half = point.real, point.imag, base.yaw / 2 + math.pi / 4
        pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)
        amcl.publish(message)

    localise()
    start_robot(ros, pose_source="amcl_pose", goals=["north"], repeat=False)
    ros.planner(crossing, use_sim_time=True)
    until_logged(ros, "its localisation has given no pose for 1 m")
    ros.until(lambda: base.command == (0, 0))
    assert 1 < base.point.real < 2
    wall_timer(ros.node, 0.25, localise)
    ros.until_row("agv", lambda row: (row.resource, row.errands_done) == ("north", 1))
    assert base.point == pytest.approx(4, abs=0.1)


def test_robot_stops_before_a_lift_and_goes_on_with_another_errand(ros, tmp_path):
    (building := tmp_path / "building.yaml").write_text(lifts.native())
    base = Base(ros)
    start_robot(ros, spawn_x=4, level="L1")
    ros.planner(building, use_sim_time=True)
    ros.until_row("agv", lambda row: row.resource == "hall")
    assert ros.plan("agv", "", "lobby").error_code == 0

    def has_stopped(row):
        assert 4 + base.point.real < 8.2, "it has passed the door"
        return "the lift at 'cabin'" in row.reason

    assert ros.until_row("agv", has_stopped).resource == "door"
    until_logged(ros, "nobody operates lifts")
    assert ros.plan("agv", "", "hall", wait=True).error_code == 0
    ros.until_row("agv", lambda row: (row.resource, row.errands_done) == ("hall", 1))
    assert abs(base.point) < 0.15
