"""A planner on a small drawn map, and drivers that say only what a test tells them to."""

from carp_ros.maps.load import drawn_graph
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Progress, Registration, Request, Stands
from support.core import Core

#: A one-way lane with points 1 m apart, and a two-way lane 1 m beside it.
NODES = {f"{row}{x}": (x, y) for row, y in (("a", 0), ("b", 1)) for x in range(8)}
GRAPH = drawn_graph(
    NODES, two_way=[[f"b{x}" for x in range(8)]], one_way=[[f"a{x}" for x in range(8)]]
)


class Lanes:
    def __init__(self, store=None, first_epoch=0, graph=GRAPH):
        self.graph, self.now = graph, 0
        self.traffic = Core(graph, store=store, first_epoch=first_epoch)

    def join(self, agent, at, driver=None, **fields):
        """`at` is a resource or a point. The driver's key is the agent's name unless given."""
        where = {"resource": at} if isinstance(at, str) else {"stands": Stands.AT_POSE, "point": at}
        driver = agent if driver is None else driver
        try:
            release = self.traffic.join(
                Registration(agent, driver=driver, **where | fields), self.now
            )
        finally:
            self.traffic.flush()
        self.say(agent, release.waypoints[0].number, epoch=release.epoch)
        return release

    def say(self, agent, reached=None, **fields):
        """Report; by default, the waypoint that the planner has the vehicle on."""
        release = self.traffic.release(agent)
        reached = release.waypoints[0].number if reached is None else reached
        fields = {"epoch": release.epoch, "reached": reached} | fields
        self.traffic.report(Progress(agent, **fields), self.now)
        self.traffic.flush()

    def go(self, agent, goal, **fields):
        answer = self.traffic.request(Request(agent, goal, wait=True, **fields), self.now)
        assert not answer.code, answer.message
        self.traffic.flush()

    def wait(self, seconds, *reporting):
        for _ in range(seconds):
            self.traffic.tick(self.now)
            self.now += to_ticks(1)
            for agent in reporting:
                self.say(agent)
            self.traffic.tick(self.now)
            self.traffic.flush()

    def drive(self, agent):
        """Report all that is released as driven, until nothing more is."""
        while len(waypoints := self.traffic.release(agent).waypoints) > 1:
            self.say(agent, waypoints[-1].number)

    def released(self, agent):
        return [point.resource for point in self.traffic.release(agent).waypoints]

    def occupied(self, agent):
        site = self.traffic.site
        return sorted({self.graph.ids[r] for r in site.occupied(site.vehicles[agent])})

    def status(self, agent):
        return next(row for row in self.traffic.statuses() if row.agent == agent)

    @property
    def agents(self):
        return sorted(self.traffic.site.vehicles)
