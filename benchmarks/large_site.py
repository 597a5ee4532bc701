"""PlanRoute time, idle CPU and memory of a planner on a large site, with the state file on.

    python benchmarks/large_site.py --waypoints 2000

The site is a square lattice of two-way lanes, 3 m apart. Simulated AGVs drive throughout, while
this program keeps sending one or another of them to a random waypoint.
"""

import argparse
import math
import os
import random
import statistics
import time
from pathlib import Path

from harness import Bench, bench

from carp_ros import msg, srv
from carp_ros.nodes.common import names


def write_lattice(path: Path, side: int) -> None:
    cells = [(x, y) for x in range(side) for y in range(side)]
    lines = [
        "nodes:",
        *(f"  - {{id: n{x}_{y}, x: {3 * x}, y: {3 * y}}}" for x, y in cells),
        "lanes:",
    ]
    lines += [
        f"  - {{from: n{x}_{y}, to: n{a}_{b}, two_way: true}}"
        for x, y in cells
        for a, b in ((x + 1, y), (x, y + 1))
        if max(a, b) < side
    ]
    path.write_text("\n".join(lines))


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def idle_share(pid: int, seconds: float) -> float:
    before = cpu_seconds(pid)
    time.sleep(seconds)
    return (cpu_seconds(pid) - before) / seconds


def wait_for_fleet(b: Bench, count: int) -> list[str]:
    """Return the agents, once all have registered."""
    tables: list[msg.FleetStatus] = []
    listener = b.node.create_subscription(msg.FleetStatus, names.STATUS, tables.append, 1)
    deadline = time.monotonic() + 120
    while not tables or len(tables[-1].vehicles) < count:
        if time.monotonic() > deadline:
            raise TimeoutError("the fleet did not start")
        b.executor.spin_once(timeout_sec=0.1)
    b.node.destroy_subscription(listener)
    time.sleep(3)
    return [row.agent for row in tables[-1].vehicles]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--waypoints", type=int, default=2000)
    parser.add_argument("--vehicles", type=int, default=50)
    parser.add_argument("--calls", type=int, default=1000)
    parser.add_argument("--pause", type=float, default=0.04, help="seconds between calls")
    args = parser.parse_args()
    side, rng = math.ceil(math.sqrt(args.waypoints)), random.Random(0)
    with bench() as b:
        site, state_file = b.folder / "site.yaml", b.folder / "state.db"
        write_lattice(site, side)
        pid = b.start("planner", map=str(site), state_file=str(state_file), settle_time=0).pid
        b.start("agv", count=args.vehicles, errands="none", rate=10)
        plan = b.client(srv.PlanRoute, names.PLAN_ROUTE)
        agents = wait_for_fleet(b, args.vehicles)
        idle = idle_share(pid, 10)
        times, sizes, memory, waiting = [], [], [megabytes(pid)], 0
        began, cpu = time.monotonic(), cpu_seconds(pid)
        for call in range(1, args.calls + 1):
            request = srv.PlanRoute.Request(
                agent=agents[call % len(agents)],
                goal=f"n{rng.randrange(side)}_{rng.randrange(side)}",
                request_id=str(call),
                wait=True,
            )
            response, elapsed = b.call(plan, request)
            if response.error_code:
                raise RuntimeError(response.error_msg)
            times.append(elapsed)
            sizes.append(len(response.plan.steps))
            waiting += response.waiting
            if call % (args.calls // 4) == 0:
                memory.append(megabytes(pid))
            time.sleep(args.pause)
        busy = (cpu_seconds(pid) - cpu) / (time.monotonic() - began)
        stored = sum(path.stat().st_size for path in b.folder.glob("state.db*")) / 1e6
    print(
        f"{side * side} waypoints, {args.vehicles} vehicles, {args.calls} calls ({waiting} waited)"
    )
    print(f"median reply: {statistics.median(sizes):.0f} steps")
    p99 = statistics.quantiles(times, n=100)[98]
    print(f"PlanRoute: median {statistics.median(times):.1f} ms, p99 {p99:.1f} ms")
    print(f"planner CPU: {idle:.1%} of a core with the fleet standing, {busy:.0%} during the calls")
    print("planner memory by quarter of the run, MB:", *(f"{each:.0f}" for each in memory))
    print(f"state file with its log: {stored:.1f} MB")


if __name__ == "__main__":
    main()
