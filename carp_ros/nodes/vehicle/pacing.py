"""Running a control cycle at its rate in a simulation's time, however fast that runs."""

import time
from collections.abc import Callable

from rclpy.node import Node

from carp_ros.nodes.common.clock import wall_timer

#: The share of a cycle in which the process takes no messages.
_REST = 0.75


class SimulatedCycle:
    """Calls `step` every `period` seconds of `/clock`, and by the wall clock while that is slow."""

    def __init__(self, node: Node, period: float, step: Callable[[], None]) -> None:
        self._clock, self._period, self._step = node.get_clock(), period, step
        self._stepped_at = 0.0
        #: The wall time and the simulated time of the last cycle that was due by `/clock`.
        self._last = 0.0, 0.0
        node.create_timer(period, self._step_and_rest)
        wall_timer(node, period, self._step_if_overdue)

    def _step_and_rest(self) -> None:
        """Sleep through the ticks that cannot end a cycle: together they cost more than it does."""
        wall, now = time.monotonic(), self._clock.now().nanoseconds / 1e9
        (last_wall, last), self._last, self._stepped_at = self._last, (wall, now), wall
        self._step()
        if now > last:
            cycle = self._period * min((wall - last_wall) / (now - last), 1.0)
            time.sleep(max(wall + _REST * cycle - time.monotonic(), 0.0))

    def _step_if_overdue(self) -> None:
        """Keep reporting, and let the robots halt, while the simulation is slow or paused."""
        if time.monotonic() - self._stepped_at > 1.5 * self._period:
            self._stepped_at = time.monotonic()
            self._step()
