"""`carp referee`: run the node of that name."""

import argparse

from carp_ros.cli.node_command import describe
from carp_ros.monitor import referee


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    describe(parser, referee.SETTINGS)


def run(args: argparse.Namespace) -> int:
    """Run the node until its verdict."""
    return referee.main(args.ros_args)
