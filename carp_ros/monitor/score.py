"""Watches a fleet through its public topics, and keeps the score."""

from geometry_msgs.msg import PoseArray
from rclpy.node import Node

from carp_ros import msg
from carp_ros.model.spacing import Spacing
from carp_ros.nodes.common import names


class Score:
    """Counts errands, overloaded resources and contacts between bodies."""

    def __init__(self, node: Node, radius: float) -> None:
        self.spacing = Spacing(radius)
        #: The latest vehicle table.
        self.vehicles: list[msg.VehicleStatus] = []
        #: Every resource that was ever seen over its capacity.
        self.overloaded: set[str] = set()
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
        self.spacing.add([[(point.x, point.y, point.z) for point in points]])
