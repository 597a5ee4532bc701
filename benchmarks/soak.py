"""A planner and differential-drive robots as real processes, under faults drawn at random.

    python benchmarks/soak.py --vehicles 15 --hours 10

It ends with status 1 after a contact or a lost errand. Both are judged by the bodies' true poses.
"""

import argparse
import cmath
import contextlib
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from harness import Bench, bench
from soak_dispatcher import Dispatcher
from soak_floor import Floor, Robot

from carp_ros import load_map, srv
from carp_ros.nodes.common import local, names
from carp_ros.sim.workload import Workload

WAREHOUSE = Path(__file__).parents[1] / "config" / "warehouse.yaml"
ROBOT_FAULTS = ("brake", "kill_node", "freeze_node", "cut_odometry")
#: One of these at a time. A robot is put down only where the planner can hear of it in time.
SITE_FAULTS = ("carry", "carry", "carry", "twin", "kill_planner", "fill_disk", "restore", "rival")

#: A fault yields the seconds until it goes on.
Fault = Iterator[float]


class Soak:
    """One run."""

    def __init__(self, b: Bench, args: argparse.Namespace) -> None:
        self._bench, self._args, self._rng = b, args, random.Random(args.seed)
        self._graph = graph = load_map(args.map)
        self._state = b.folder / "site.db"
        self.floor = Floor(b.node, [*(f"agv_{i + 1}" for i in range(args.vehicles)), "spare"])
        *self.robots, self._spare = self.floor.robots
        self.dispatcher = Dispatcher(b.node, graph, self.robots, args.seed)
        self._remove = b.node.create_client(srv.RemoveVehicle, names.REMOVE_VEHICLE)
        self.faults: Counter[str] = Counter()
        self._troubled: set[Robot] = set()
        self._is_calm = False
        self._planner = self._start_planner()
        starts = Workload(graph).starts(args.vehicles, args.seed)
        for robot, start in zip(self.robots, starts, strict=True):
            robot.point = graph.floor.point(graph.index(start))
        self._nodes = {robot: self._start_node(robot, robot.name) for robot in self.robots}

    def run(self, seconds: float) -> None:
        """Run from when all robots have registered."""
        while len(self.dispatcher.rows) < len(self.robots):
            self._bench.executor.spin_once(timeout_sec=0.1)
        began = told = time.monotonic()
        due = dict.fromkeys([self._site_faults(), *map(self._robot_faults, self.robots)], began)
        while (now := time.monotonic()) < began + seconds:
            self._bench.executor.spin_once(timeout_sec=0.05)
            for fault in [fault for fault in due if due[fault] <= now]:
                due[fault] = now + next(fault)
            if now - told > 60:
                told, counts = now, dict(self.dispatcher.counts)
                print(
                    f"{now - began:.0f} s: {counts}, closest {self.floor.closest:.2f} m", flush=True
                )

    def _start_planner(self) -> "subprocess.Popen[bytes]":
        return self._bench.start("planner", map=str(self._args.map), state_file=str(self._state))

    def _start_node(self, robot: Robot, agent: str) -> "subprocess.Popen[bytes]":
        remap = [f"__node:={robot.name}", *(f"{t}:={robot.name}/{t}" for t in ("odom", "cmd_vel"))]
        parameters = {"agent": agent, "body": "diff_drive", "rate": 10.0, "latency": 0.15}
        return self._bench.adopt(local.start_node("agv", parameters, remap=remap))

    def _note(self, name: str, robot: Robot | None = None) -> None:
        self.faults[name] += 1
        print(f"[FAULT] [{time.time():.3f}] {name} {robot.name if robot else ''}", file=sys.stderr)

    def _robot_faults(self, robot: Robot) -> Fault:
        while True:
            yield self._rng.expovariate(1 / self._args.robot_fault_every)
            if not self._is_calm and robot not in self._troubled:
                self._note(name := self._rng.choice(ROBOT_FAULTS), robot)
                self._troubled.add(robot)
                yield from getattr(self, f"_{name}")(robot)
                yield 5.0
                self._troubled.discard(robot)

    def _site_faults(self) -> Fault:
        while True:
            yield 10 + self._rng.expovariate(1 / self._args.site_fault_every)
            yield from getattr(self, f"_{self._rng.choice(SITE_FAULTS)}")()

    def _brake(self, robot: Robot) -> Fault:
        robot.is_braked = True
        yield self._rng.uniform(2, 60)
        robot.is_braked = False

    def _cut_odometry(self, robot: Robot) -> Fault:
        robot.is_cut_off = True
        yield self._rng.uniform(1, 8)
        robot.is_cut_off = False

    def _kill_node(self, robot: Robot) -> Fault:
        self._nodes[robot].kill()
        self._nodes[robot].wait()
        yield self._rng.uniform(0, 10)
        self._nodes[robot] = self._start_node(robot, robot.name)
        yield 10.0

    def _freeze_node(self, robot: Robot) -> Fault:
        self._nodes[robot].send_signal(signal.SIGSTOP)
        yield self._rng.uniform(2, 25)
        self._nodes[robot].send_signal(signal.SIGCONT)

    def _free_spot(self, robot: Robot, clear: float) -> complex | None:
        """Return a point near a lane that no robot reaches before it can be told to halt."""
        graph, rng = self._graph, self._rng
        for _ in range(100):
            a, b = map(graph.floor.point, rng.choice(graph.links.pairs().tolist()))
            point = a + (b - a) * rng.random() + cmath.rect(rng.uniform(0, 0.25), rng.uniform(0, 7))
            others = (o for o in self.robots if o is not robot)
            if all(
                abs(o.point - point) > (max(clear, 5) if o in self._troubled else clear)
                for o in others
            ):
                return point
        return None

    def _is_sound(self) -> bool:
        rows = self.dispatcher.rows.values()
        is_heard = time.monotonic() - self.dispatcher.heard_at < 1.5
        return is_heard and not any("has lost track" in row.reason for row in rows)

    def _carry(self) -> Fault:
        robot = self._rng.choice(self.robots)
        if (
            self._is_sound()
            and robot not in self._troubled
            and (point := self._free_spot(robot, 2.0))
        ):
            self._note("carry", robot)
            self._troubled.add(robot)
            robot.point, robot.yaw, robot.speed = point, self._rng.uniform(0.5, 6), 0.0
            yield 5.0
            self._troubled.discard(robot)

    def _twin(self) -> Fault:
        """A second robot is switched on under a name in use. Its holder then goes unheard."""
        holder, spare = self._rng.choice(self.robots), self._spare
        node = self._start_node(spare, holder.name)
        yield 8.0
        if (
            self._is_sound()
            and holder not in self._troubled
            and (point := self._free_spot(spare, 4.0))
        ):
            self._note("twin", holder)
            self._troubled.add(holder)
            spare.point = point
            yield 8.0
            yield from self._freeze_node(holder)
            self._troubled.discard(holder)
        node.kill()
        node.wait()
        spare.point = None
        yield 2.0
        while twins := [agent for agent in self.dispatcher.rows if "(" in agent]:
            self._remove.call_async(srv.RemoveVehicle.Request(agent=twins[0]))
            yield 2.0

    def _kill_planner(self, backup: Path | None = None) -> Fault:
        self._note("restore" if backup else "kill_planner")
        self._planner.kill()
        self._planner.wait()
        if backup:
            shutil.copy(backup, self._state)
        yield self._rng.uniform(0, 8)
        self._planner = self._start_planner()
        yield 15.0

    def _fill_disk(self) -> Fault:
        self._note("fill_disk")
        limits = resource.prlimit(self._planner.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(self._planner.pid, resource.RLIMIT_FSIZE, (1, limits[1]))
        yield 3.0
        yield from self._carry()
        yield self._rng.uniform(1, 8)
        resource.prlimit(self._planner.pid, resource.RLIMIT_FSIZE, limits)

    def _restore(self) -> Fault:
        """Only its driver remembers an errand that is newer than a backup, so none is restarted."""
        backup = self._state.with_name("backup.db")
        backup.unlink(missing_ok=True)
        with (
            contextlib.closing(sqlite3.connect(self._state)) as live,
            contextlib.closing(sqlite3.connect(backup)) as copy,
        ):
            live.backup(copy)
        self._is_calm = True
        yield 20.0
        while self._troubled:
            yield 1.0
        self.dispatcher.is_paused = True
        yield 6.0
        yield from self._kill_planner(backup)
        self._is_calm = self.dispatcher.is_paused = False

    def _rival(self) -> Fault:
        self._note("second_planner")
        rival = self._bench.start("planner", map=str(self._args.map))
        while rival.poll() is None:
            yield 1.0


def main() -> int:
    """Run, and print the result."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--map", type=Path, default=WAREHOUSE)
    parser.add_argument("--vehicles", type=int, default=15)
    parser.add_argument("--hours", type=float, default=10, help="vehicle-hours")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--robot-fault-every", type=float, default=300, metavar="S")
    parser.add_argument("--site-fault-every", type=float, default=10, metavar="S")
    args = parser.parse_args()
    with bench() as b:
        soak = Soak(b, args)
        soak.run(3600 * args.hours / args.vehicles)
    counts, floor = soak.dispatcher.counts, soak.floor
    print(f"{args.hours:g} vehicle-hours, {sum(r.metres for r in soak.robots) / 1000:.1f} km")
    print("faults:", ", ".join(f"{count} {name}" for name, count in sorted(soak.faults.items())))
    print(f"errands: {counts['done']} done, {counts['replaced']} replaced, {counts['lost']} lost")
    print(f"contacts: {len(floor.contacts)}, closest {floor.closest:.2f} m")
    return int(bool(floor.contacts or counts["lost"] or not counts["done"]))


if __name__ == "__main__":
    sys.exit(main())
