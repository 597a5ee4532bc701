"""Time the k shortest paths of fixed-path scheduling against networkx, and compare their lengths.

python benchmarks/shortest_paths.py random lattice EHAM.groundnet.xml
"""

import argparse
import time
from itertools import islice

import networkx

from carp_ros.experiment.infrastructures import draw_tasks, graph_of, load_infrastructures
from carp_ros.experiment.settings import Settings
from carp_ros.planning.roads import Roads
from carp_ros.planning.shortest_paths import ShortestPaths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("maps", nargs="+", metavar="MAP")
    parser.add_argument("--k", type=int, default=5)
    parser.add_argument("--pairs", type=int, default=20)
    args = parser.parse_args()
    settings = Settings(agents=(args.pairs,))
    for site in load_infrastructures(args.maps, radius=0.3, speed=1.0, graph=None):
        graph = graph_of(site, settings, 0)
        tasks = draw_tasks(site, Roads(graph), settings, 0)
        pairs = [(graph.index(task.start), graph.index(task.goal)) for task in tasks]
        digraph = networkx.DiGraph()
        digraph.add_weighted_edges_from(
            (a, b, int(graph.durations[b]))
            for a, b in graph.links.pairs().tolist()
            if (a, b) not in graph.closed_links
        )
        began = time.process_time()
        paths = ShortestPaths(Roads(graph))
        ours = [[ticks for ticks, _ in islice(paths.between(*pair), args.k)] for pair in pairs]
        between = time.process_time()
        theirs = [
            [
                networkx.path_weight(digraph, path, "weight")
                for path in islice(networkx.shortest_simple_paths(digraph, *pair, "weight"), args.k)
            ]
            for pair in pairs
        ]
        ended = time.process_time()
        if ours != theirs:
            raise SystemExit(f"{site.name}: the lengths differ")
        print(
            f"{site.name}: {1000 * (between - began) / len(pairs):.2f} ms a pair, "
            f"networkx {1000 * (ended - between) / len(pairs):.1f} ms"
        )


if __name__ == "__main__":
    main()
