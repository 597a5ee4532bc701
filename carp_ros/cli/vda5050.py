"""`carp vda5050`: run the adapter for VDA 5050 vehicles."""

import argparse

from carp_ros.cli.node_command import describe
from carp_ros.nodes.vda5050 import node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    describe(parser, node.SETTINGS)


def run(args: argparse.Namespace) -> int:
    """Run the node until a signal."""
    return node.main(args.ros_args)
