"""Lanes from occupancy maps: fleets on them, the depot beside Nav2's graph, and large pictures.

    python benchmarks/scans.py hour DATA | depot DATA | plans | large [--seeds 1]

DATA holds occupancy/ and nav2/depot_graph.geojson, which docs/background/performance.md credits.
"""

import argparse
import itertools
import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import yaml

sys.path.append(str(Path(__file__).parents[1] / "test"))

from carp_ros import Task, load_map
from carp_ros.maps import read_layout
from carp_ros.sim.simulation import Scenario, Simulation
from support import scans

RADIUS, HOUR = 0.3, 3600
#: Public maps, each with its fleet.
FLEETS = {"depot.yaml": 12, "tb3_sandbox.yaml": 4, "tuw_warehouse008/map.yaml": 8}
#: Only white counts as floor, whatever a file's threshold says.
WHITE = 250
COLUMNS = "Seed", "Nodes", "Vehicles", "Errands", "Dropped", "Stuck", "Contacts", "Closest", "Wall"

Row = Sequence[object]


def drive(path: Path, picture: scans.Picture, vehicles: int, duration: int, seed: int) -> Row:
    """Run a fleet with stalls, and measure each pose against the picture."""
    graph, poses = load_map(path, radius=RADIUS), set()
    simulation = Simulation(graph, Scenario(vehicles, duration, seed, delay_rate=0.01))
    score = simulation.run(
        lambda _, now: poses.update(complex(p.x, p.y) for p in now.values() if p)
    )
    gap = picture.least_gap(np.array(list(poses)), 2 * RADIUS)
    counts = score.completed, score.refused, score.stuck, score.contacts
    return len(graph.place_ids), vehicles, *counts, f"{score.min_distance:.2f}", f"{gap:.3f}"


def hour(data: Path, _: Path, seeds: range) -> Iterator[Row]:
    """Yield an hour on each public map, for each seed."""
    yield "Map", *COLUMNS
    for (name, vehicles), seed in itertools.product(FLEETS.items(), seeds):
        path = data / "occupancy" / name
        keys = yaml.safe_load(path.read_text())
        origin = complex(*keys["origin"][:2])
        picture = scans.Picture.of(path.parent / keys["image"], keys["resolution"], origin, WHITE)
        yield name, seed, *drive(path, picture, vehicles, HOUR, seed)


def plans(_: Path, folder: Path, seeds: range) -> Iterator[Row]:
    """Yield ten minutes on tilted, rough and speckled floor plans, judged without the speckle."""
    yield "Plan", *COLUMNS
    for plan, seed in itertools.product(scans.PLANS, seeds):
        picture = plan(seed).scan(tilt=0.3 + 0.4 * seed, speckle=0.001, rough=0.2, seed=seed)
        yield plan.__name__, seed, *drive(picture.save(folder), picture, 10, 600, seed)


def depot(data: Path, folder: Path, seeds: range) -> Iterator[Row]:
    """Yield the errands an hour between the nodes of Nav2's graph, on that and on our lanes."""
    theirs, scan = data / "nav2" / "depot_graph.geojson", data / "occupancy" / "depot.yaml"
    nodes = read_layout(theirs).nodes
    keys = yaml.safe_load(scan.read_text())
    keys["image"] = str(scan.absolute().parent / keys["image"])
    spots = zip(nodes.ids, nodes.xy.tolist(), strict=True)
    keys["stations"] = [{"id": name, "x": x, "y": y} for name, (x, y) in spots]
    (ours := folder / "depot.yaml").write_text(yaml.safe_dump(keys))
    graphs = [load_map(path, radius=RADIUS) for path in (theirs, ours)]
    places = [name for name in nodes.ids if name in graphs[1]]
    tasks = [Task(f"{a} to {b}", a, b) for a, b in itertools.permutations(places, 2)]
    print(f"{len(places)} of {len(nodes.ids)} places; the mean of {len(seeds)} seeds\n")
    yield "Vehicles", "Nav2's graph", "Drawn lanes", "Stuck or in contact"
    for vehicles in (1, 2, 4, 8, 12, 20):
        scenarios = [Scenario(vehicles, HOUR, seed, tasks=tasks) for seed in seeds]
        scores = [[Simulation(graph, one).run() for one in scenarios] for graph in graphs]
        rates = [f"{np.mean([s.errands_per_hour for s in own]):,.0f}" for own in scores]
        faults = [str(sum(s.stuck + s.contacts for s in own)) for own in scores]
        yield vehicles, *rates, " and ".join(faults)


def large(_: Path, folder: Path, __: range) -> Iterator[Row]:
    """Yield what `carp convert` takes for pictures of 4,000 by 4,000 cells, and at the limit."""
    pictures = {
        "Racks": lambda: scans.warehouse(1, 198.5, 198.5).scan(),
        "Racks, tilted, rough and speckled": lambda: scans.warehouse(1, 171.5, 171.5).scan(
            tilt=0.17, speckle=0.001, rough=0.2
        ),
        "An empty hall": lambda: scans.Plan().box(0, 0, 198.5, 198.5).scan(),
        "A hall with 1,500 things left anywhere": lambda: scans.clutter(
            1, 198.5, 198.5, 1500
        ).scan(),
        "Racks, at the limit": lambda: scans.warehouse(1, 298.5, 298.5).scan(),
    }
    yield "Picture", "Cells", "Nodes", "CPU s", "Peak MB"
    for name, make in pictures.items():
        picture, output = make(), folder / "lanes.yaml"
        command = sys.executable, "-m", "carp_ros", "convert", picture.save(folder), output
        size = "{1:,} by {0:,}".format(*picture.shades.shape)
        del picture
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
        if status:
            raise RuntimeError(f"carp convert failed on {name!r}")
        nodes = f"{len(read_layout(output).nodes.ids):,}"
        yield name, size, nodes, f"{used.ru_utime + used.ru_stime:.1f}", used.ru_maxrss // 1000


def main() -> None:
    """Print a table in Markdown."""
    tables = {table.__name__: table for table in (hour, depot, plans, large)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=tables)
    parser.add_argument("data", metavar="DATA", type=Path, nargs="?", default=Path())
    parser.add_argument("--seeds", type=int, default=1)
    args = parser.parse_args()
    logging.getLogger("carp_ros").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        for i, row in enumerate(tables[args.table](args.data, Path(folder), range(args.seeds))):
            print(
                f"| {' | '.join(map(str, row))} |" + f"\n{'|---' * len(row)}|" * (i == 0),
                flush=True,
            )


if __name__ == "__main__":
    main()
