"""Fleet planning on the MovingAI benchmarks, beside other solvers, as Markdown tables.

    python benchmarks/fleet.py FOLDER [--lns2 BINARY] [--lacam3 BINARY]

FOLDER holds NAME.map and NAME-random-1.scen for each map. Every solver runs on the same one core,
in a new process each time. Each of our results is validated. w9-pathfinding and pymapf come with
the extra `benchmark`, and are left out if they are not installed.
"""

import argparse
import os
import statistics
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path

from fleet_runs import Problem, Run, in_python, lacam3, lns2

SMALL, LARGE = "warehouse-10-20-10-2-1", "warehouse-20-40-10-2-2"
ROWS = [
    *((SMALL, count) for count in (100, 300, 500)),
    *((LARGE, count) for count in (500, 1000)),
    *(("random-32-32-20", count) for count in (100, 200)),
    ("den520d", 500),
]
GROWTH = [
    *((LARGE, count, "park") for count in (100, 250, 500, 1000)),
    *(("Paris_1_256", count, "transit") for count in (100, 1000, 3000, 10000)),
]
PARTS = ("first", "improved", "peers", "pypi", "growth")
OUR_CAP = 600

#: Gives the runs of one solver on a problem.
Column = Callable[[Problem], list[Run]]


def cell(runs: list[Run]) -> str:
    """Return the cost or its range, the median time and the highest peak memory."""
    if trouble := next((run.trouble for run in runs if run.trouble), ""):
        return trouble
    low, high = min(run.cost for run in runs), max(run.cost for run in runs)
    seconds = statistics.median(run.seconds for run in runs)
    cost = str(low) if low == high else f"{low} to {high}"
    return f"{cost}, {seconds:.3g} s, {max(run.megabytes for run in runs):.0f} MB"


def table(title: str, problems: Sequence[Problem], columns: dict[str, Column]) -> bool:
    """Print a table row by row, and tell whether all our runs were solved and valid."""
    if not columns:
        return True
    heads = ["Map", "Vehicles", *["Lower bound"] * ("carp_ros" in columns), *columns]
    print(f"\n{title}\n\n| {' | '.join(heads)} |\n|{'---|' * len(heads)}")
    sound = True
    for problem in problems:
        results = {name: column(problem) for name, column in columns.items()}
        ours = results.get("carp_ros", [])
        sound &= not any(run.trouble for run in ours)
        name = problem.name + ", transit" * (problem.ends == "transit")
        cells = [name, problem.count, *(r.bound for r in ours[:1]), *map(cell, results.values())]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
    return sound


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=os.path.abspath)
    for name in ("--lns2", "--lacam3"):
        parser.add_argument(name, metavar="BINARY", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("--seeds", type=int, default=10, help="runs of carp_ros on each row")
    parser.add_argument("--repeats", type=int, default=1, help="of MAPF-LNS2's first answer")
    parser.add_argument("--improve", type=float, default=10, metavar="S")
    parser.add_argument("--cap", type=float, default=10, metavar="S", help="for the PyPI solvers")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--rows", nargs="+", type=int, choices=range(1, 9), default=range(1, 9))
    args = parser.parse_args()
    names = {name for name, *_ in ROWS + GROWTH * ("growth" in args.parts)}
    problems = [Problem(args.folder, name, 0) for name in sorted(names)]
    for path in (args.lns2, args.lacam3, *(f for p in problems for f in (p.map, p.scenario))):
        if path and not Path(path).is_file():
            parser.error(f"{path} is missing")
    return args


def main() -> int:
    args = parse()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    def ours(seeds: int, improve: float = 0) -> Column:
        cap = OUR_CAP + improve
        return lambda p: [
            in_python("carp_ros", p, cap, seed=s, improve=improve) for s in range(seeds)
        ]

    def from_pypi(name: str) -> Column:
        return lambda problem: [in_python(name, problem, args.cap)]

    first, peers = {"carp_ros": ours(args.seeds)}, {}
    if args.lns2:
        first["MAPF-LNS2"] = lambda p: [lns2(args.lns2, p, 0) for _ in range(args.repeats)]
        peers["MAPF-LNS2"] = lambda p: [lns2(args.lns2, p, args.improve)]
    if args.lacam3:
        peers["lacam3"] = lambda p: [lacam3(args.lacam3, p, args.improve)]
    pypi = {name: from_pypi(name) for name in ("w9_pathfinding", "pymapf") if find_spec(name)}
    improved = {"carp_ros": ours(args.seeds, args.improve)}
    rows = [Problem(args.folder, *ROWS[number - 1]) for number in args.rows]
    growth = [Problem(args.folder, *GROWTH[number - 1]) for number in args.rows]
    tables = {
        "first": ("First answer", rows, first),
        "improved": (f"After {args.improve:g} s", rows, improved),
        "peers": (f"Others after {args.improve:g} s", rows, peers),
        "pypi": ("First answer of the solvers on PyPI", rows, pypi),
        "growth": ("Growth of the first answer", growth, {"carp_ros": ours(1)}),
    }
    print("Each cell: cost (its range over the seeds), median time, peak memory.")
    sound = [table(*tables[part]) for part in args.parts]
    return 0 if all(sound) else 1


if __name__ == "__main__":
    sys.exit(main())
