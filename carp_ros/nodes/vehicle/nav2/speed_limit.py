"""Connects a `PathSpeed` to a controller_server's `speed_limit` topic and to its parameters."""

import math
import time
from collections.abc import Mapping
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from carp_ros.drive.path_speed import PathSpeed
from carp_ros.nodes.vehicle.nav2.calls import Calls
from carp_ros.nodes.vehicle.wiring import Wiring

#: What the top speed is called in Regulated Pure Pursuit (two names), MPPI, DWB and Graceful.
_TOP_SPEEDS = ("desired_linear_vel", "max_linear_vel", "vx_max", "max_vel_x", "v_linear_max")
#: Wall seconds between two readings. The parameter can be set, and the server can be restarted.
_READ_AGAIN = 1.0
#: The `frame_id` by which our limits are told from those of others. Nav2 ignores it.
_OURS = "carp_ros"
_LIMITS = QoSProfile(depth=10)


class SpeedLimiter:
    """Publishes the limits of `speed`, and tells it the controller's speed and others' limits."""

    def __init__(self, wiring: Wiring, values: Mapping[str, Any], message_type: Any) -> None:
        """`message_type` is Nav2's `SpeedLimit`."""
        self.speed = PathSpeed(self._publish, time.monotonic, values["controller_speed"])
        self._node = node = wiring.busy_node
        self._plugin, self._topic = values["controller_id"], wiring.topic("speed_limit")
        self._limits = node.create_publisher(message_type, self._topic, _LIMITS)
        node.create_subscription(message_type, self._topic, self._hear, _LIMITS)
        server = wiring.topic("controller_server")
        self._list: Any = node.create_client(ListParameters, f"{server}/list_parameters")
        self._get: Any = node.create_client(GetParameters, f"{server}/get_parameters")
        self._calls, self._asked_at = Calls(), -math.inf

    def poll(self) -> None:
        """Look at the topic's other users and ask for the controller's speed, if that is due."""
        if time.monotonic() - self._asked_at < _READ_AGAIN:
            return
        self._asked_at = time.monotonic()
        self.speed.is_shared = self._node.count_publishers(self._topic) > 1
        # Our own subscription does not count, nor does that of an earlier run that was killed.
        has_listener = any(
            listener.node_name != self._node.get_name()
            for listener in self._node.get_subscriptions_info_by_topic(self._topic)
        )
        deafness = f"Nav2's controller does not listen on {self._topic}"
        self.speed.absence = "" if has_listener else deafness
        if self._list.service_is_ready() and self._get.service_is_ready():
            self._calls.make(self._list, ListParameters.Request(), self._on_names)

    def give_back(self) -> None:
        """Take our limit away, and wait a moment for the controller to hear of it."""
        self.speed.give_back()
        self._limits.wait_for_all_acked(Duration(seconds=0.2))

    def _on_names(self, response: Any) -> None:
        # The names come first, since rclcpp gives no values at all if one name is unknown.
        if names := list(filter(self._is_top_speed, response.result.names)):
            self._calls.make(self._get, GetParameters.Request(names=names), self._on_values)

    def _is_top_speed(self, parameter: str) -> bool:
        plugin, _, name = parameter.partition(".")
        return name in _TOP_SPEEDS and self._plugin in ("", plugin)

    def _on_values(self, response: Any) -> None:
        self.speed.on_own_speed(max((value.double_value for value in response.values), default=0))

    def _hear(self, message: Any) -> None:
        if message.header.frame_id != _OURS:
            self.speed.on_other_limit(message.speed_limit, message.percentage)

    def _publish(self, percentage: float) -> None:
        message = self._limits.msg_type(percentage=True, speed_limit=percentage)
        message.header.frame_id = _OURS
        self._limits.publish(message)
