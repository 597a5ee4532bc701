"""Robots with wheels and mass on random errands, beside what the planner and simulator promise.

    python benchmarks/physics_fleet.py [--physics gazebo] [--vehicles N] [--seconds S] [--seed K]
    python benchmarks/physics_fleet.py --manoeuvres

The world is that of `carp world`, driven by the real nodes. All times are simulated ones.
"""

import argparse
import contextlib
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import yaml
from harness import DEADLINE, Bench, bench
from nav_msgs.msg import Odometry

from carp_ros import msg
from carp_ros.nodes.common import names
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.nodes.common.poses import yaw_of
from carp_ros.world.export import BRIDGE, PARAMETERS, WORLD, Scene, write_world

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "test"))

#: A robot below the first speed in m/s stands or turns in place, and below the second it crawls.
_STILL, _CRAWL = 0.02, 0.25
#: Radians per second.
_TURNING = 0.1

Poses = dict[str, tuple[complex, float]]


class Bodies:
    """What the robots' true poses show."""

    def __init__(self) -> None:
        self.closest, self.now = math.inf, 0.0
        self.seconds: Counter[str] = Counter()
        self._poses: Poses = {}

    def see(self, now: float, poses: Poses) -> None:
        """Take the point and yaw of every robot at one instant."""
        if (elapsed := now - self.now) <= 0:
            return
        for name, (was_at, was_facing) in self._poses.items():
            point, yaw = poses[name]
            speed = abs(point - was_at) / elapsed
            if speed > _STILL:
                doing = "driving" if speed > _CRAWL else "crawling"
            elif abs(math.remainder(yaw - was_facing, math.tau)) > _TURNING * elapsed:
                doing = "turning in place"
            else:
                doing = "standing"
            self.seconds[doing] += elapsed
        for (a, _), (b, _) in combinations(poses.values(), 2):
            self.closest = min(self.closest, abs(a - b))
        self.now, self._poses = now, poses


class Errands:
    """What the planner's status shows."""

    def __init__(self) -> None:
        #: When the first route was given.
        self.began = math.inf
        self.done = self.stalls = 0
        #: The seconds that each errand took from its first route on, and those first estimated.
        self.times: list[tuple[float, float]] = []
        self._promises: dict[str, tuple[float, float]] = {}
        self._rows: dict[str, Any] = {}

    def see(self, status: Any) -> None:
        """Take a `FleetStatus`."""
        now = seconds_of(status.header.stamp)
        for row in status.vehicles:
            last, self._rows[row.agent] = self._rows.get(row.agent, row), row
            self.stalls += row.state == row.STALLED != last.state
            if row.errands_done > last.errands_done and row.agent in self._promises:
                began, promised = self._promises.pop(row.agent)
                self.times.append((now - began, promised - began))
            elif row.goal != last.goal:
                self._promises.pop(row.agent, None)
            if row.goal and (arrival := seconds_of(row.arrival)):
                self.began = min(self.began, now)
                self._promises.setdefault(row.agent, (now, arrival - row.delay))
        self.done = sum(row.errands_done for row in status.vehicles)


def in_mujoco(site: Bench, bodies: Bodies, is_over: Any) -> None:
    """Step MuJoCo in this process, as fast as the AGV node keeps up."""
    from support.physics import Bridge, Physics

    physics = Physics(site.folder / WORLD)

    def look() -> bool:
        bodies.see(physics.time, {robot.name: (robot.point, robot.yaw) for robot in physics.robots})
        return bool(is_over())

    Bridge(site, physics, site.folder / BRIDGE).run_until(look, math.inf)


def in_gazebo(site: Bench, bodies: Bodies, is_over: Any) -> None:
    """Run Gazebo and its bridge, and take the poses from the odometry."""
    from support.gazebo import Gazebo, missing

    if missing():
        raise SystemExit(f"this {missing()}")
    rows = yaml.safe_load((site.folder / BRIDGE).read_text())
    topics = [row["ros_topic_name"] for row in rows if row["gz_type_name"] == "gz.msgs.Odometry"]
    instants: dict[float, Poses] = defaultdict(dict)

    def take(topic: str, message: Odometry) -> None:
        now, pose = seconds_of(message.header.stamp), message.pose.pose
        instants[now][topic] = complex(pose.position.x, pose.position.y), yaw_of(pose.orientation)
        if len(instants[now]) == len(topics):
            bodies.see(now, instants.pop(now))

    for topic in topics:
        site.node.create_subscription(Odometry, topic, partial(take, topic), 50)
    with contextlib.closing(Gazebo(site.folder, output=subprocess.DEVNULL)) as gazebo:
        gazebo.start_server()
        gazebo.start_bridge()
        while not is_over():
            site.executor.spin_once(timeout_sec=0.1)


