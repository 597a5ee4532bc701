"""`carp planner`: run the node of that name."""

import argparse

from carp_ros.cli.node_command import describe
from carp_ros.nodes.planner import node as planner


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    describe(parser, planner.SETTINGS)


def run(args: argparse.Namespace) -> int:
    """Run the node until a signal."""
    return planner.main(args.ros_args)
