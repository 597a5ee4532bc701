"""What the commands that run one node have in common."""

import argparse
import textwrap
from collections.abc import Sequence

from carp_ros.nodes.common.parameters import Setting


def describe(parser: argparse.ArgumentParser, settings: Sequence[Setting]) -> None:
    """Let a command take `--ros-args`, and list the node's parameters in its help."""
    parser.set_defaults(ros_args=[])
    parser.usage = "%(prog)s [-h] --ros-args [-p NAME:=VALUE ...] [--params-file FILE]"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    rows = [
        textwrap.fill(
            f"{setting.name:<18} {setting.description} (default: {setting.default!r})",
            width=96,
            initial_indent="  ",
            subsequent_indent=" " * 21,
        )
        for setting in settings
    ]
    parser.epilog = "\n".join(["parameters:", *rows])
