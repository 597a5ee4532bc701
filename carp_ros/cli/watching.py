"""What the commands that look at a running site have in common."""

import argparse
import contextlib
from collections.abc import Iterator

import rclpy
from rclpy.context import Context
from rclpy.signals import SignalHandlerOptions

from carp_ros.model.errors import InputError


def add_namespace_option(parser: argparse.ArgumentParser) -> None:
    """Add `--namespace`."""
    parser.add_argument(
        "--namespace", default="/", metavar="NS", help="the planner's ROS namespace (default: /)"
    )


@contextlib.contextmanager
def ros_context() -> Iterator[Context]:
    """Join the ROS domain of the environment."""
    context = Context()
    try:
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy has no public base class for its errors.
        raise InputError(f"ROS cannot start: {str(error).split(', at ')[0]}") from error
    try:
        yield context
    finally:
        context.try_shutdown()
