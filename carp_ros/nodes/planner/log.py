"""The planner's log: one line for each event that an operator should know of."""

import traceback

from rclpy.node import Node

from carp_ros.traffic.control import News
from carp_ros.traffic.events import TROUBLES, Happening

_WARNINGS = TROUBLES | {Happening.PAUSED}
#: Errands come and go too often for a log, and `carp status` shows those that wait.
_NOTES = {
    Happening.RECOVERED,
    Happening.REMOVED,
    Happening.CLOSED,
    Happening.OPENED,
    Happening.RESUMED,
}


def log_events(node: Node, news: News) -> None:
    """Log the events of one commit."""
    for event in news.events:
        if event.what in _WARNINGS:
            node.get_logger().warning(str(event))
        elif event.what in _NOTES:
            node.get_logger().info(str(event))


def log_exception(node: Node) -> None:
    """Log the exception that is being handled. One that keeps coming does not flood the log."""
    node.get_logger().error(traceback.format_exc(), throttle_duration_sec=10)
