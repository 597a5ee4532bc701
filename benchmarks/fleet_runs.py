"""One run of one solver on a MovingAI map, in a process of its own so that memory is its own."""

import csv
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

Cell = tuple[int, int]


class Problem(NamedTuple):
    """The first `count` tasks of a map's scenario random-1."""

    folder: str
    name: str
    count: int
    ends: str = "park"

    @property
    def map(self) -> str:
        return str(Path(self.folder, f"{self.name}.map").resolve())

    @property
    def scenario(self) -> str:
        return str(Path(self.folder, f"{self.name}-random-1.scen").resolve())


class Run(NamedTuple):
    """Cost is the sum of the times at which vehicles enter their goals for good."""

    cost: int = 0
    #: From loaded input to finished plans.
    seconds: float = 0.0
    megabytes: float = 0.0
    bound: int = 0
    #: Why there is no result.
    trouble: str = ""


def in_python(solver: str, problem: Problem, cap: float, **options: Any) -> Run:
    """Run one of `SOLVERS`."""
    with tempfile.TemporaryDirectory() as folder:
        job = json.dumps([solver, problem, options])
        _, trouble = _execute([sys.executable, str(Path(__file__).resolve()), job], folder, cap)
        return (
            Run(trouble=trouble) if trouble else Run(*json.loads(Path(folder, "out").read_text()))
        )


def lns2(binary: str, problem: Problem, improve: float) -> Run:
    """Run MAPF-LNS2 with its defaults; without `improve`, up to its first answer."""
    command = [binary, "-m", problem.map, "-a", problem.scenario, "-k", str(problem.count)]
    command += ["-t", str(improve or 60), "--maxIterations", "1000000000" if improve else "0"]
    with tempfile.TemporaryDirectory() as folder:
        megabytes, trouble = _execute([*command, "-o", "stats"], folder, 120 + improve)
        if trouble:
            return Run(trouble=trouble)
        (row,) = csv.DictReader(Path(folder, "stats-LNS.csv").read_text().splitlines())
        if "Failed" in Path(folder, "out").read_text():
            return Run(trouble="unsolved")
    seconds = float(row["runtime"]) + float(row["preprocessing runtime"])
    return Run(int(row["solution cost"]), seconds, megabytes)


def lacam3(binary: str, problem: Problem, improve: float) -> Run:
    """Run lacam3 with its defaults. Its threads share the benchmark's one core."""
    command = [binary, "-m", problem.map, "-i", problem.scenario, "-N", str(problem.count)]
    command += ["-t", str(round(improve)), "-o", "stats", "-l"]
    with tempfile.TemporaryDirectory() as folder:
        megabytes, trouble = _execute(command, folder, 120 + improve)
        if trouble:
            return Run(trouble=trouble)
        lines = Path(folder, "stats").read_text().splitlines()
    stats = dict(line.split("=", 1) for line in lines if "=" in line)
    if stats["solved"] != "1":
        return Run(trouble="unsolved")
    return Run(int(stats["soc"]), float(stats["comp_time"]) / 1000, megabytes)


def _execute(command: list[str], folder: str, cap: float) -> tuple[float, str]:
    """Return a command's peak memory in MB, and what went wrong if anything did."""
    with Path(folder, "out").open("w") as out:
        process = subprocess.Popen(command, cwd=folder, stdout=out)
    timer = threading.Timer(cap, process.kill)
    timer.start()
    try:
        _, status, usage = os.wait4(process.pid, 0)
        late = timer.finished.is_set() or os.waitstatus_to_exitcode(status) == -9
    finally:
        timer.cancel()
        process.kill()
    return usage.ru_maxrss / 1024, f"over {cap:g} s" if late else "crashed" if status else ""


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _carp(problem: Problem, **options: Any) -> Run:
    from carp_ros import Task, load_map, load_tasks, plan_fleet, validate

    graph = load_map(problem.map)
    tasks = load_tasks(problem.scenario, graph)[: problem.count]
    # A scenario has at most 1,000 tasks. More pair its starts and goals anew, at random.
    dice, given = random.Random(0), list(tasks)
    for number in range(len(tasks), problem.count):
        tasks.append(Task(str(number), dice.choice(given).start, dice.choice(given).goal))
    began = time.perf_counter()
    result = plan_fleet(graph, tasks, clearance=0, ends=problem.ends, **options)
    seconds, megabytes = time.perf_counter() - began, _peak()
    if result.failed:
        return Run(trouble=f"{len(result.failed)} failed")
    if validate(graph, result.plans, 0, tasks):
        return Run(trouble="INVALID")
    # Our cost runs to the exit from the goal, which is one second after the entry.
    cost, bound = (round(each.joint_cost) - len(tasks) for each in (result, result.lower_bound))
    return Run(cost, seconds, megabytes, bound)


def _grid(problem: Problem) -> tuple[list[list[bool]], list[Cell], list[Cell]]:
    """Return the walls by row, and the starts and goals as (x, y)."""
    walls = [[c not in ".G" for c in row] for row in Path(problem.map).read_text().splitlines()[4:]]
    lines = Path(problem.scenario).read_text().splitlines()[1 : problem.count + 1]
    rows = [list(map(int, line.split()[4:8])) for line in lines]
    return walls, [(r[0], r[1]) for r in rows], [(r[2], r[3]) for r in rows]


def _judge(paths: list[list[Cell]], goals: list[Cell], began: float) -> Run:
    seconds = time.perf_counter() - began
    if [tuple(path[-1]) for path in paths] != goals:
        return Run(trouble="unsolved")
    away = ([t for t, cell in enumerate(path, 1) if cell != path[-1]] for path in paths)
    return Run(sum(max(times, default=0) for times in away), seconds, _peak())


def _w9(problem: Problem) -> Run:
    from w9_pathfinding.envs import Grid
    from w9_pathfinding.mapf import HCAStar

    walls, starts, goals = _grid(problem)
    grid = Grid([[-1 if wall else 1 for wall in row] for row in walls], edge_collision=True)
    began = time.perf_counter()
    return _judge(HCAStar(grid).mapf(starts, goals, max_length=1000), goals, began)


def _pymapf(problem: Problem) -> Run:
    import pymapf

    walls, starts, goals = _grid(problem)
    starts, goals = ([(y, x) for x, y in cells] for cells in (starts, goals))
    trips = enumerate(zip(starts, goals, strict=True))
    agents = [pymapf.Agent(str(i), start=start, goal=goal) for i, (start, goal) in trips]
    task = pymapf.MAPFProblem(pymapf.GridMap([list(map(int, row)) for row in walls]), agents)
    began = time.perf_counter()
    solution = pymapf.solve(task, "lacam", time_limit=None)
    return _judge([solution.paths[a.name] for a in agents] if solution else [], goals, began)


SOLVERS = {"carp_ros": _carp, "w9_pathfinding": _w9, "pymapf": _pymapf}

if __name__ == "__main__":
    name, fields, settings = json.loads(sys.argv[1])
    print(json.dumps(SOLVERS[name](Problem(*fields), **settings)))
