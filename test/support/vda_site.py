"""The adapter's logic between the real traffic core and simulated vehicles, with no transport."""

import json
import random
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations, count

from carp_ros import CarpError
from carp_ros.maps import drawn_graph
from carp_ros.model.graph import Kind
from carp_ros.model.ticks import to_ticks
from carp_ros.model.vehicle_type import VehicleType
from carp_ros.nodes.vda5050.actions import ActionBook
from carp_ros.nodes.vda5050.chart import Chart
from carp_ros.nodes.vda5050.controller import Controller
from carp_ros.nodes.vda5050.itinerary import Options
from carp_ros.nodes.vda5050.state import read_state
from carp_ros.protocol.messages import Outcome, Request, Waypoint
from carp_ros.sim.vda_vehicle import VdaVehicle
from carp_ros.storage.store import Store
from support.core import Core

FRAME = 0.1
NODES = {"w": (0, 0), "x": (6, 0), "e": (12, 0), "n": (6, 6), "s": (6, -6), "far": (24, 0)}
NODES |= {"p": (12, 4), "q": (12, -4), "r": (0, 4)}
LANES = ["r w x e far", "n x s", "p e q"]
GRAPH = drawn_graph(NODES, LANES, types=[VehicleType("taught", stops_at_nodes=True)], radius=0.3)


def finish(floor, *agents):
    floor.until(lambda: floor.have_arrived(*agents))


class VdaSite:
    """Vehicles are given as `agent="node"`. Every frame is checked for contact."""

    def __init__(self, graph, folder, seed=0, loss=0.0, state_period=1.0, rules=None, **starts):
        self.graph, self.folder, self.rng = graph, folder, random.Random(seed)
        self.loss, self.state_period, self.seconds = loss, state_period, 0.0
        places = graph.having(Kind.PLACE).nonzero()[0]
        nodes = {graph.ids[i]: graph.floor.locate(i)[2] for i in places}
        self.vehicles = {
            agent: VdaVehicle(self.point(node), map_id=nodes.get(node) or "map")
            for agent, node in starts.items()
        }
        types, levels = [view.vehicle for view in graph.views], graph.floor.level_names
        self.chart = Chart(nodes, levels, types, rules or {})
        self.chart.find_lifts(graph)
        #: Vehicles that the broker does not reach, and all messages that were meant for each.
        self.cut_off, self.sent = set(), defaultdict(list)
        self.counts, self._numbers, self._stated_at = Counter(), count(1), defaultdict(float)
        self.store, self.asked, self._arrived = None, {}, set()
        self.restart_planner()
        self.restart_adapter()

    def point(self, node):
        return self.graph.floor.point(self.graph.index(node))

    def restart_planner(self):
        if self.store:
            self.store.close()
        self.store = Store(self.folder / "state.db")
        self.traffic = Core(self.graph, store=self.store, first_epoch=self.now)
        self.is_planner_up = True

    def restart_adapter(self):
        self.book = ActionBook(str(self.folder / "actions.json"))
        self.controllers = {
            agent: Controller(agent, agent, self.chart, self.book, self._sender(agent), Options())
            for agent in self.vehicles
        }

    @property
    def now(self):
        return to_ticks(self.seconds)

    def go(self, agent, goal, actions=(), **fields):
        request = Request(agent, goal, wait=True, request_id=str(next(self._numbers)), **fields)
        self.book.attach(agent, request.request_id, [(at, kind, "") for at, kind in actions])
        answer = self.traffic.request(request, self.now)
        assert not answer.code, answer.message
        self.asked[agent] = request

    def has_arrived(self, agent):
        request, release = self.asked[agent], self.traffic.release(agent)
        is_done = (release.request_id, release.outcome) == (request.request_id, Outcome.ARRIVED)
        if is_done and request not in self._arrived:
            self._arrived.add(request)
            assert abs(self.vehicles[agent].point - self.point(request.goal)) < 0.2
        return is_done

    def have_arrived(self, *agents):
        return sum(map(self.has_arrived, agents)) == len(agents)

    def status(self, agent):
        return next(row for row in self.traffic.statuses() if row.agent == agent)

    def orders(self, agent):
        return [fields for topic, fields in self.sent[agent] if topic == "order"]

    def wait(self, seconds):
        for _ in range(round(seconds / FRAME)):
            self.step()

    def until(self, condition, seconds=120):
        deadline = self.seconds + seconds
        while not condition():
            reasons = [(s.agent, s.reason) for s in self.traffic.statuses()]
            assert self.seconds < deadline, reasons
            self.step()

    def join_all(self):
        self.until(lambda: all(c.follower.latest.known for c in self.controllers.values()))

    def step(self):
        self.seconds += FRAME
        for agent, vehicle in self.vehicles.items():
            vehicle.advance(FRAME)
            if vehicle.has_news or self.seconds - self._stated_at[agent] >= self.state_period:
                self._stated_at[agent] = self.seconds
                payload = json.dumps(vehicle.state() | {"version": "2.1.0"}).encode()
                if agent in self.controllers and self._arrives(agent):
                    self.controllers[agent].take_state(read_state(payload), self.seconds)
        for controller in self.controllers.values():
            controller.tick(self.seconds)
            if self.is_planner_up:
                self._talk(controller)
        if self.is_planner_up:
            self.traffic.tick(self.now)
            self._tell(self.traffic.flush())
        for (a, one), (b, other) in combinations(self.vehicles.items(), 2):
            radii = sum(self.graph.view_of(agent).vehicle.radius for agent in (a, b))
            assert abs(one.point - other.point) > radii - 0.2, f"{a} touches {b}"

    def _arrives(self, agent):
        return agent not in self.cut_off and self.rng.random() >= self.loss

    def _sender(self, agent):
        def send(topic, fields):
            fields = json.loads(json.dumps(fields))
            self.sent[agent].append((topic, fields))
            if self._arrives(agent):
                vehicle = self.vehicles[agent]
                (vehicle.take_order if topic == "order" else vehicle.take_actions)(fields)

        return send

    def _talk(self, controller):
        traffic, member = self.traffic, controller.member
        if wish := controller.registration():
            try:
                release = traffic.join(replace(wish, request_id=str(next(self._numbers))), self.now)
                goal = release.goal if release.outcome == Outcome.UNDER_WAY else ""
                member.joined(wish, release.waypoints[0].resource, release.epoch, goal)
            except CarpError:
                self.counts["refused"] += 1
        if progress := controller.progress():
            traffic.report(progress, self.now)
        traffic.notice(controller.agent, *controller.notice())

    def _tell(self, news):
        for agent, controller in self.controllers.items():
            if (progress := controller.progress()) and self.rng.random() >= self.loss:
                controller.member.take(self.traffic.release(agent, progress.epoch), self.seconds)
            if agent in news.plans and (plan := self.traffic.plan(agent)).route:
                controller.itinerary.plan = [
                    Waypoint(number, self.graph.ids[r], *self.graph.floor.locate(r), 0, 1)
                    for number, r in enumerate(plan.route.resources, plan.first_step)
                ]
