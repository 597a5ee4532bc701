"""`carp agv`: run the node of that name."""

import argparse

from carp_ros.cli.node_command import describe
from carp_ros.nodes.vehicle import agv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    describe(parser, agv.SETTINGS)


def run(args: argparse.Namespace) -> int:
    """Run the node until a signal."""
    return agv.main(args.ros_args)
