"""A robot that runs Nav2 as a body: a pose in, paths out."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped

from carp_ros.drive.body import Motion
from carp_ros.drive.path_pilot import PathPilot
from carp_ros.model.errors import InputError
from carp_ros.nodes.common import names
from carp_ros.nodes.common.parameters import Setting
from carp_ros.nodes.vehicle.locators import spawn_of
from carp_ros.nodes.vehicle.nav2.follow_path import PLUGINS, FollowPathClient
from carp_ros.nodes.vehicle.nav2.speed_limit import SpeedLimiter
from carp_ros.nodes.vehicle.robot import Robot, limits_of
from carp_ros.nodes.vehicle.wiring import Wiring, drain
from carp_ros.protocol.messages import Waypoint

SETTINGS = (
    *(
        Setting(name, "", f"Nav2's {name[:-3].replace('_', ' ')} to use, if it has several.")
        for name in PLUGINS
    ),
    Setting(
        "controller_speed",
        0.0,
        "The top speed that Nav2's controller is set to, in m/s; 0 reads it from its parameters.",
        most=100,
    ),
)

#: Wall seconds for which a stop waits for the controller's word.
_LONGEST_STOP = 1.0
#: Where the controller's commands go: into the smoother of Nav2's bringup, or else to the base.
_COMMAND_TOPICS = ("cmd_vel_nav", "cmd_vel")
_COMMAND_TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}


class Nav2Body(Robot):
    """Connects a `PathPilot` to a controller_server, and stops the base if that cannot."""

    _usual_source = "tf"

    def __init__(self, wiring: Wiring, values: Mapping[str, Any]) -> None:
        try:
            from nav2_msgs import action, msg  # type: ignore[import-not-found, unused-ignore]
        except ImportError:
            raise InputError(
                "body:=nav2 needs Nav2, but nav2_msgs cannot be imported; use a ROS distribution, "
                "install ros-$ROS_DISTRO-navigation2 and source it (docs/how-to/connect-nav2.md)"
            ) from None
        self._client = FollowPathClient(wiring, values, action.FollowPath)
        self._limiter = SpeedLimiter(wiring, values, msg.SpeedLimit)
        self._goals, speed = self._client.goals, self._limiter.speed
        self._pilot = PathPilot(limits_of(values), spawn_of(values), self._goals, speed)
        super().__init__(wiring, values, self._pilot)
        self._frame = wiring.filled(values["base_frame"])
        self._commands: Any = None

    @property
    def can_register(self) -> bool:
        """Registering frees the lanes of any path that an earlier run has left behind."""
        return self._pilot.is_still

    @property
    def notice(self) -> str:
        """The problem, but for being off the lane, which the planner sees for itself."""
        if not self._pilot.is_astray:
            return self.problem
        return "" if self._goals.is_quiet else self._goals.obstruction

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Send or cancel a path if that is due, and return how far the robot has got."""
        self._limiter.poll()
        motion = super().drive(place, ahead, now)
        self._brake()
        return motion

    def stop(self) -> None:
        """Halt, and once the controller has confirmed that, take our speed limit away."""
        self._pilot.stop()
        deadline = time.monotonic() + _LONGEST_STOP
        while not self._goals.is_quiet and time.monotonic() < deadline:
            self._goals.step()
            self._brake()
            if self._client.absence:
                return
            time.sleep(0.02)
            drain([self._wiring])
        if self._goals.is_quiet:
            self._limiter.give_back()

    def _brake(self) -> None:
        # The publisher is made early, since the base must have discovered it when it is needed.
        if self._commands is None and self._goals.is_heard:
            self._commands = self._beside_controller()
        if self._commands is not None and self._goals.must_brake:
            command = self._commands.msg_type()
            if isinstance(command, TwistStamped):
                command.header.stamp = self._wiring.clock.now().to_msg()
                command.header.frame_id = self._frame
            self._commands.publish(command)

    def _beside_controller(self) -> Any:
        """Return a publisher with the topic and type of the controller's; None if it has none."""
        node = self._wiring.node
        for topic in map(self._wiring.topic, _COMMAND_TOPICS):
            others = node.get_publishers_info_by_topic(topic)
            for other in sorted(others, key=lambda one: one.node_name != "controller_server"):
                if kind := _COMMAND_TYPES.get(other.topic_type):
                    return node.create_publisher(kind, topic, names.LATEST)
        return None
