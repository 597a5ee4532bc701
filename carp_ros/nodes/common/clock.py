"""ROS time, which can pause, leap and be reset, as the steady time that the traffic core needs."""

import time
from collections.abc import Callable

from builtin_interfaces.msg import Time
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.node import Node
from rclpy.timer import Timer

from carp_ros.model.errors import ErrorCode, InputError
from carp_ros.model.ticks import TICKS_PER_SECOND, to_seconds, to_ticks
from carp_ros.nodes.common.quick import time_message

#: A start time further from the present than this is taken to be on another clock.
_HORIZON = to_ticks(30 * 24 * 3600)
_LATEST_STAMP = (2**31 - 1) * TICKS_PER_SECOND


def wall_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """Return a timer that goes on while simulation time is paused."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class TrafficClock:
    """Traffic time is ROS time plus an offset, which grows whenever ROS time goes back."""

    def __init__(self, node: Node, not_before: int) -> None:
        self._node = node
        self._now = not_before
        self._offset = 0
        self._running = False
        self._listened_at: tuple[int, float] | None = None
        #: Counts the changes of the offset, each of which outdates all published times.
        self.resets = 0

    def now(self) -> int:
        """Return the traffic time."""
        ros = self._node.get_clock().now().nanoseconds // 1000
        if ros + self._offset < self._now or (ros and not self._running):
            # Simulation time reads zero until its first message, and then leaps to the present.
            offset = max(0, self._now - ros)
            self.resets += offset != self._offset
            self._offset = offset
        self._running = self._running or ros > 0
        self._now = ros + self._offset
        return self._now

    def listened(self) -> int:
        """Return the time since the last call that counts toward a vehicle's silence.

        That is the lesser of ROS time and wall time: a paused simulation silences nobody, and
        nor does a fast one. Time in which this process was itself held up does not count either.
        """
        last, self._listened_at = self._listened_at, (self._now, time.monotonic())
        if last is None:
            return 0
        return min(self._now - last[0], to_ticks(min(self._listened_at[1] - last[1], 0.5)))

    def stamp(self, ticks: int) -> Time:
        """Return a traffic time in ROS time."""
        seconds, micros = divmod(min(max(ticks - self._offset, 0), _LATEST_STAMP), TICKS_PER_SECOND)
        return time_message(seconds, micros * 1000)

    def start_time(self, stamp: Time) -> int:
        """Return a requested start in traffic time, or raise if it is on another clock."""
        ros: int = stamp.sec * TICKS_PER_SECOND - (-stamp.nanosec // 1000)
        if ros == 0:
            return 0
        present = self._now - self._offset
        if abs(ros - present) > _HORIZON:
            simulated = self._node.get_parameter("use_sim_time").value
            raise InputError(
                f"start_time is {to_seconds(ros):.0f} s, but the planner's clock reads "
                f"{to_seconds(present):.0f} s of {'simulation' if simulated else 'wall'} time; "
                "give client and planner the same use_sim_time, or leave start_time at zero",
                ErrorCode.WRONG_CLOCK,
            )
        return ros + self._offset
