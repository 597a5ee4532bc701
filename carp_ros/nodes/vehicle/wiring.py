"""The nodes and topic names through which one real robot is reached."""

from collections.abc import Sequence
from functools import cached_property

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from carp_ros.model.errors import InputError
from carp_ros.nodes.common import names
from carp_ros.nodes.vehicle.vehicle_nodes import VehicleNodes

#: Matches both reliable and best-effort publishers.
SENSOR = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
#: A flood of messages must not keep the cycle from running.
_MOST_ROUNDS = 100


class Wiring:
    """The topics belong to `node`, but the remappings and the clock are those of `process`."""

    def __init__(self, node: Node, process: Node, agent: str, namespace: str) -> None:
        self.node, self.clock = node, process.get_clock()
        self._process, self._agent = process, agent
        self._prefix = f"{self.filled(namespace).removesuffix('/')}/" if namespace else ""
        self._busy: VehicleNodes | None = None
        try:
            validate_topic_name(f"{self._prefix}odom")
            self.topic("odom")
        except (InvalidTopicNameException, RuntimeError):
            raise InputError(f"robot_namespace must be a ROS name, not {namespace!r}") from None

    @cached_property
    def busy_node(self) -> Node:
        """A node for topics with many messages that all count. `drain` takes them."""
        self._busy = VehicleNodes(self._process)
        return self._busy.add(f"{self._agent}_robot")

    def filled(self, name: str) -> str:
        """Return a name with the vehicle's in place of `{agent}`."""
        return name.replace("{agent}", names.token(self._agent))

    def topic(self, name: str) -> str:
        """Return the whole name of one of the robot's topics."""
        return str(self._process.resolve_topic_name(self._prefix + name))

    def take_messages(self) -> bool:
        """Take one message of each of `busy_node`'s topics, and tell whether there was any."""
        return self._busy is not None and self._busy.take_messages()

    def close(self) -> None:
        """Destroy `busy_node`."""
        if self._busy:
            self._busy.close()


def drain(wirings: Sequence[Wiring]) -> None:
    """Take all that has come, in turns, so that no robot's pose ages while another's catches up."""
    for _ in range(_MOST_ROUNDS):
        if not sum(wiring.take_messages() for wiring in wirings):
            break
