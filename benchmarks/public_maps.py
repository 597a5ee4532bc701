"""`carp simulate` with stalls on other people's maps.

    python benchmarks/public_maps.py DATA [--seeds 3] [--only office]

DATA holds the folders nav2, rmf and opentcs with the files that docs/background/performance.md
credits. Each map gets a vehicle for every four places that can reach each other, at least 2 and at
most 30.
"""

import argparse
import logging
import time
from pathlib import Path

from carp_ros import load_map
from carp_ros.sim.simulation import Scenario, Simulation
from carp_ros.sim.workload import Workload

#: Files, and the graphs of those that have several.
MAPS = {
    "nav2/sample_graph.geojson": [None],
    "nav2/depot_graph.geojson": [None],
    "nav2/aws_graph.geojson": [None],
    "nav2/warehouse_graph.geojson": [None],
    "rmf/turtlebot3_world.building.yaml": [None],
    "rmf/turtlebot3_world_0.yaml": [None],
    "rmf/office.building.yaml": [None],
    "rmf/office_nav.yaml": [None],
    "rmf/hotel.building.yaml": [0, 1, 2],
    "rmf/airport_terminal.building.yaml": [0, 1, 2, 4],
    "rmf/campus.building.yaml": [None],
    "opentcs/nena_turtlebot3.xml": [None],
    "opentcs/Demo-01.xml": [None],
    "opentcs/touchmii_kernel_model.xml": [None],
}
PLACES_PER_VEHICLE, MOST_VEHICLES = 4, 30
DURATION, DELAY_RATE = 600, 0.02


def row(path: Path, number: int | None, seeds: int) -> str:
    """Simulate one map, and return its sums and its least distance over all seeds."""
    graph = load_map(path, graph=number)
    vehicles = min(max(len(Workload(graph).places) // PLACES_PER_VEHICLE, 2), MOST_VEHICLES)
    began = time.process_time()
    scores = [
        Simulation(graph, Scenario(vehicles, DURATION, seed, DELAY_RATE)).run()
        for seed in range(seeds)
    ]
    cpu = (time.process_time() - began) / seeds
    sums = [sum(getattr(s, key) for s in scores) for key in ("completed", "refused", "stuck")]
    closest = min(score.min_distance for score in scores if score.min_distance is not None)
    name = path.name if number is None else f"{path.name}, graph {number}"
    cells = name, len(graph.place_ids), vehicles, *sums, f"{closest:.2f}", f"{cpu:.1f}"
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    """Print a table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", metavar="DATA", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="take the files whose names contain this")
    args = parser.parse_args()
    logging.getLogger("carp_ros").setLevel(logging.ERROR)
    print("| Map | Nodes | Vehicles | Completed | Refused | Stuck | Closest, m | CPU s a run |")
    print("|---|---:|---:|---:|---:|---:|---:|---:|")
    for name, numbers in MAPS.items():
        for number in numbers if args.only in name else ():
            print(row(args.data / name, number, args.seeds), flush=True)


if __name__ == "__main__":
    main()
