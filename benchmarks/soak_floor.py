"""The floor of benchmarks/soak.py: differential-drive bodies, and the distances between them."""

import cmath
import math
import time
from itertools import combinations

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

BODY_RADIUS = 0.2
#: The base stops by itself when it has had no command for this many seconds.
_WATCHDOG = 0.3
_ACCELERATION, _TURN_ACCELERATION = 2.0, 6.0


class Robot:
    """A base with inertia and true odometry, on the topics `NAME/odom` and `NAME/cmd_vel`."""

    def __init__(self, node: Node, name: str) -> None:
        self.name = name
        #: None while it is off the floor.
        self.point: complex | None = None
        self.yaw = self.speed = self.turn = self.metres = 0.0
        self.is_braked = self.is_cut_off = False
        self._node, self._command, self._heard_at = node, Twist(), 0.0
        self._odometry = node.create_publisher(Odometry, f"{name}/odom", qos_profile_sensor_data)
        node.create_subscription(Twist, f"{name}/cmd_vel", self._hear, 1)

    def _hear(self, command: Twist) -> None:
        if not self.is_cut_off:
            self._command, self._heard_at = command, time.monotonic()

    def step(self, seconds: float) -> None:
        """Move, and publish the pose."""
        if self.point is None:
            return
        obeys = time.monotonic() - self._heard_at < _WATCHDOG and not self.is_braked
        speed, turn = (self._command.linear.x, self._command.angular.z) if obeys else (0.0, 0.0)
        self.speed += _clip(speed - self.speed, _ACCELERATION * seconds)
        self.turn += _clip(turn - self.turn, _TURN_ACCELERATION * seconds)
        self.point += cmath.rect(self.speed * seconds, self.yaw + self.turn * seconds / 2)
        self.yaw += self.turn * seconds
        self.metres += abs(self.speed) * seconds
        if not self.is_cut_off:
            message = Odometry()
            message.header.stamp, pose = self._node.get_clock().now().to_msg(), message.pose.pose
            pose.position.x, pose.position.y = self.point.real, self.point.imag
            pose.orientation.z, pose.orientation.w = math.sin(self.yaw / 2), math.cos(self.yaw / 2)
            self._odometry.publish(message)


class Floor:
    """Steps all robots 15 times a second."""

    def __init__(self, node: Node, names: list[str]) -> None:
        self.robots = [Robot(node, name) for name in names]
        self.closest = math.inf
        self.contacts: set[tuple[str, str]] = set()
        self._stepped_at = time.monotonic()
        node.create_timer(1 / 15, self._step)

    def _step(self) -> None:
        now = time.monotonic()
        seconds, self._stepped_at = min(now - self._stepped_at, 0.15), now
        for robot in self.robots:
            robot.step(seconds)
        standing = [(robot.name, robot.point) for robot in self.robots if robot.point is not None]
        for (a, here), (b, there) in combinations(standing, 2):
            self.closest = min(self.closest, abs(here - there))
            if abs(here - there) < 2 * BODY_RADIUS and (a, b) not in self.contacts:
                self.contacts.add((a, b))
                print(f"CONTACT: {a} at {here:.2f} and {b} at {there:.2f}", flush=True)


def _clip(value: float, most: float) -> float:
    return min(max(value, -most), most)
