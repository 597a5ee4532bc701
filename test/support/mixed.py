"""Random sites for three types of vehicle, and a judge that goes by the bodies' poses alone."""

import cmath
import json
import math
from collections import defaultdict
from itertools import combinations

from carp_ros.maps import parse_map
from carp_ros.model.vehicle_type import VehicleType


def random_types(rng, scale=1.0):
    slow = {"acceleration": rng.choice([0, 0.5, 1]), "turn_rate": rng.choice([0, 1, 2])}
    return [
        VehicleType("amr", rng.choice([0.2, 0.3]) * scale, 1.4, **slow),
        VehicleType("tugger", rng.choice([0.4, 0.6]) * scale, 1.0, u_turns=False, **slow),
        VehicleType(
            "forklift",
            rng.choice([0.5, 0.8]) * scale,
            1.2,
            u_turns=rng.random() < 0.8,
            stops_at_nodes=True,
            lifts=False,
        ),
    ]


def random_drawing(rng, corners, size):
    """Return a ring with chords, bays and side lanes, some of them for some types only."""
    nodes, lanes = [], {}

    def node(point, **more):
        x, y = round(point.real, 2), round(point.imag, 2)
        nodes.append({"id": f"n{len(nodes)}", "x": x, "y": y, **more})
        return len(nodes) - 1

    def lane(a, b, two_way, types=None):
        if (b, a) not in lanes:
            lanes[a, b] = {"from": f"n{a}", "to": f"n{b}", "two_way": two_way}
            lanes[a, b] |= {"types": types} if types else {}

    def some_types():
        return rng.choice([None, rng.sample(["amr", "tugger", "forklift"], rng.randint(1, 2))])

    ring = [cmath.rect(rng.uniform(0.7, 1) * size, math.tau * i / corners) for i in range(corners)]
    two_way = rng.choice([0, 0.5, 1])
    for i, point in enumerate(ring):
        lane(node(point), (i + 1) % corners, rng.random() < two_way)
    for _ in range(rng.randint(0, 2)):
        lane(*rng.sample(range(corners), 2), rng.random() < 0.5, some_types())
    for i, point in enumerate(ring):
        outward = point / abs(point) * cmath.rect(rng.uniform(0.25, 0.5) * size, rng.uniform(-1, 1))
        if rng.random() < 0.5:
            lane(i, node(point + outward, parking=rng.random() < 0.7), True, some_types())
        elif rng.random() < 0.4:
            aside, types = node(point + outward), some_types()
            lane(i, aside, False, types)
            lane(aside, (i + 1) % corners, False, types)
    return {"nodes": nodes, "lanes": list(lanes.values())}


def site_of(drawing, types):
    return parse_map(json.dumps(drawing), types=types, radius=types[0].radius)


class Judge:
    """An observer for `Simulation.run`. It knows the drawing and the types, not the graph."""

    def __init__(self, drawing, types):
        self.faults, self.reversals, self.driven = [], 0, defaultdict(float)
        self._types = {kind.name: kind for kind in types}
        self._points = {node["id"]: complex(node["x"], node["y"]) for node in drawing["nodes"]}
        self._lanes = defaultdict(list)
        for lane in drawing["lanes"]:
            a, b = self._points[lane["from"]], self._points[lane["to"]]
            for name in lane.get("types", self._types):
                self._lanes[name] += [(a, b), (b, a)] if lane["two_way"] else [(a, b)]
        self._last, self._ways = {}, {}

    def __call__(self, seconds, poses):
        points = {agent: complex(pose.x, pose.y) for agent, pose in poses.items()}
        kinds = {agent: self._types[agent.rpartition("_")[0]] for agent in poses}
        for a, b in combinations(points, 2):
            if abs(points[a] - points[b]) < kinds[a].radius + kinds[b].radius - 1e-6:
                self.faults.append(f"{a} touches {b} at {seconds}")
        for agent, point in points.items():
            last, self._last[agent] = self._last.get(agent, point), point
            if abs(point - last) > 1e-4:
                self.driven[agent] += abs(point - last)
                self._check_move(f"{agent} at {seconds}", agent, kinds[agent], last, point)

    def _check_move(self, who, agent, kind, last, point):
        if abs(point - last) > kind.speed * 0.1 + 1e-6:
            self.faults.append(f"{who} is too fast")
        own = self._lanes[kind.name]
        under = [(a, b) for a, b in own if _is_on(point, a, b)]
        if not under:
            self.faults.append(f"{who} is off its lanes")
        way = point - last
        along = [(a, b) for a, b in under if _is_on(last, a, b)]
        if not along:
            return  # It has passed a node.
        if not any((way / (b - a)).real > 0 for a, b in along):
            self.faults.append(f"{who} drives against a lane")
        before, self._ways[agent] = self._ways.get(agent, way), way
        if not kind.u_turns and abs(cmath.phase(way / before)) > math.radians(170):
            self.reversals += 1
            near = [p for p in self._points.values() if abs(p - point) < 3 * kind.speed * 0.1]
            if not any(_is_dead_end(node, before, own) for node in near):
                self.faults.append(f"{who} makes a U-turn")


def _is_on(point, a, b):
    share = (point - a) / (b - a)
    return abs(share.imag * (b - a)) < 1e-6 and -1e-9 <= share.real <= 1 + 1e-9


def _is_dead_end(node, way_in, lanes):
    onward = (b - a for a, b in lanes if a == node)
    return all(abs(cmath.phase(way / way_in)) > math.radians(170) for way in onward)
