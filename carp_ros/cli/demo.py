"""`carp demo`: the planner and a simulated fleet as ROS 2 processes, watched from this one."""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from carp_ros._location import share_dir
from carp_ros.cli import common, nav2_demo
from carp_ros.model.errors import CarpError, InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.monitor.score import Score
from carp_ros.msg import VehicleStatus
from carp_ros.nodes.common import local, names, transport
from carp_ros.sim.roster import Roster
from carp_ros.srv import PlanRoute

_LONGEST_START = 120.0
#: Seconds in which the demo's own processes are found, with a middleware that needs a router.
_LONGEST_SEARCH = 15.0
#: Seconds in which a planner that already runs on the user's domain is found.
_DISCOVERY = 1.0

Children = dict[str, "subprocess.Popen[bytes]"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "map", nargs="?", metavar="MAP", help="a map in any format (default: a small warehouse)"
    )
    parser.add_argument(
        "--vehicles",
        type=common.number(int, 1, 1000),
        metavar="N",
        help="(default: 12, or 3 with --nav2)",
    )
    parser.add_argument(
        "--duration", type=common.positive, metavar="S", help="seconds (default: until Ctrl-C)"
    )
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument(
        "--nav2",
        action="store_true",
        help="robots under Nav2's controller, on its loopback simulator; needs Nav2",
    )
    kinds.add_argument(
        "--vda5050",
        action="store_true",
        help="vehicles that speak VDA 5050 over MQTT; needs mosquitto",
    )
    common.add_workload_options(parser)
    common.add_map_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Run the fleet, print its score, and return the exit status."""
    args.map = args.map or share_dir() / "config" / "warehouse.yaml"
    args.vehicles = args.vehicles or (3 if args.nav2 else 12)
    # Bad input is reported from here, before any process starts.
    graph = common.read_map(args)
    starts = Roster(graph, args.vehicles).starts(args.seed)
    if (args.vda5050 or args.nav2) and args.delay_rate:
        kind = "--nav2" if args.nav2 else "--vda5050"
        raise InputError(f"the vehicles of {kind} do not stall; leave --delay-rate out")
    radii = [graph.view_of(agent).vehicle.radius for agent in starts]
    if args.nav2:
        radii = [nav2_demo.body_radius(graph)] * len(starts)
    interrupted = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: interrupted.set())
    with _private_node() as node, _fleet(args, node, graph, starts) as children:
        score = Score(node, radii)
        seconds = _watch(node, score, children, args, interrupted)
    closest = score.spacing.closest
    if args.json:
        common.print_json(
            {
                "vehicles": len(score.vehicles),
                "duration": seconds,
                "completed": score.completed,
                "min_distance": closest,
                "contacts": score.spacing.contacts,
                "over_capacity": len(score.overloaded),
            }
        )
    else:
        print(f"{len(score.vehicles)} vehicles, {seconds:.0f} s: {score.completed} errands done")
        print(common.closest_line(closest, score.spacing.least_gap, bool(args.types)))
        print(f"Resources over capacity: {len(score.overloaded)}")
    return common.UNMET if score.overloaded or score.spacing.contacts else common.DONE


@contextlib.contextmanager
def _private_node() -> Iterator[Node]:
    chosen = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if chosen and not (chosen.isdecimal() and int(chosen) <= 232):
        raise InputError(f"ROS_DOMAIN_ID must be a number from 0 to 232, not {chosen!r}")
    local.stay_local(int(chosen) if chosen else local.free_domain())
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = Node("carp_demo")
    try:
        if chosen and node.create_client(PlanRoute, names.PLAN_ROUTE).wait_for_service(_DISCOVERY):
            raise InputError(f"a planner already runs on domain {chosen}; unset ROS_DOMAIN_ID")
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


@contextlib.contextmanager
def _fleet(
    args: argparse.Namespace, node: Node, graph: ResourceGraph, starts: dict[str, str]
) -> Iterator[Children]:
    children: Children = {}
    with contextlib.ExitStack() as stack:

        def keep(name: str, child: "subprocess.Popen[bytes]") -> None:
            children[name] = child
            stack.callback(local.stop, child)

        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="carp_demo_")))
        os.environ.setdefault("ROS_LOG_DIR", str(folder))
        if args.vda5050:
            from carp_ros.cli.vda_demo import VdaFleet, start_broker

            broker, port = start_broker(folder)
            keep("broker", broker)
            stack.callback(VdaFleet(node, graph, starts, port, args.seed).close)
            drivers: dict[str, Any] = {"broker": f"127.0.0.1:{port}"}
            print(f"The vehicles speak VDA 5050 on {drivers['broker']}.", file=sys.stderr)
        elif args.nav2:
            drivers = nav2_demo.start_robots(node, graph, starts, folder, keep)
            drivers["seed"] = args.seed
        else:
            drivers = {"agents": list(starts), "start": list(starts.values())}
            drivers |= {"seed": args.seed, "delay_rate": args.delay_rate}
        files = {name: getattr(args, name) for name in ("map", "types")}
        planner = common.map_options(args) | {
            "state_file": str(folder / "state.db"),
            "settle_time": 0,
        }
        planner |= {name: str(Path(path).absolute()) for name, path in files.items() if path}
        for name, parameters in [
            ("planner", planner),
            ("vda5050" if args.vda5050 else "agv", drivers),
        ]:
            keep(name, local.start_node(name, parameters, sys.stderr))
        yield children


def _watch(
    node: Node,
    score: Score,
    children: Children,
    args: argparse.Namespace,
    interrupted: threading.Event,
) -> float:
    """Show progress until the end, and return for how long the whole fleet ran."""
    domain = os.environ["ROS_DOMAIN_ID"]
    print(
        f"Starting a planner and {args.vehicles} AGVs. Ctrl-C stops them. To look in, set\n"
        f"  ROS_DOMAIN_ID={domain} ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST",
        file=sys.stderr,
    )
    launched, hint = time.monotonic(), transport.discovery_hint()
    began, seconds, shown = None, 0.0, 0.0
    live = sys.stderr.isatty()
    while not interrupted.is_set() and (args.duration is None or seconds < args.duration):
        rclpy.spin_once(node, timeout_sec=0.1)
        for command, child in children.items():
            if child.poll() is not None and not interrupted.is_set():
                raise CarpError(f"the {command} process ended with status {child.returncode}")
        now = time.monotonic()
        if began is None and len(score.vehicles) == args.vehicles:
            began = now
        if began is None and now - launched > _LONGEST_START:
            raise CarpError(f"the fleet did not start within {_LONGEST_START:.0f} s")
        is_overdue = began is None and now - launched > _LONGEST_SEARCH
        if is_overdue and hint and not node.count_publishers(names.HEARTBEAT):
            raise CarpError(f"the planner was not found; {hint}")
        seconds = 0.0 if began is None else now - began
        if seconds - shown >= (0.25 if live else 5):
            shown = seconds
            line = _progress_line(score, seconds)
            print(f"\r{line}\033[K" if live else line, end="" if live else "\n", file=sys.stderr)
    if live:
        print(file=sys.stderr)
    return seconds


def _progress_line(score: Score, seconds: float) -> str:
    moving = Counter(
        row.released > row.reached and row.state != VehicleStatus.STALLED for row in score.vehicles
    )
    closest = score.spacing.closest
    return (
        f"{seconds:5.0f} s   errands done {score.completed}   driving {moving[True]}   "
        f"standing {moving[False]}" + ("" if closest is None else f"   closest {closest:.2f} m")
    )
