"""The time in which vehicles may register, but not drive."""

import time

from rclpy.node import Node

from carp_ros.service.service import Service


class Settling:
    """A planner without a state that it can trust does not know who is on the floor.

    It lets nobody drive for some wall seconds after its start, nor for as long after it has found
    a lost vehicle.
    """

    def __init__(self, node: Node, service: Service, seconds: float, is_stale: bool) -> None:
        self._node, self._service, self._seconds = node, service, seconds
        self._until = time.monotonic() + seconds
        service.set_settling(seconds > 0 and (is_stale or not service.view.agents))

    def tick(self) -> None:
        """Begin or end the settling, if that is due."""
        view, now = self._service.view, time.monotonic()
        if view.lost():
            self._node.get_logger().warning(view.hold, throttle_duration_sec=10)
            self._until = now + self._seconds
            self._service.set_settling(self._seconds > 0)
        elif now >= self._until:
            self._service.set_settling(False)