def simulated_rate(scene: Scene, planner: dict[str, Any]) -> float:
    """Return the errands an hour of `carp simulate`, with the same limits and the same goals."""
    options = {"vehicles": scene.vehicles, "duration": 3600, "seed": scene.seed}
    shared = ("radius", "speed", "acceleration", "turn_rate")
    options |= {name.replace("_", "-"): planner[name] for name in shared}
    words = [sys.executable, "-m", "carp_ros", "simulate", str(scene.map), "--json", "--stations"]
    words += [f"--{name}={value}" for name, value in options.items()]
    return float(json.loads(subprocess.check_output(words))["errands_per_hour"])


def cpu_seconds(pid: int) -> float:
    """Return the processor time that a process has used."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def run_fleet(scene: Scene, physics: str, seconds: float) -> None:
    """Run the fleet for so many seconds from its first route, and print what it did."""
    bodies, errands, started = Bodies(), Errands(), time.monotonic()
    seen = (0.0, started)

    def is_over() -> bool:
        nonlocal seen
        if errands.began > bodies.now:
            bodies.seconds.clear()
        elif bodies.now > seen[0]:
            seen = bodies.now, time.monotonic()
        if time.monotonic() - seen[1] > DEADLINE:
            raise TimeoutError("the fleet has not set off, or the simulation has stopped")
        return bodies.now >= errands.began + seconds

    with bench() as site:
        write_world(scene, site.folder)
        sections = yaml.safe_load((site.folder / PARAMETERS).read_text()).values()
        planner, agvs = (section["ros__parameters"] for section in sections)
        site.node.create_subscription(msg.FleetStatus, names.STATUS, errands.see, names.SHARED)
        site.start("planner", **planner)
        agv = site.start("agv", **agvs)
        (in_gazebo if physics == "gazebo" else in_mujoco)(site, bodies, is_over)
        cpu, wall = cpu_seconds(agv.pid), time.monotonic() - started
    print(f"{scene.vehicles} robots in {physics}, {seconds:g} s simulated in {wall:.0f} s")
    print(f"Errands: {errands.done}, {3600 * errands.done / seconds:.0f} an hour")
    if errands.times:
        took, promised = map(statistics.median, zip(*errands.times, strict=True))
        ratio = statistics.median(took / promised for took, promised in errands.times)
        print(f"Median errand: {took:.1f} s, first estimate {promised:.1f} s, ratio {ratio:.3f}")
    print(f"Closest centres: {bodies.closest:.2f} m; they touch at {2 * scene.body_radius:.2f} m")
    total = bodies.seconds.total()
    print("Time:", ", ".join(f"{k} {v / total:.1%}" for k, v in bodies.seconds.most_common()))
    print(f"Shown as stalled: {errands.stalls} times")
    print(f"AGV process: {cpu / bodies.now:.2f} processor seconds for each simulated one")
    print(f"carp simulate: {simulated_rate(scene, planner):.0f} errands an hour")


def run_manoeuvres(scene: Scene) -> None:
    """Print what one robot needs in MuJoCo for each manoeuvre, and what the planner counts."""
    from support.physics import drive_course
    from support.wheels import MANOEUVRES, course, planned_time

    print(f"{'Manoeuvre':<14}{'Metres':>7}{'Driven s':>10}{'Planned s':>11}{'Off lane m':>12}")
    with tempfile.TemporaryDirectory() as folder:
        write_world(scene, Path(folder))
        for name, (bends, length) in MANOEUVRES.items():
            took, off = drive_course(Path(folder, WORLD), course(bends, length), scene.limits)
            metres, planned = (len(bends) + 1) * length, planned_time(bends, length, scene.limits)
            print(f"{name:<14}{metres:>7}{took:>10.2f}{planned:>11.2f}{off:>12.3f}")


def main() -> None:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--physics", choices=("mujoco", "gazebo"), default="mujoco")
    parser.add_argument("--map", type=Path, default=ROOT / "config" / "warehouse.yaml")
    parser.add_argument("--vehicles", type=int, default=12)
    parser.add_argument("--seconds", type=float, default=600.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--manoeuvres", action="store_true", help="time one robot's bends instead")
    args = parser.parse_args()
    if args.manoeuvres:
        run_manoeuvres(Scene(args.map, vehicles=1))
    else:
        run_fleet(Scene(args.map, args.vehicles, args.seed), args.physics, args.seconds)


if __name__ == "__main__":
    main()
