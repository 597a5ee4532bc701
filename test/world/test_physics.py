"""The generated world's robots, simulated by MuJoCo and driven by real nodes on /clock."""

import math
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path

import pytest
import yaml

from carp_ros import load_map, validate
from carp_ros.drive.legs import Leg, distance
from carp_ros.world.export import BRIDGE, PARAMETERS, WORLD, Scene, write_world

if find_spec("mujoco"):
    from support.physics import Bridge, Physics

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not find_spec("mujoco"), reason="MuJoCo comes with the extra `test`"),
]

SITE = Path(__file__).parents[2] / "examples" / "site.yaml"
OPPOSITE = {"west": "east", "east": "west", "north": "south", "south": "north"}
HELD_FOR = 12.0


def test_robots_that_nobody_steers_collide_and_that_is_detected(tmp_path):
    starts = write_world(Scene(SITE), tmp_path)
    physics = Physics(tmp_path / WORLD)
    pair = [robot for robot in physics.robots if starts[robot.name] in ("west", "east")]
    for robot in pair:
        robot.wanted = (1.0, 0.0)
    while not physics.contacts and physics.time < 10:
        physics.step()
    assert physics.contacts == {frozenset(robot.name for robot in pair)}
    assert abs(pair[0].point - pair[1].point) == pytest.approx(0.4, abs=0.05)
    assert physics.time == pytest.approx(3.3 + 0.25, abs=0.15)


class Watch:
    """Measures the true poses, and brakes the first robot that gets to the crossing."""

    def __init__(self, physics, graph):
        points = [complex(x, y) for x, y in graph.floor.xy]
        self._lanes = [Leg(points[a], points[b], 0) for a, b in graph.links.pairs()]
        self._physics, self._looked_at = physics, 0.0
        self.held = self.held_at = None
        self.closest, self.off_lane = math.inf, 0.0

    def look(self):
        robots, now = self._physics.robots, self._physics.time
        if now - self._looked_at < 0.09:
            return
        self._looked_at = now
        for robot in robots:
            self.off_lane = max(self.off_lane, distance(self._lanes, robot.point))
            if self.held is None and abs(robot.point) < 0.3:
                self.held, self.held_at = robot, now
        if self.held:
            self.held.braked = now < self.held_at + HELD_FOR
        gaps = (abs(a.point - b.point) for a, b in combinations(robots, 2))
        self.closest = min(self.closest, *gaps)


def test_four_robots_finish_crossing_errands_without_contact_while_one_is_held(ros, tmp_path):
    starts, graph = write_world(Scene(SITE), tmp_path), load_map(SITE)
    sections = yaml.safe_load((tmp_path / PARAMETERS).read_text())
    planner, agvs = (section["ros__parameters"] for section in sections.values())
    physics = Physics(tmp_path / WORLD)
    bridge, watch = Bridge(ros, physics, tmp_path / BRIDGE), Watch(physics, graph)
    ros.start("agv", **agvs | {"errands": "none"})
    ros.planner(planner.pop("map"), **planner)
    bridge.run_until(lambda: len(ros.table()) == 4)
    for agent, start in starts.items():
        assert ros.plan(agent, "", OPPOSITE[start], wait=True).error_code == 0
    assert validate(graph, ros.plans(), clearance=0.5) == []
    waited_for_held = set()

    def all_arrived():
        watch.look()
        rows = ros.table().values()
        if watch.held and watch.held.braked:
            waited_for_held.update(row.agent for row in rows if row.waiting_for == watch.held.name)
        return all(row.errands_done for row in rows)

    try:
        bridge.run_until(all_arrived)
    finally:
        print(*ros.table().values(), {r.name: r.point for r in physics.robots}, sep="\n")
    print(f"{physics.time=:.1f} {watch.closest=:.3f} {watch.off_lane=:.3f}")
    assert physics.contacts == set()
    assert waited_for_held
    assert physics.time > watch.held_at + HELD_FOR
    assert watch.off_lane <= agvs["tolerance"]
    for robot in physics.robots:
        goal = complex(*graph.floor.xy[graph.index(OPPOSITE[starts[robot.name]])])
        assert abs(robot.point - goal) <= agvs["tolerance"]
