"""A thousand vehicle-hours with stalls, breakdowns and closures, and the throughput without.

    python benchmarks/endurance.py DATA

DATA holds the public maps in the folders movingai, nav2, rmf and opentcs. Each run has a process
of its own, so that its memory can be told from the others'. The exit status is 1 if any run had a
contact or a stuck vehicle.
"""

import argparse
import logging
import multiprocessing
import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

from carp_ros import load_map
from carp_ros.sim.simulation import Scenario, Score, Simulation

FAULTS = {"delay_rate": 0.005, "breakdown_rate": 0.5, "closure_rate": 6.0}


class Run(NamedTuple):
    map: str
    vehicles: int
    hours: float
    faults: bool = True
    graph: int | None = None


RUNS = [
    Run("movingai/warehouse-10-20-10-2-1.map", 100, 1, faults=False),
    Run("movingai/warehouse-10-20-10-2-1.map", 100, 3),
    Run("movingai/random-32-32-20.map", 40, 6),
    Run(str(Path(__file__).parents[1] / "config" / "warehouse.yaml"), 12, 14),
    Run("nav2/warehouse_graph.geojson", 12, 8),
    Run("nav2/depot_graph.geojson", 6, 8),
    Run("rmf/airport_terminal.building.yaml", 12, 8, graph=2),
    Run("opentcs/Demo-01.xml", 8, 8),
]


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def simulate(job: tuple[Run, argparse.Namespace]) -> tuple[Run, Score, float, list[float]]:
    """Return a run's score, its CPU seconds, and its memory halfway and at the end."""
    run, args = job
    logging.disable(logging.WARNING)
    graph = load_map(args.data / run.map, graph=run.graph)
    duration = round(run.hours * args.scale * 1800) * 2
    scenario = Scenario(run.vehicles, duration, args.seed, **(FAULTS if run.faults else {}))
    memory = []

    def observe(seconds: float, _: object) -> None:
        if seconds in (duration / 2, duration):
            memory.append(megabytes())

    began = time.process_time()
    score = Simulation(graph, scenario).run(observe)
    return run, score, time.process_time() - began, memory


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the full hours")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--row", type=int, choices=range(len(RUNS)), help="run only this one")
    args = parser.parse_args()
    runs = RUNS if args.row is None else [RUNS[args.row]]
    print(
        "| Map | Vehicles | Hours | Breakdowns, closures | Errands an hour | Of free flow "
        "| Refused | Stuck | Closest, m | CPU s an hour | MB halfway, at end |"
    )
    print("|---" * 11 + "|")
    vehicle_hours, failures = 0.0, 0
    with multiprocessing.get_context("spawn").Pool(args.jobs, maxtasksperchild=1) as pool:
        for run, score, cpu, memory in pool.imap(simulate, [(run, args) for run in runs]):
            hours = score.duration / 3600
            vehicle_hours += run.faults * run.vehicles * hours
            failures += score.stuck + score.contacts
            cells = [
                Path(run.map).name,
                run.vehicles,
                f"{hours:g}",
                f"{score.breakdowns}, {score.closures}" if run.faults else "no faults",
                f"{score.errands_per_hour:,.0f}",
                f"{score.errands_per_hour / score.free_flow_errands_per_hour:.0%}",
                score.refused,
                score.stuck,
                f"{score.min_distance:.2f}",
                f"{cpu / hours:.1f}",
                ", ".join(f"{each:.0f}" for each in memory),
            ]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(
        f"\n{vehicle_hours:,.0f} vehicle-hours with faults; contacts and stuck vehicles: {failures}"
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
