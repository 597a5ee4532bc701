"""`carp simulate`: endless random errands, faster than real time."""

import argparse
import contextlib
import csv
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from carp_ros.cli import common
from carp_ros.drive.body import Pose
from carp_ros.maps.source import same_file
from carp_ros.model.errors import InputError
from carp_ros.model.limits import MAX_VEHICLES
from carp_ros.planning.planner import DEFAULT_CLEARANCE
from carp_ros.sim.simulation import Observer, Scenario, Score, Simulation
from carp_ros.traffic.options import TrafficOptions
from carp_ros.view import canvas
from carp_ros.view.animation import Animation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("map", metavar="MAP", help="a map in any supported format")
    parser.add_argument(
        "--vehicles",
        type=common.number(int, 1, MAX_VEHICLES),
        default=12,
        metavar="N",
        help="(default: %(default)s)",
    )
    parser.add_argument(
        "--duration",
        type=common.positive,
        default=600.0,
        metavar="S",
        help="simulated seconds (default: %(default)s)",
    )
    common.add_workload_options(parser)
    parser.add_argument(
        "--breakdown-rate",
        type=common.number(float, 0, 3600),
        default=0.0,
        metavar="R",
        help="how often each vehicle stops dead for 10 to 120 s, per hour (default: %(default)s)",
    )
    parser.add_argument(
        "--closure-rate",
        type=common.number(float, 0, 3600),
        default=0.0,
        metavar="R",
        help="how often a lane or place closes for 30 to 180 s, per hour (default: %(default)s)",
    )
    parser.add_argument(
        "--clearance",
        type=common.positive,
        default=DEFAULT_CLEARANCE,
        metavar="S",
        help="seconds planned between an exit and the next entry (default: %(default)s)",
    )
    parser.add_argument("--trace", metavar="FILE", help="write every pose, each 0.1 s, as CSV")
    parser.add_argument("--animate", metavar="FILE", help="draw the run's beginning as a GIF")
    parser.add_argument(
        "--animate-seconds",
        type=common.positive,
        default=120.0,
        metavar="S",
        help="how many simulated seconds the GIF shows (default: %(default)s)",
    )
    common.add_map_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Simulate, print the score, and return the exit status."""
    graph = common.read_map(args)
    if args.trace and graph.floor is None:
        raise InputError(f"--trace needs positions, and {args.map} has none")
    scenario = Scenario(
        args.vehicles,
        args.duration,
        args.seed,
        args.delay_rate,
        args.breakdown_rate,
        args.closure_rate,
        TrafficOptions(clearance=args.clearance),
    )
    simulation = Simulation(graph, scenario)
    animation = None
    if args.animate is not None:
        canvas.check_output(args.animate, [".gif"])
        animation = Animation(simulation.fleet, min(args.animate_seconds, args.duration))
    began = time.perf_counter()
    with contextlib.ExitStack() as stack:
        observers = [stack.enter_context(_trace(args.trace, args.map))] if args.trace else []
        observers += [animation] if animation else []
        if sys.stderr.isatty():
            observers.append(stack.enter_context(_progress(args.duration)))

        def observe(seconds: float, poses: dict[str, Pose | None]) -> None:
            for observer in observers:
                observer(seconds, poses)

        score = simulation.run(observe)
    elapsed = time.perf_counter() - began
    if args.json:
        common.print_json(asdict(score) | {"wall_seconds": elapsed})
    else:
        _print_summary(score, elapsed, args.radius)
    if animation:
        animation.save(args.animate)
    return common.UNMET if score.stuck or score.contacts else common.DONE


@contextlib.contextmanager
def _trace(path: str, map_path: str) -> Iterator[Observer]:
    if same_file(path, map_path):
        raise InputError(f"--trace would overwrite the map {map_path}")
    try:
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["time", "agent", "level", "x", "y"])
            yield lambda seconds, poses: writer.writerows(
                (f"{seconds:.1f}", agent, pose.level, f"{pose.x:.6f}", f"{pose.y:.6f}")
                for agent, pose in poses.items()
                if pose is not None
            )
    except OSError as error:
        raise InputError(f"cannot write the trace {path}: {error.strerror}") from error


@contextlib.contextmanager
def _progress(duration: float) -> Iterator[Observer]:
    def show(seconds: float, _: object) -> None:
        if seconds % 10 == 0:
            print(f"\rSimulated {seconds:.0f} of {duration:.0f} s", end="", file=sys.stderr)

    try:
        yield show
    finally:
        print("\r\033[K", end="", file=sys.stderr)


def _print_summary(score: Score, elapsed: float, radius: float) -> None:
    print(f"{score.vehicles} vehicles, {score.duration:g} s simulated in {elapsed:.1f} s")
    bound = score.free_flow_errands_per_hour
    share = f", {score.errands_per_hour / bound:.0%} of free flow" if bound else ""
    print(f"Errands done: {score.completed} ({score.errands_per_hour:,.0f} an hour{share})")
    if score.refused:
        print(f"Errands dropped for lack of room on the map: {score.refused}")
    if score.breakdowns or score.closures:
        print(f"Breakdowns: {score.breakdowns}, closures: {score.closures}")
    print(f"Stuck vehicles: {score.stuck}")
    print(common.closest_line(score.min_distance, radius))
