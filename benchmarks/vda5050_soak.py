"""Third-party VDA 5050 vehicles and our own on the demo warehouse, with kills and lost orders.

    python benchmarks/vda5050_soak.py --minutes 30
    python benchmarks/vda5050_soak.py --map MAP --vehicles 100 --own 0 --no-faults --minutes 2

It needs what the adapter's tests need. It ends with status 1 after a contact or a lost errand, and
judges both by the positions that the vehicles themselves publish.
"""

import argparse
import contextlib
import random
import sys
import time
from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from harness import Bench, bench
from large_site import cpu_seconds
from rclpy.task import Future
from soak_dispatcher import Dispatcher

from carp_ros import load_map
from carp_ros.nodes.common import names
from carp_ros.sim.workload import Workload

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "test"))

from support import mqtt  # noqa: E402

KINDS = ("adapter", "planner", "broker", "vehicles", "own")
CONTACT = 0.6


@dataclass(eq=False)
class Body:
    name: str
    point: complex | None = None


class Soak:
    """The vehicles use the topics under `floor`, and a relay that loses orders joins those up."""

    def __init__(self, b: Bench, stack: contextlib.ExitStack, args: argparse.Namespace) -> None:
        self._bench, self._stack, self._args = b, stack, args
        self._rng, self._types = random.Random(args.seed), b.folder / "types.yaml"
        self._types.write_text(f"types: {{vda: {{stops_at: {args.stops_at}}}}}")
        graph = load_map(args.map, types=self._types)
        self._starts = Workload(graph).starts(args.vehicles + args.own, args.seed)
        agents = [f"vda_{i + 1}" for i in range(args.vehicles)]
        agents += [f"agv_{i + 1}" for i in range(args.own)]
        points = (graph.floor.point(graph.index(start)) for start in self._starts)
        self.bodies = dict(zip(agents, map(Body, agents, points), strict=True))
        self.kills, self.closest, self.orders = Counter[str](), 99.0, Counter[bool]()
        self._broker = stack.enter_context(contextlib.closing(mqtt.Mosquitto(b.folder)))
        self._tap = stack.enter_context(contextlib.closing(mqtt.Tap(self._broker.port, False)))
        self._tap.on_message = self._relay
        for agent in agents[args.vehicles :]:
            self._watch(self.bodies[agent])
        self.dispatcher = Dispatcher(b.node, graph, list(self.bodies.values()), args.seed, 0.0)
        self.running = {kind: self._start(kind) for kind in KINDS if kind != "broker"}

    def _watch(self, body: Body) -> None:
        def take(pose: PoseStamped) -> None:
            body.point = complex(pose.pose.position.x, pose.pose.position.y)

        topic = names.vehicle_topic(body.name, "pose")
        self._bench.node.create_subscription(PoseStamped, topic, take, 1)

    def _relay(self, topic: str, payload: bytes) -> None:
        side, *rest, serial, name = topic.split("/")
        if name == "visualization":
            self.bodies[serial].point = self._tap.points[serial]
        elif (side == "uagv") == (name in ("order", "instantActions")):
            is_lost = name == "order" and self._args.faults and self._rng.random() < 0.3
            self.orders[is_lost] += name == "order"
            if not is_lost:
                other = "/".join(["floor" if side == "uagv" else "uagv", *rest, serial, name])
                self._tap.client.publish(other, payload, retain=name == "connection")

    def _start(self, kind: str) -> object:
        b, args = self._bench, self._args
        if kind == "planner":
            files = {"types": str(self._types), "state_file": str(b.folder / "site.db")}
            return b.start("planner", map=str(args.map), **files)
        if kind == "adapter":
            return b.start("vda5050", broker=f"127.0.0.1:{self._broker.port}")
        if kind == "own":
            starts = self._starts[args.vehicles :]
            return starts and b.start("agv", count=args.own, start=starts, errands="none")
        if kind == "broker":
            return self._broker.start()
        points = {a: body.point for a, body in self.bodies.items() if a.startswith("vda")}
        fleet = mqtt.VirtualAgvs(self._broker.port, points, interface="floor")
        return self._stack.enter_context(contextlib.closing(fleet))

    def spin(self, seconds: float) -> None:
        """Let time pass, and measure."""
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._bench.executor.spin_until_future_complete(_NEVER, 0.1)
            points = [body.point for body in self.bodies.values()]
            self.closest = min([self.closest, *(abs(a - b) for a, b in combinations(points, 2))])

    def kill_one(self) -> None:
        """Kill a process for a few seconds. Vehicles come back where they last said they were."""
        kind = KINDS[self.kills.total() % len(KINDS)]
        self.kills[kind] += 1
        victim = self._broker if kind == "broker" else self.running[kind]
        if victim:
            (victim.close if kind in ("broker", "vehicles") else victim.kill)()
        self.spin(self._rng.uniform(0.5, 8))
        self.running[kind] = self._start(kind)


_NEVER = Future()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--map", type=Path, default=ROOT / "config" / "warehouse.yaml")
    parser.add_argument("--vehicles", type=int, default=20, help="those that speak VDA 5050")
    parser.add_argument("--own", type=int, default=3, help="AGV nodes; none, or at least 2")
    parser.add_argument("--stops-at", choices=("anywhere", "nodes"), default="anywhere")
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--no-faults", dest="faults", action="store_false")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if lack := mqtt.lacking():
        parser.error(lack)
    with bench() as b, contextlib.ExitStack() as stack:
        soak = Soak(b, stack, args)
        dispatcher, rng = soak.dispatcher, random.Random(args.seed)
        while len(dispatcher.rows) < len(soak.bodies):
            soak.spin(1)
        began, cpu = time.monotonic(), cpu_seconds(soak.running["adapter"].pid)
        while (seconds := time.monotonic() - began) < 60 * args.minutes:
            print(
                f"{seconds:.0f} s: {dict(dispatcher.counts)}, closest {soak.closest:.2f} m",
                flush=True,
            )
            soak.spin(rng.uniform(15, 45))
            if args.faults:
                soak.kill_one()
        if not args.faults:
            share = (cpu_seconds(soak.running["adapter"].pid) - cpu) / seconds
            print(f"The adapter took {share:.0%} of a core")
        dispatcher.is_paused = True
        for _ in range(300):
            soak.spin(bool(dispatcher.open_errands))
    counts = dispatcher.counts + Counter(lost=dispatcher.open_errands)
    print(f"Errands: {dict(counts)}; kills: {dict(soak.kills)}")
    print(
        f"Orders lost: {soak.orders[True]} of {soak.orders.total()}; closest {soak.closest:.2f} m"
    )
    return int(soak.closest < CONTACT or counts["lost"] > 0)


if __name__ == "__main__":
    sys.exit(main())
