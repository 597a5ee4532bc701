"""The `carp` command: finds the subcommand, runs it, and turns errors into exit statuses."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

from carp_ros import __version__
from carp_ros.cli.common import BAD_INPUT, UNMET
from carp_ros.model.errors import CarpError, InputError, StorageError

#: Each is a module here with `add_arguments(parser)` and `run(args) -> int`. Only the one that
#: is asked for is imported, so that the offline commands start without loading ROS.
COMMANDS = {
    "demo": "run the planner and simulated AGVs as ROS 2 processes",
    "planner": "run the planner node",
    "agv": "run an AGV node",
    "vda5050": "run the adapter that drives VDA 5050 vehicles over MQTT",
    "world": "write a Gazebo world with robots for a map",
    "referee": "watch a running fleet, and fail on a contact or a stuck vehicle",
    "monitor": "open the operator's window: floor, timeline and vehicle table",
    "markers": "run the monitor node, which publishes RViz markers and diagnostics",
    "status": "print the vehicle table of a running planner",
    "ctl": "direct a running site: send, cancel, close, open, pin, remove, pause and resume",
    "plan": "plan a fleet offline",
    "simulate": "run endless random errands faster than real time, without ROS",
    "experiment": "compare CARP with fixed-path scheduling, as in the paper",
    "check": "report what is wrong with a map",
    "convert": "write any map in carp's own format",
}

_INTERRUPTED = 130


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="carp", description="Conflict-free route planning for AGV fleets."
    )
    parser.add_argument("--version", action="version", version=f"carp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if words[:1] == [name]:
            module = importlib.import_module(f"carp_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    ros = words.index("--ros-args") if "--ros-args" in words else len(words)
    args, unknown = parser.parse_known_args(words[:ros] or ["--help"])
    if unknown:
        hint = "; give parameters as --ros-args -p NAME:=VALUE" if "ros_args" in args else ""
        parser.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    if words[ros:] and "ros_args" not in args:
        parser.error("this command takes no --ros-args")
    args.ros_args = ["carp", *words[ros:]]
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run `carp` and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="carp: %(message)s")
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        status: int = args.run(args)
        sys.stdout.flush()
    except CarpError as error:
        print(f"carp: error: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError | StorageError) else UNMET
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNMET
    except KeyboardInterrupt:
        return _INTERRUPTED
    return status
