"""Time and memory to load and to check a generated site, by format and size.

    python benchmarks/map_loading.py [--sizes 2000 20000] [--formats drawn nav2]

The site is a grid of waypoints about 2 m apart, a little out of line, with a two-way lane along
every row and across every fifth column, and now and then two diagonals that cross. Each figure
comes from a fresh process, and memory is how far loading raises its peak.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

Points = list[tuple[float, float]]
Lanes = list[tuple[int, int]]


def site(size: int) -> tuple[Points, Lanes]:
    """Return the waypoints and the two-way lanes."""
    rng, width = random.Random(0), math.isqrt(size)
    spots = ((2 * (i % width), 2 * (i // width)) for i in range(size))
    points = [(round(x + rng.random() / 5, 3), round(y + rng.random() / 5, 3)) for x, y in spots]
    lanes = [(i, i + 1) for i in range(size) if (i + 1) % width]
    lanes += [(i, i + width) for i in range(size) if i % width % 5 == 0]
    for i in range(0, size, 97):
        if (i + 1) % width:
            lanes += [(i, i + width + 1), (i + 1, i + width)]
    return points, [(a, b) for a, b in lanes if b < size]


def directed(lanes: Lanes) -> Iterator[tuple[int, tuple[int, int]]]:
    """Number both directions of each lane."""
    return enumerate(ends for a, b in lanes for ends in ((a, b), (b, a)))


def drawn(points: Points, lanes: Lanes) -> Iterator[str]:
    """Our own format."""
    yield "nodes:"
    yield from (f"  - {{id: n{i}, x: {x}, y: {y}}}" for i, (x, y) in enumerate(points))
    yield "lanes:"
    yield from (f"  - {{from: n{a}, to: n{b}, two_way: true}}" for a, b in lanes)


def nav2(points: Points, lanes: Lanes) -> Iterator[str]:
    """A Nav2 route graph."""
    shapes = [({"id": i}, "Point", point) for i, point in enumerate(points)]
    for i, (a, b) in directed(lanes):
        ids = {"id": len(points) + i, "startid": a, "endid": b}
        shapes.append((ids, "MultiLineString", [[points[a], points[b]]]))
    features = (
        {"type": "Feature", "properties": ids, "geometry": {"type": kind, "coordinates": where}}
        for ids, kind, where in shapes
    )
    yield '{"features": [\n' + ",\n".join(map(json.dumps, features)) + "]}"


def rmf(points: Points, lanes: Lanes) -> Iterator[str]:
    """An Open-RMF building, with all the parameters that its editor writes for a lane."""
    given = (
        'bidirectional: [4, true], demo_mock_floor_name: [1, ""], demo_mock_lift_name: [1, ""], '
        'graph_idx: [2, 0], orientation: [1, ""], speed_limit: [3, 0]'
    )
    yield "name: site\ncoordinate_system: cartesian_meters\nlevels:\n  L1:\n    vertices:"
    yield from (f'      - [{x}, {y}, 0, ""]' for x, y in points)
    yield "    lanes:"
    yield from (f"      - [{a}, {b}, {{{given}}}]" for a, b in lanes)


def opentcs(points: Points, lanes: Lanes) -> Iterator[str]:
    """An openTCS plant model."""
    yield '<model version="7.0.0" name="site">'
    for i, (x, y) in enumerate(points):
        where = f'positionX="{x * 1000:.0f}" positionY="{y * 1000:.0f}" positionZ="0"'
        yield f'<point name="n{i}" {where} type="HALT_POSITION"/>'
    for i, (a, b) in directed(lanes):
        rules = 'length="3000" maxVelocity="1000" maxReverseVelocity="0" locked="false"'
        yield f'<path name="p{i}" sourcePoint="n{a}" destinationPoint="n{b}" {rules}/>'
    yield "</model>"


def lif(points: Points, lanes: Lanes) -> Iterator[str]:
    """A VDMA LIF file."""
    rules = [{"vehicleTypeId": "agv"}]
    nodes = (
        {"nodeId": f"n{i}", "nodePosition": {"x": x, "y": y}, "vehicleTypeNodeProperties": rules}
        for i, (x, y) in enumerate(points)
    )
    edges = (
        {"edgeId": f"e{i}", "startNodeId": f"n{a}", "endNodeId": f"n{b}"}
        | {"vehicleTypeEdgeProperties": rules}
        for i, (a, b) in directed(lanes)
    )
    yield '{"layouts": [{"nodes": [\n' + ",\n".join(map(json.dumps, nodes))
    yield '], "edges": [\n' + ",\n".join(map(json.dumps, edges)) + "]}]}"


WRITERS = {writer.__name__: writer for writer in (drawn, nav2, rmf, opentcs, lif)}


def peak_megabytes() -> float:
    """Return this process's own peak, which unlike `getrusage` does not start at its parent's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def measure(path: str) -> None:
    """Print the rest of a row for one file."""
    from carp_ros.maps import read_layout
    from carp_ros.maps.check import check_map
    from carp_ros.maps.resources.build import build_graph

    before, began = peak_megabytes(), time.perf_counter()
    layout = read_layout(path)
    graph = build_graph(layout)
    loaded, memory = time.perf_counter(), peak_megabytes() - before
    check_map(layout, graph)
    checked = time.perf_counter()
    print(f"{len(graph):,} | {loaded - began:.2f} | {memory:.0f} | {checked - loaded:.2f} |")


def main() -> None:
    """Print a table in Markdown."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[2000, 20_000])
    parser.add_argument("--formats", choices=WRITERS, nargs="+", default=list(WRITERS))
    parser.add_argument("--measure", metavar="FILE", help="measure this file only")
    args = parser.parse_args()
    if args.measure:
        measure(args.measure)
        return
    print("| Format | Waypoints | File, MB | Resources | Load, s | Memory, MB | Check, s |")
    print("|---|---:|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "site")
        for name in args.formats:
            for size in args.sizes:
                path.write_text("\n".join(WRITERS[name](*site(size))))
                print(
                    f"| {name} | {size:,} | {path.stat().st_size / 1e6:.1f} | ", end="", flush=True
                )
                subprocess.run([sys.executable, __file__, "--measure", path], check=True)


if __name__ == "__main__":
    main()
