"""The planner's log: one line for each event that an operator should know of."""

import contextlib
import logging
import traceback
from collections.abc import Iterator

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


class _ToRos(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._node = node

    def emit(self, record: logging.LogRecord) -> None:
        self._node.get_logger().warning(record.getMessage())


@contextlib.contextmanager
def map_warnings_logged(node: Node) -> Iterator[None]:
    """Send the map readers' warnings to the node's log, and so to /rosout, and not to stderr."""
    logger, handler = logging.getLogger("carp_ros"), _ToRos(node)
    propagates, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagates


def log_exception(node: Node) -> None:
    """Log the exception that is being handled. One that keeps coming does not flood the log."""
    node.get_logger().error(traceback.format_exc(), throttle_duration_sec=10)
