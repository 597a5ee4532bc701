"""A real robot as a body: odometry in, velocity commands out."""

import cmath
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from carp_ros.drive.body import Motion, Pose
from carp_ros.drive.brake import Brake
from carp_ros.drive.limits import Limits
from carp_ros.drive.pilot import Pilot
from carp_ros.drive.steering import STOP
from carp_ros.nodes.common import names
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.nodes.common.parameters import Setting
from carp_ros.nodes.common.poses import yaw_of
from carp_ros.traffic.protocol import Waypoint

#: Matches both reliable and best-effort publishers.
_SENSOR = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_FAR = 1e8


def _limit(name: str, description: str, most: float, above: bool = True) -> Setting:
    return Setting(name, getattr(Limits, name), description, most=most, above=above)


SETTINGS = (
    Setting("body_radius", 0.2, "Metres from the turning centre to the furthest edge.", above=True),
    _limit("tolerance", "Metres that the robot may be from its lane; beyond them it halts.", 10),
    _limit(
        "recovery_distance", "Metres from its lane up to which it is sent back to it.", 10, False
    ),
    _limit("max_speed", "In m/s. The planner's speed and a lane's limit apply as well.", 100),
    _limit("max_acceleration", "In m/s^2, for speeding up and for braking.", 100),
    _limit("max_turn_rate", "In rad/s.", 100),
    _limit("max_turn_acceleration", "In rad/s^2.", 100),
    _limit("latency", "Seconds from a command until the wheels follow it.", 2, False),
    _limit("odom_timeout", "The robot halts when its odometry is older, in seconds.", 10),
    Setting("spawn_x", 0.0, "The odometry's origin on the map, in metres.", least=-_FAR, most=_FAR),
    Setting("spawn_y", 0.0, "The odometry's origin on the map, in metres.", least=-_FAR, most=_FAR),
    Setting("spawn_yaw", 0.0, "The odometry's heading on the map, in radians.", least=-7, most=7),
    Setting("level", "", "The level that a robot without a start stands on, if there are several."),
    Setting("stamped_cmd_vel", False, "Publish TwistStamped in place of Twist."),
)


class DiffDriveBody:
    """Connects a `Pilot` to the topics `odom` and `cmd_vel`, each after `prefix`."""

    def __init__(self, node: Node, process: Node, prefix: str, values: Mapping[str, Any]) -> None:
        """The topics belong to `node`, but the remappings and the clock are those of `process`."""
        self.limits = Limits(**{field.name: values[field.name] for field in fields(Limits)})
        #: The time of the latest odometry.
        self.measured_at = 0.0
        self._clock, self._stamped = process.get_clock(), values["stamped_cmd_vel"]
        self._spawn = complex(values["spawn_x"], values["spawn_y"])
        self._spawn_yaw: float = values["spawn_yaw"]
        self.pilot = Pilot(self.limits, (self._spawn, self._spawn_yaw))
        self._brake = Brake()
        kind = TwistStamped if self._stamped else Twist
        cmd_vel, odom = prefix + "cmd_vel", prefix + "odom"
        if node is not process:
            cmd_vel, odom = map(process.resolve_topic_name, (cmd_vel, odom))
        self._commands = node.create_publisher(kind, cmd_vel, names.LATEST)
        node.create_subscription(kind, cmd_vel, self._on_command, _SENSOR)
        self._odometry = node.create_subscription(Odometry, odom, self._on_odom, _SENSOR)
        self._now = 0.0
        self._ticked_at = -math.inf

    @property
    def pose(self) -> Pose | None:
        """The measured pose in the map frame; None while the odometry cannot be trusted."""
        return self.pilot.pose

    @property
    def topic(self) -> str:
        """The whole name of the odometry's topic, which tells this robot from others."""
        return str(self._odometry.topic_name)

    @property
    def is_live(self) -> bool:
        """The clock runs, and the odometry is fresh."""
        return self.pose is not None and not self._is_paused()

    @property
    def problem(self) -> str:
        """Why the robot does not drive as released; empty if it does."""
        if self._is_paused():
            return "the clock stands still"
        topics = [self._odometry.topic_name] if self.pose is None else []
        if self.pilot.command != STOP and self._commands.get_subscription_count() < 2:
            topics = [self._commands.topic_name]
        return " on ".join([self.pilot.problem, *topics]) if self.pilot.problem else ""

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Send the next command, and return how far the robot has got."""
        wall = time.monotonic()
        if now != self._now:
            self._now, self._ticked_at = now, wall
        elif self._is_paused():
            # The wheels may go on turning although /clock does not arrive.
            self.pilot.stop()
        motion = self.pilot.drive(place, ahead, now)
        is_still = self.pilot.is_still and not self._is_paused()
        if self._brake.must_send(wall, self.pilot.command != STOP, is_still):
            self._publish()
        return motion

    def stop(self) -> None:
        """Halt, and wait a moment for the robot to hear of it."""
        self.pilot.stop()
        self._publish()
        self._commands.wait_for_all_acked(Duration(seconds=0.2))

    def _is_paused(self) -> bool:
        return time.monotonic() - self._ticked_at > self.limits.odom_timeout

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = getattr(message, "twist", message)
        if twist.linear.x or twist.linear.y or twist.angular.z:
            self._brake.overhear(time.monotonic())

    def _on_odom(self, message: Odometry) -> None:
        pose = message.pose.pose
        turn = cmath.rect(1, self._spawn_yaw)
        point = self._spawn + turn * complex(pose.position.x, pose.position.y)
        self.measured_at = seconds_of(message.header.stamp) or self._clock.now().nanoseconds / 1e9
        yaw = self._spawn_yaw + yaw_of(pose.orientation)
        self.pilot.measure(self.measured_at, point.real, point.imag, yaw)

    def _publish(self) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = map(float, self.pilot.command)
        if self._stamped:
            twist = TwistStamped(twist=twist)
            twist.header.stamp, twist.header.frame_id = self._clock.now().to_msg(), "base_link"
        self._commands.publish(twist)
