"""A simulated fleet on a small map, checked for contact and conflicts on every frame."""

from carp_ros.model.spacing import Spacing
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.sim.fleet import SimulatedFleet
from carp_ros.traffic.options import TrafficOptions
from support import invariants
from support.core import Core


class Shopfloor(SimulatedFleet):
    """Vehicles are given as `agent="resource"`."""

    def __init__(self, graph, options=None, store=None, **vehicles):
        super().__init__(Core(graph, options or TrafficOptions(), store))
        self.graph = graph
        self.spacing = Spacing(graph.floor.radius)
        #: Every resource that each vehicle has reached, in order.
        self.trails = {}
        for agent, resource in vehicles.items():
            self.add(agent, resource)
        self.step()

    @property
    def traffic(self):
        return self.service

    @traffic.setter
    def traffic(self, restarted):
        self.service = restarted
        restarted.listeners.append(lambda news: self._changed.extend(news.releases))

    @property
    def seconds(self):
        return to_seconds(self.now)

    def go(self, agent, goal, **fields):
        """Ask for a route that must be granted, or accepted to wait."""
        answer = self.ask(Request(agent, goal, **fields))
        assert not answer.code, answer.message
        return answer

    def step(self):
        super().step()
        poses = {agent: v.body.pose for agent, v in self.vehicles.items() if v.body.pose}
        radii = [self.graph.view_of(agent).floor.radius for agent in poses]
        self.spacing.add([[(pose.x, pose.y, 0) for pose in poses.values()]], radii)
        assert not self.spacing.contacts
        for agent, vehicle in self.vehicles.items():
            trail = self.trails.setdefault(agent, [])
            if vehicle.place and trail[-1:] != [vehicle.place]:
                trail.append(vehicle.place)

    def check_plans(self):
        assert invariants.deadlocked(self.traffic) == []
        assert invariants.plan_faults(self.traffic) == []

    def wait(self, seconds):
        end = self.now + to_ticks(seconds)
        self.until(lambda: self.now >= end, seconds + 1)

    def until(self, condition, seconds=200):
        deadline = self.seconds + seconds
        self.check_plans()
        while not condition():
            assert self.seconds < deadline, [(s.agent, s.reason) for s in self.table()]
            self.step()
        self.check_plans()

    def until_at(self, agent, resource):
        self.until(lambda: self.place(agent) == resource)

    def finish(self, *agents, seconds=200):
        """Run until the vehicles have arrived."""
        self.until(lambda: all(map(self.has_arrived, agents)), seconds)

    def has_arrived(self, agent):
        return self.vehicles[agent].outcome == Outcome.ARRIVED

    def place(self, agent):
        return self.vehicles[agent].place

    def table(self):
        return self.traffic.statuses()

    def status(self, agent):
        return next(status for status in self.table() if status.agent == agent)

    def route(self, agent):
        return [self.graph.ids[resource] for resource in self.traffic.plan(agent).route.resources]
