"""`carp plan`: plan a fleet offline."""

import argparse
import time
from dataclasses import asdict
from typing import Any, get_args

from carp_ros.cli import common
from carp_ros.maps import load_tasks
from carp_ros.model.errors import InputError
from carp_ros.planning.fixed_path import MAX_K, Method
from carp_ros.planning.fleet.offline import Order, plan_fleet
from carp_ros.planning.fleet.result import FleetResult
from carp_ros.planning.planner import DEFAULT_CLEARANCE, Ends
from carp_ros.view import canvas, plan_plot

_MOST_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("map", metavar="MAP", help="a map in any supported format")
    parser.add_argument("tasks", metavar="TASKS", help="tasks as YAML, CSV or a MovingAI .scen")
    parser.add_argument(
        "--ends",
        choices=get_args(Ends),
        default="park",
        help="park: vehicles stand on their starts and keep their goals; "
        "transit: they are on the map only in between (default: %(default)s)",
    )
    parser.add_argument(
        "--clearance",
        type=common.seconds,
        default=DEFAULT_CLEARANCE,
        metavar="S",
        help="seconds that a resource stays taken after an exit (default: %(default)s)",
    )
    parser.add_argument(
        "--order",
        choices=get_args(Order),
        default="auto",
        help="plan in a chosen order, or in that of the file (default: %(default)s)",
    )
    parser.add_argument("--agents", type=common.count, metavar="N", help="take the first N tasks")
    parser.add_argument("--plot", metavar="FILE", help="draw the plans as PNG, SVG or PDF")
    parser.add_argument(
        "--method",
        choices=get_args(Method),
        default="carp",
        help="carp: the earliest route of all; "
        "fps: the earliest along one of the K shortest paths (default: %(default)s)",
    )
    parser.add_argument(
        "--k",
        type=common.number(int, 1, MAX_K),
        default=1,
        help="how many paths --method fps tries (default: %(default)s)",
    )
    parser.add_argument(
        "--improve",
        type=common.seconds,
        default=0.0,
        metavar="S",
        help="go on lowering the joint cost until S seconds after planning began",
    )
    parser.add_argument(
        "--iterations",
        type=common.seed,
        metavar="N",
        help="improve for at most N iterations; without --improve the result is repeatable",
    )
    parser.add_argument(
        "--seed", type=common.seed, default=0, metavar="K", help="(default: %(default)s)"
    )
    common.add_map_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Plan, print the result, and return the exit status."""
    if args.plot is not None:
        canvas.check_output(args.plot)
    graph = common.read_map(args)
    tasks = load_tasks(args.tasks, graph)
    if args.agents is not None and args.agents > len(tasks):
        raise InputError(f"--agents is {args.agents}, but {args.tasks} has {len(tasks)} tasks")
    began = time.perf_counter()
    result = plan_fleet(
        graph,
        tasks[: args.agents],
        clearance=args.clearance,
        ends=args.ends,
        order=args.order,
        method=args.method,
        k=args.k,
        improve=args.improve,
        iterations=args.iterations,
        seed=args.seed,
    )
    elapsed = time.perf_counter() - began
    if args.json:
        common.print_json(_document(result, elapsed))
    else:
        _print_summary(result, elapsed)
    if args.plot is not None:
        plan_plot.plot_plans(graph, result, args.plot)
    return common.UNMET if result.failed else common.DONE


def _document(result: FleetResult, elapsed: float) -> dict[str, Any]:
    return {
        "plans": [
            {"agent": plan.agent, "steps": [step._asdict() for step in plan.steps]}
            for plan in result.plans
        ],
        "failed": [{"agent": failure.agent, "reason": failure.reason} for failure in result.failed],
        "makespan": result.makespan,
        "joint_cost": result.joint_cost,
        "lower_bound": asdict(result.lower_bound),
        "planning_seconds": elapsed,
        **({"iterations": result.iterations} if result.iterations else {}),
    }


def _print_summary(result: FleetResult, elapsed: float) -> None:
    for plan in result.plans[:_MOST_LISTED]:
        first, last = plan.steps[0], plan.steps[-1]
        print(
            f"{plan.agent}: {first.resource} -> {last.resource} in {len(plan.steps)} steps, "
            f"done at {last.exit:.2f} s"
        )
    if len(result.plans) > _MOST_LISTED:
        print(f"... and {len(result.plans) - _MOST_LISTED} more; --json gives every step")
    for failure in result.failed:
        print(f"{failure.agent}: NO PLAN: {failure.reason}")
    total = len(result.plans) + len(result.failed)
    improved = (
        f", with {result.iterations:,} iterations of improvement" if result.iterations else ""
    )
    print(f"Planned {len(result.plans)} of {total} vehicles in {elapsed:.3f} s{improved}.")
    bound = result.lower_bound
    print(f"Makespan   {result.makespan:,.2f} s (lower bound {bound.makespan:,.2f} s)")
    print(f"Joint cost {result.joint_cost:,.2f} s (lower bound {bound.joint_cost:,.2f} s)")
