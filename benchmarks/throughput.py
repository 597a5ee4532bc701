"""Errands an hour of large and small fleets: plain, with work at each goal, and with faults.

    python benchmarks/throughput.py DATA

DATA holds the public maps in the folders movingai and nav2. The CPU time is the traffic core's,
without the simulated bodies. The exit status is 1 if any run had a contact or a stuck vehicle.
"""

import argparse
import logging
import multiprocessing
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from endurance import FAULTS

from carp_ros import load_map
from carp_ros.sim.simulation import Scenario, Score, Simulation

WAREHOUSE, RANDOM = "movingai/warehouse-10-20-10-2-1.map", "movingai/random-32-32-20.map"
ROWS = [
    (WAREHOUSE, 300, 600),
    (WAREHOUSE, 600, 600),
    (WAREHOUSE, 1000, 600),
    (RANDOM, 100, 600),
    (RANDOM, 200, 600),
    (str(Path(__file__).parents[1] / "config" / "warehouse.yaml"), 20, 1200),
    ("nav2/warehouse_graph.geojson", 12, 1200),
]
KINDS: dict[str, dict[str, Any]] = {"plain": {}, "work": {"work": 10.0}, "faults": FAULTS}


class Result(NamedTuple):
    score: Score
    #: CPU seconds for each simulated second, and plans published for each vehicle-minute.
    cpu: float
    revisions: float


def simulate(job: tuple[Path, Scenario]) -> Result:
    logging.disable(logging.WARNING)
    path, scenario = job
    simulation = Simulation(load_map(path), scenario)
    service, spent, at_end = simulation.fleet.service, [0.0], [0.0, 0.0]

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.thread_time()
            result = method(*arguments)
            spent[0] += time.thread_time() - began
            return result

        return call

    def observe(*_: object) -> None:
        at_end[:] = spent[0], service.view.revision

    for owner, name in ((service, "stage"), (service, "commit"), (service.view, "release")):
        setattr(owner, name, timed(getattr(owner, name)))
    score = simulation.run(observe)
    minutes = scenario.vehicles * scenario.duration / 60
    return Result(score, at_end[0] / scenario.duration, at_end[1] / minutes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--rows", type=int, nargs="+", choices=range(len(ROWS)))
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    args = parser.parse_args()
    rows = [ROWS[i] for i in args.rows or range(len(ROWS))]
    jobs = [
        (args.data / name, Scenario(vehicles, duration, args.seed, **KINDS[kind]))
        for name, vehicles, duration in rows
        for kind in args.kinds
    ]
    heads = ["Map", "Vehicles", *args.kinds, "CPU s a second", "Plans a vehicle-minute", "Refused"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    failures = 0
    with multiprocessing.get_context("spawn").Pool(args.jobs, maxtasksperchild=1) as pool:
        results = pool.imap(simulate, jobs)
        for name, vehicles, _ in rows:
            runs = [next(results) for _ in args.kinds]
            scores = [run.score for run in runs]
            failures += sum(score.stuck + score.contacts for score in scores)
            cells = [
                Path(name).name,
                vehicles,
                *(f"{score.errands_per_hour:,.0f}" for score in scores),
                ", ".join(f"{run.cpu:.3f}" for run in runs),
                ", ".join(f"{run.revisions:.0f}" for run in runs),
                sum(score.refused for score in scores),
            ]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    print(f"\nContacts and stuck vehicles: {failures}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
