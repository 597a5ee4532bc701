"""Watches a fleet through its public topics, and keeps the score."""

from collections import deque
from functools import partial

from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from carp_ros import msg
from carp_ros.model.spacing import Spacing
from carp_ros.monitor.site_types import TypeListener
from carp_ros.nodes.common import names

#: Frames that wait for the site's types, and instants that wait for all their poses.
_MOST_HELD, _MOST_OPEN = 1000, 20

_Position = tuple[float, float, float]


class Score:
    """Counts errands, overloaded resources and contacts between the bodies of one process.

    `radius` is that of the vehicles without a type. The frames of all bodies have no names, so on a
    site with types each vehicle's own poses count instead, matched by their stamps.
    """

    def __init__(self, node: Node, radius: float) -> None:
        self.spacing = Spacing(radius)
        #: The latest vehicle table.
        self.vehicles: list[msg.VehicleStatus] = []
        #: Every resource that was ever seen over its capacity.
        self.overloaded: set[str] = set()
        self._node, self._radius, self._listener = node, radius, TypeListener(node)
        self._held: deque[list[_Position]] = deque(maxlen=_MOST_HELD)
        self._followed: set[str] = set()
        self._instants: dict[tuple[int, int], dict[str, _Position]] = {}
        node.create_subscription(msg.FleetStatus, names.STATUS, self._on_status, names.LATEST)
        node.create_subscription(
            msg.ResourceLoads, names.RESOURCE_LOADS, self._on_loads, names.LATCHED
        )
        node.create_subscription(PoseArray, names.BODIES, self._on_bodies, names.SHARED)

    @property
    def completed(self) -> int:
        """How many errands the vehicles have finished."""
        return sum(vehicle.errands_done for vehicle in self.vehicles)

    @property
    def is_mixed(self) -> bool:
        """Whether the site has types of vehicle."""
        return bool(self._listener.types.names)

    def _on_status(self, message: msg.FleetStatus) -> None:
        self.vehicles = list(message.vehicles)
        for agent in {row.agent for row in self.vehicles if self.is_mixed} - self._followed:
            self._followed.add(agent)
            topic, on_pose = names.vehicle_topic(agent, "pose"), partial(self._on_pose, agent)
            self._node.create_subscription(PoseStamped, topic, on_pose, qos_profile_sensor_data)

    def _on_loads(self, message: msg.ResourceLoads) -> None:
        self.overloaded.update(row.resource for row in message.loads if row.load > row.capacity)

    def _on_bodies(self, message: PoseArray) -> None:
        if self.is_mixed:
            return
        points = [pose.position for pose in message.poses]
        self._held.append([(point.x, point.y, point.z) for point in points])
        while self._held and self._listener.is_settled():
            self.spacing.add([self._held.popleft()])

    def _on_pose(self, agent: str, message: PoseStamped) -> None:
        stamp, point = (
            (message.header.stamp.sec, message.header.stamp.nanosec),
            message.pose.position,
        )
        self._instants.setdefault(stamp, {})[agent] = point.x, point.y, point.z
        if len(self._instants[stamp]) == len(self._followed):
            self._measure(stamp)
        elif len(self._instants) > _MOST_OPEN:
            self._measure(min(self._instants))

    def _measure(self, stamp: tuple[int, int]) -> None:
        frame = self._instants.pop(stamp)
        radii = [self._listener.types.radius_of(agent, self._radius) for agent in frame]
        self.spacing.add([list(frame.values())], radii)
