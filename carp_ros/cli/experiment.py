"""`carp experiment`: the paper's comparison of CARP with fixed-path scheduling."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from itertools import groupby
from pathlib import Path

from carp_ros.cli import common
from carp_ros.experiment import plots
from carp_ros.experiment.claims import Claim, example_claims, map_claims
from carp_ros.experiment.infrastructures import GENERATORS, load_infrastructures
from carp_ros.experiment.runner import run_missing
from carp_ros.experiment.settings import PRESETS, Settings
from carp_ros.experiment.store import RESULTS, Store, as_csv
from carp_ros.experiment.summary import Point, summarise
from carp_ros.model.errors import InputError
from carp_ros.model.limits import MAX_CAPACITY, MAX_VEHICLES
from carp_ros.planning.fixed_path import MAX_K

_SUMMARY = "summary.csv"
_MOST_REPEATS = 1000
_MOST_JOBS = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "maps",
        nargs="*",
        default=list(GENERATORS),
        metavar="MAP",
        help="'random', 'lattice', a FlightGear ground network or any other map file "
        "(default: random lattice)",
    )
    add(
        "--output",
        default="carp_experiment",
        metavar="FOLDER",
        help="where the results go; the same command resumes there (default: %(default)s)",
    )
    add(
        "--preset",
        choices=PRESETS,
        default="paper",
        help="paper: 50 to 500 agents, 20 task sets, 20 orders, k to 5; quick: under a minute; "
        "tiny: a second or two. The next four options override it (default: %(default)s)",
    )
    fleet, repeats = common.number(int, 1, MAX_VEHICLES), common.number(int, 1, _MOST_REPEATS)
    add("--agents", type=fleet, nargs="+", metavar="N", help="the fleet sizes")
    add("--task-sets", type=repeats, metavar="N", help="random task sets for each size")
    add("--orders", type=repeats, metavar="N", help="random orders for each task set")
    add("--k", type=common.number(int, 1, MAX_K), metavar="K", help="run FPS with 1 to K paths")
    add("--seed", type=common.seed, metavar="K", help="for maps, tasks and orders (default: 0)")
    add(
        "--capacity",
        type=common.number(int, 1, MAX_CAPACITY),
        metavar="N",
        help="give every resource this capacity (default: the map's own)",
    )
    add(
        "--start-window",
        type=common.seconds,
        metavar="S",
        help="spread the start times over this many seconds (default: 0)",
    )
    add(
        "--clearance",
        type=common.seconds,
        metavar="S",
        help="seconds that a resource stays taken after an exit (default: 0, as in the paper)",
    )
    add(
        "--jobs",
        type=common.number(int, 1, _MOST_JOBS),
        metavar="N",
        help="processes to use (default: one for each core)",
    )
    common.add_map_options(parser)
    common.add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    """Run or resume the experiment, report on it, and return the exit status."""
    if args.types is not None or args.acceleration or args.turn_rate:
        raise InputError(
            "the paper's vehicles are all alike, and start and turn at once, so the experiment "
            "takes no --types, --acceleration or --turn-rate; `carp plan` and `carp simulate` do"
        )
    settings, folder = _settings(args), Path(args.output)
    sites = load_infrastructures(args.maps, radius=args.radius, speed=args.speed, graph=args.graph)
    with Store(folder, sites, settings) as store:
        with _Progress(len(sites) * settings.task_sets * settings.orders) as progress:
            run_missing(sites, settings, store, args.jobs or _cores(), progress.show)
        points = summarise(store.rows)
        table = [point.as_row() for point in points]
        store.write(_SUMMARY, as_csv([table[0], *(row.values() for row in table)]))
        files = [RESULTS, _SUMMARY, *_draw(points, folder)]
    claims = example_claims() + [claim for site in sites for claim in map_claims(site, points)]
    if args.json:
        common.print_json(
            {
                "settings": asdict(settings),
                "files": [str(folder / file) for file in files],
                "summary": table,
                "claims": [claim._asdict() for claim in claims],
            }
        )
    else:
        _print_largest_fleet(points)
        _print_claims(claims)
        print(f"\nAll {len(store.rows):,} results are valid. In {folder}: {', '.join(files)}")
    return common.DONE


def _settings(args: argparse.Namespace) -> Settings:
    given = {field.name: getattr(args, field.name) for field in fields(Settings)}
    given["agents"] = args.agents and tuple(sorted(set(args.agents)))
    changes = {name: value for name, value in given.items() if value is not None}
    return replace(PRESETS[args.preset], **changes)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _draw(points: Sequence[Point], folder: Path) -> list[str]:
    """The results stand without pictures, so a lack of matplotlib is only a warning."""
    try:
        plots.draw_plots(points, folder)
    except InputError as error:
        print(f"carp: {error}; then run the same command to draw them", file=sys.stderr)
        return []
    return list(plots.PICTURES)


class _Progress:
    """A bar that is redrawn on a terminal, and printed once for each tenth elsewhere."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._live = sys.stderr.isatty()
        self._first: tuple[int, float] | None = None
        self._tenths = -1

    def __enter__(self) -> "_Progress":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._live:
            print(file=sys.stderr)
        if kind is KeyboardInterrupt:
            print("carp: interrupted; the same command resumes the run", file=sys.stderr)

    def show(self, done: int) -> None:
        self._first = before, began = self._first or (done, time.monotonic())
        line = f"[{'#' * (30 * done // self._total):-<30}] {done} of {self._total} trials"
        if before < done < self._total:
            left = round((time.monotonic() - began) / (done - before) * (self._total - done))
            line += f", {left // 60}:{left % 60:02} min left"
        if self._live:
            print(f"\r{line}\033[K", end="", file=sys.stderr, flush=True)
        elif 10 * done // self._total > self._tenths:
            self._tenths = 10 * done // self._total
            print(line, file=sys.stderr)


def _print_largest_fleet(points: Sequence[Point]) -> None:
    largest = [point for point in points if point.agents == points[-1].agents]
    for name, methods in groupby(largest, lambda point: point.map):
        print(f"{name}: {largest[0].agents} agents, mean of {largest[0].instances} instances")
        print(f"  {'':12}{'makespan (over bound)':>24}{'joint cost (over bound)':>26}{'CPU':>10}")
        for point in methods:
            makespan, joint = (
                f"{point.mean(measure):,.0f} s ({point.excess(measure):+.0%})"
                for measure in ("makespan", "joint_cost")
            )
            print(f"  {point.label:12}{makespan:>24}{joint:>26}{point.mean('cpu_seconds'):8.3f} s")


def _print_claims(claims: Sequence[Claim]) -> None:
    print("\nDo the paper's claims hold?")
    for name, its in groupby(claims, lambda claim: claim.map):
        print(name)
        for claim in its:
            print(f"  {'yes' if claim.holds else 'NO':4} {claim.claim}\n       {claim.found}")
