"""`carp markers`: run the monitor node."""

import argparse

from carp_ros.cli.node_command import describe
from carp_ros.monitor import node as monitor


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    describe(parser, monitor.SETTINGS)


def run(args: argparse.Namespace) -> int:
    """Run the node until a signal."""
    return monitor.main(args.ros_args)
