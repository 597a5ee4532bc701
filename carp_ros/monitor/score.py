"""Watches a fleet through its public topics, and keeps the score."""

from collections.abc import Sequence

from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from carp_ros import msg
from carp_ros.model.spacing import Spacing
from carp_ros.nodes.common import names


class Score:
    """Counts errands, overloaded resources and contacts between the bodies of one process.

    `radius` is that of all bodies, or a list in the order of the process's vehicles.
    """

    def __init__(self, node: Node, radius: float | Sequence[float]) -> None:
        self.spacing = Spacing(radius)
        #: The latest vehicle table.
        self.vehicles: list[msg.VehicleStatus] = []
        #: Every resource that was ever seen over its capacity.
        self.overloaded: set[str] = set()
        self._radius = radius
        node.create_subscription(msg.FleetStatus, names.STATUS, self._on_status, names.LATEST)
        node.create_subscription(
            msg.ResourceLoads, names.RESOURCE_LOADS, self._on_loads, names.LATCHED
        )
        node.create_subscription(PoseArray, names.BODIES, self._on_bodies, names.SHARED)

    @property
    def completed(self) -> int:
        """How many errands the vehicles have finished."""
        return sum(vehicle.errands_done for vehicle in self.vehicles)

    def _on_status(self, message: msg.FleetStatus) -> None:
        self.vehicles = list(message.vehicles)

    def _on_loads(self, message: msg.ResourceLoads) -> None:
        self.overloaded.update(row.resource for row in message.loads if row.load > row.capacity)

    def _on_bodies(self, message: PoseArray) -> None:
        points = [pose.position for pose in message.poses]
        # While a body is missing, nothing tells which radius is whose.
        if not isinstance(self._radius, Sequence) or len(points) == len(self._radius):
            self.spacing.add([[(point.x, point.y, point.z) for point in points]])
