"""Options and output that the commands share."""

import argparse
import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

from carp_ros.maps import load_map
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.limits import MAX_DURATION

DONE, UNMET, BAD_INPUT = 0, 1, 2
#: Seconds for which a running planner is looked for.
PATIENCE = 5.0

Number = TypeVar("Number", int, float)


def number(
    kind: type[Number], least: float, most: float = math.inf, *, above: bool = False
) -> Callable[[str], Number]:
    """Return an argparse type for finite numbers from `least`, or `above` it, up to `most`."""
    wanted = "a whole number" if kind is int else "a number"
    wanted += f" above {least:g}" if above else f" of at least {least:g}"
    wanted += f" and at most {most:,.10g}" if most < math.inf else ""

    def parse(text: str) -> Number:
        try:
            value = kind(text)
            if least <= value <= most and value < math.inf and not (above and value == least):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return parse


positive = number(float, 0, MAX_DURATION, above=True)
seconds = number(float, 0, MAX_DURATION)
count = number(int, 1)
seed = number(int, 0, 2**63 - 1)


def add_map_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `read_map` uses, beside the command's own `map` argument."""
    parser.add_argument(
        "--radius",
        type=positive,
        default=DEFAULT_RADIUS,
        metavar="M",
        help="the vehicle's radius in metres (default: %(default)s)",
    )
    parser.add_argument(
        "--speed",
        type=positive,
        default=DEFAULT_SPEED,
        metavar="M_PER_S",
        help="the vehicle's top speed (default: %(default)s)",
    )
    parser.add_argument(
        "--acceleration",
        type=positive,
        metavar="M_PER_S2",
        help="how fast the vehicle starts and brakes (default: at once, or 1 in a Gazebo world)",
    )
    parser.add_argument(
        "--turn-rate",
        type=positive,
        metavar="RAD_PER_S",
        help="how fast the vehicle turns in place (default: at once, or 1.5 in a Gazebo world)",
    )
    parser.add_argument(
        "--types",
        metavar="FILE",
        help="the types of a mixed fleet; the options above then describe all other vehicles",
    )
    parser.add_argument(
        "--graph",
        type=number(int, 0),
        metavar="N",
        help="which fleet's graph to take from an Open-RMF building, or vehicle type from LIF",
    )


def add_site_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say which running planner is meant."""
    parser.add_argument("--namespace", metavar="NS", help="the planner's namespace (default: /)")
    parser.add_argument(
        "--timeout",
        type=positive,
        metavar="S",
        help=f"seconds to wait for the planner (default: {PATIENCE:g})",
    )


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """Add `--json`."""
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def read_map(args: argparse.Namespace) -> ResourceGraph:
    """Load the map that the command line names."""
    return load_map(args.map, **map_options(args))


def map_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given, by the names of `load_map` and of the planner node."""
    names = "radius", "speed", "acceleration", "turn_rate", "types", "graph"
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def print_json(document: dict[str, Any]) -> None:
    """Print a command's result for programs."""
    print(json.dumps(document, allow_nan=False))


def add_workload_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of a simulated fleet's errands and stalls."""
    parser.add_argument("--seed", type=seed, default=0, metavar="K", help="(default: %(default)s)")
    parser.add_argument(
        "--delay-rate",
        type=number(float, 0, 1),
        default=0.0,
        metavar="P",
        help="the chance that a vehicle stalls for 1 to 30 s on a step (default: %(default)s)",
    )


def closest_line(closest: float | None, gap: float | None, is_mixed: bool) -> str:
    """Return the closest approach of a run in words: between centres, and between edges."""
    if closest is None or gap is None:
        return "Closest distance between bodies: not measured (it takes two on one floor)"
    edges = f"{gap:.2f} m edge to edge" if is_mixed else f"they touch at {closest - gap:.2f} m"
    return f"Closest distance between bodies: {closest:.2f} m centre to centre ({edges})"
