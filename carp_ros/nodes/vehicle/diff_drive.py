"""A real robot as a body: a pose in, velocity commands out."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration

from carp_ros.drive.body import Motion
from carp_ros.drive.brake import Brake
from carp_ros.drive.pilot import Pilot
from carp_ros.drive.steering import STOP
from carp_ros.nodes.common import names
from carp_ros.nodes.common.parameters import Setting
from carp_ros.nodes.vehicle.locators import spawn_of
from carp_ros.nodes.vehicle.robot import Robot, limits_of
from carp_ros.nodes.vehicle.wiring import SENSOR, Wiring
from carp_ros.protocol.messages import Waypoint

SETTINGS = (Setting("stamped_cmd_vel", False, "Publish TwistStamped in place of Twist."),)


class DiffDriveBody(Robot):
    """Connects a `Pilot` to the topic `cmd_vel`."""

    _usual_source = "odom"

    def __init__(self, wiring: Wiring, values: Mapping[str, Any]) -> None:
        super().__init__(wiring, values, Pilot(limits_of(values), spawn_of(values)))
        self._stamped, self._frame = values["stamped_cmd_vel"], wiring.filled(values["base_frame"])
        self._brake = Brake()
        kind, cmd_vel = TwistStamped if self._stamped else Twist, wiring.topic("cmd_vel")
        self._commands = wiring.node.create_publisher(kind, cmd_vel, names.LATEST)
        wiring.node.create_subscription(kind, cmd_vel, self._on_command, SENSOR)

    @property
    def problem(self) -> str:
        """Also name the topic of commands that nobody else listens to."""
        problem = super().problem
        if problem and self.pilot.command != STOP and self._commands.get_subscription_count() < 2:
            return f"{problem} on {self._commands.topic_name}"
        return problem

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Send the next command, and return how far the robot has got."""
        motion = super().drive(place, ahead, now)
        is_still = self.pilot.is_still and not self._is_paused()
        if self._brake.must_send(time.monotonic(), self.pilot.command != STOP, is_still):
            self._publish()
        return motion

    def stop(self) -> None:
        """Halt, and wait a moment for the robot to hear of it."""
        self.pilot.stop()
        self._publish()
        self._commands.wait_for_all_acked(Duration(seconds=0.2))

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = getattr(message, "twist", message)
        if twist.linear.x or twist.linear.y or twist.angular.z:
            self._brake.overhear(time.monotonic())

    def _publish(self) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = map(float, self.pilot.command)
        if self._stamped:
            twist = TwistStamped(twist=twist)
            twist.header.stamp = self._wiring.clock.now().to_msg()
            twist.header.frame_id = self._frame
        self._commands.publish(twist)
