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
from carp_ros.maps import load_tasks
from carp_ros.maps.source import same_file
from carp_ros.maps.spreadsheet import as_cell
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.limits import MAX_DURATION, MAX_VEHICLES
from carp_ros.model.plan import Task
from carp_ros.model.ticks import to_seconds
from carp_ros.planning.planner import DEFAULT_CLEARANCE
from carp_ros.sim.roster import Roster
from carp_ros.sim.simulation import Observer, Scenario, Score, Simulation
from carp_ros.traffic.options import TrafficOptions
from carp_ros.view import canvas
from carp_ros.view.animation import Animation
from carp_ros.view.time_plot import plot_time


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
    parser.add_argument(
        "--work",
        type=common.number(float, 0, MAX_DURATION),
        default=0.0,
        metavar="S",
        help="seconds for which a vehicle is busy at each goal, and at the start of each "
        "trip of --tasks (default: %(default)s)",
    )
    errands = parser.add_mutually_exclusive_group()
    errands.add_argument("--tasks", metavar="FILE", help="draw errands from a task file's trips")
    errands.add_argument(
        "--stations",
        action="store_true",
        help="draw no junctions as goals, like the robots of carp demo and carp world",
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
    parser.add_argument("--plot", metavar="FILE", help="draw where the fleet's time goes")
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
        args.work,
        () if args.tasks is None else _tasks(args.tasks, graph, args.vehicles),
        args.stations,
    )
    if args.plot is not None:
        canvas.check_output(args.plot)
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
        _print_summary(score, elapsed)
    if animation:
        animation.save(args.animate)
    if args.plot is not None:
        waits = {place: to_seconds(t) for place, t in simulation.manager.timesheet.waits.items()}
        rate = f"{score.errands_per_hour:,.0f} errands an hour"
        title = f"{Path(args.map).name}: {_vehicles(score)}, {rate}"
        canvas.save(plot_time(graph, score.seconds, waits, title), args.plot)
    return common.UNMET if score.stuck or score.contacts else common.DONE


def _tasks(path: str, graph: ResourceGraph, vehicles: int) -> list[Task]:
    tasks, roster = load_tasks(path, graph), Roster(graph, vehicles)
    try:
        roster.share(tasks)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return tasks


def _vehicles(score: Score) -> str:
    return f"{score.vehicles} vehicle{'s' * (score.vehicles != 1)}"


@contextlib.contextmanager
def _trace(path: str, map_path: str) -> Iterator[Observer]:
    if same_file(path, map_path):
        raise InputError(f"--trace would overwrite the map {map_path}")
    try:
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["time", "agent", "level", "x", "y"])
            yield lambda seconds, poses: writer.writerows(
                (
                    f"{seconds:.1f}",
                    *map(as_cell, (agent, pose.level)),
                    f"{pose.x:.6f}",
                    f"{pose.y:.6f}",
                )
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


def _print_summary(score: Score, elapsed: float) -> None:
    print(f"{_vehicles(score)}, {score.duration:g} s simulated in {elapsed:.1f} s")
    bound = score.free_flow_errands_per_hour
    share = f", {score.errands_per_hour / bound:.0%} of free flow" if bound else ""
    print(f"Errands done: {score.completed} ({score.errands_per_hour:,.0f} an hour{share})")
    if len(by_type := score.completed_by_type) > 1:
        print("By type:", ", ".join(f"{name} {count}" for name, count in by_type.items()))
    total = sum(score.seconds.values())
    print("Time:", ", ".join(f"{kind} {s / total:.0%}" for kind, s in score.seconds.items() if s))
    if places := [wait for wait in score.waiting_places[:5] if wait.seconds >= 1]:
        print("Most waiting:", ", ".join(f"{w.place} {w.seconds:,.0f} s" for w in places))
    if score.refused:
        print(f"Errands dropped because their vehicles got no further: {score.refused}")
    if score.breakdowns or score.closures:
        print(f"Breakdowns: {score.breakdowns}, closures: {score.closures}")
    print(f"Stuck vehicles: {score.stuck}")
    print(common.closest_line(score.min_distance, score.min_gap, len(score.completed_by_type) > 1))
