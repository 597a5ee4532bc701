"""A seeded state machine: vehicles, an operator and a bad network against one planner."""

import random
from collections import Counter

from carp_ros import CarpError, Stop
from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import Outcome, Request
from carp_ros.traffic.options import TrafficOptions
from support import invariants
from support.core import Core, Disk
from support.puzzles import can_get_through, fits, tight_graph

ROUTINE = {"drive": 45, "report": 10, "deliver": 90, "tick": 12, "request": 4, "join": 2}
FAULTS = ("resend", "cancel", "stall", "mute", "work", "pin", "close", "remove", "enter", "stray")


class Chaos:
    """Each vehicle is a real `Follower`, and all that it hears has passed through `self.air`."""

    def __init__(self, seed, state_file, make_graph=tight_graph):
        self.rng = rng = random.Random(seed)
        self.graph = make_graph(rng, rng.randint(8, 14))
        self.options = TrafficOptions(rng.choice([0.1, 0.5, 2]), rng.choice([0.1, 3]), 4, 8)
        self.state_file, self.store = state_file, None
        self.now = 0
        self.followers, self.stalled, self.muted = {}, set(), set()
        self.air, self.requests = [], []
        #: Per agent: its errand's id, and the places that it has yet to visit in order.
        self.owed = {}
        self.counts, self.checked = Counter(), None
        self.restart()

    def run(self, events):
        # Each run leaves some faults out, so that the others get further.
        weights = ROUTINE | {name: self.rng.choice([0, 0.3, 1.5]) for name in (*FAULTS, "restart")}
        try:
            for name in ["join"] * 5 + self.rng.choices(list(weights), weights.values(), k=events):
                self.happen(getattr(self, name))
            self.calm_down()
        finally:
            self.store.close()

    def happen(self, event, *arguments):
        try:
            event(*arguments)
        except CarpError:
            self.counts["refused"] += 1
        self.flush()
        self.check()

    def flush(self):
        for agent in self.traffic.flush().releases:
            self.answer(agent)

    def check(self):
        believed = {
            agent: [point.resource for point in (follower.place, *follower.ahead) if point]
            for agent, follower in self.followers.items()
        }
        assert invariants.conflicts(self.graph, believed) == [], "vehicles may collide"
        routes = invariants.routes(self.traffic)
        if routes == self.checked:
            return
        self.checked = routes
        assert invariants.released_conflicts(self.traffic) == [], "released visits conflict"
        assert invariants.deadlocked(self.traffic) == [], "the passing order has a cycle"
        assert not (faults := invariants.plan_faults(self.traffic)), faults

    def anyone(self):
        return self.rng.choice(sorted(self.followers) or ["nobody"])

    def anywhere(self):
        return self.rng.choice(self.graph.ids)

    def free_place(self, agent):
        """Return a resource that nobody else has been released into, if the draw finds one."""
        taken = [
            self.graph.ids[resource]
            for other, route in invariants.routes(self.traffic).items()
            if other != agent
            for resource in route.resources[: route.held]
        ]
        return place if fits(self.graph, place := self.anywhere(), taken) else None

    # The network loses, repeats and reorders.

    def answer(self, agent):
        if agent in self.followers:
            self.air.append(self.traffic.release(agent, self.followers[agent].progress().epoch))

    def deliver(self, reliable=False):
        if not self.air:
            return
        rng = self.rng
        i = 0 if reliable else rng.choice([-1, -1, -1, rng.randrange(len(self.air))])
        message = self.air[i] if not reliable and rng.random() < 0.15 else self.air.pop(i)
        if message.agent in self.muted or (not reliable and rng.random() < 0.15):
            return
        if hasattr(message, "reached"):
            self.traffic.report(message, self.now)
            self.flush()
            self.air.append(self.traffic.release(message.agent, message.epoch))
        elif message.agent in self.followers:
            self.followers[message.agent].take(message)

    # Vehicles.

    def report(self, agent=None):
        if (agent := agent or self.anyone()) in self.followers:
            self.air.append(self.followers[agent].progress())

    def drive(self, agent=None):
        follower = self.followers.get(agent := agent or self.anyone())
        if follower and follower.ahead and agent not in self.stalled and not follower.busy:
            self.visit(agent, follower.ahead[0].resource)
            follower.reach(follower.ahead[0].number)
            self.counts["steps"] += 1
            self.report(agent)

    def visit(self, agent, resource):
        places = self.owed.get(agent, ("", []))[1]
        while places and places[0] == resource:
            del places[0]

    def stall(self):
        self.stalled ^= {self.anyone()}

    def mute(self):
        self.muted ^= {self.anyone()}

    def work(self):
        if follower := self.followers.get(self.anyone()):
            follower.busy = not follower.busy and self.rng.random() < 0.5

    def join(self):
        agent = self.rng.choice("abcde")
        if agent not in self.followers and (place := self.free_place(agent)):
            release = self.traffic.register(agent, place, self.now)
            self.followers[agent] = Follower(agent, place, release.epoch)

    def enter(self):
        if (agent := self.rng.choice("abcde")) not in self.followers:
            self.request(agent, self.anywhere())

    def stray(self):
        """Someone pushes a vehicle to a free place, and the planner hears of it at once."""
        follower = self.followers.get(agent := self.anyone())
        vehicle = self.traffic.site.vehicles.get(agent)
        is_current = vehicle and follower.progress().epoch == vehicle.epoch and follower.place
        if is_current and (place := self.free_place(agent)):
            follower.stop_at(place)
            self.visit(agent, place)
            self.traffic.report(follower.progress(), self.now)
            self.counts["strays"] += 1

    # The operator and the planner.

    def request(self, agent=None, start=""):
        rng, agent = self.rng, agent or self.anyone()
        request = Request(
            agent,
            self.anywhere(),
            start,
            start_time=rng.choice([0, 0, 0, self.now + to_ticks(rng.uniform(0, 6))]),
            leave_at_goal=rng.random() < 0.1,
            dry_run=rng.random() < 0.1,
            request_id=str(len(self.requests)),
            via=tuple(Stop(self.anywhere(), rng.choice([0, 1])) for _ in range(rng.random() < 0.3)),
            wait=rng.random() < 0.7,
        )
        before = self.snapshot()
        answer = self.traffic.request(request, self.now)
        self.requests.append((request, answer))
        if answer.code or request.dry_run:
            assert self.snapshot() == before, "a refusal or a trial changed something"
            return
        self.counts["errands"] += 1
        if agent not in self.followers:
            self.followers[agent] = Follower(agent, epoch=self.traffic.release(agent).epoch)
        self.owed[agent] = (request.request_id, [*(s.resource for s in request.via), request.goal])
        # It may have driven what is released already, with the report still in the air.
        for point in self.traffic.release(agent).waypoints:
            self.visit(agent, point.resource)
        if place := self.followers[agent].place:
            self.visit(agent, place.resource)

    def snapshot(self):
        routes = invariants.routes(self.traffic)
        return {
            agent: (vehicle.errand, vehicle.routed, agent in routes and routes[agent].resources)
            for agent, vehicle in self.traffic.site.vehicles.items()
        }

    def resend(self):
        request, answer = self.rng.choice(self.requests or [(None, None)])
        if request and not request.dry_run and request.agent != "nobody":
            before = self.snapshot()
            assert self.traffic.request(request, self.now) == answer
            assert self.snapshot() == before

    def cancel(self):
        self.traffic.cancel(agent := self.anyone(), self.now)
        self.owed.pop(agent, None)

    def pin(self):
        self.traffic.pin(self.anyone(), self.rng.random() < 0.5)

    def close(self):
        place = self.anywhere()
        to = self.rng.choice(["", *self.graph.successors(place)])
        closed = self.traffic.site.closures.named()
        if closed and self.rng.random() < 0.6:
            place, to = self.rng.choice(closed)
        self.traffic.set_closure(place, self.now, to, closed=(place, to) not in closed)

    def remove(self):
        """The operator takes a vehicle off the floor, and then tells the planner."""
        self.followers.pop(agent := self.anyone(), None)
        self.owed.pop(agent, None)
        self.traffic.remove(agent, self.now, force=True)

    def tick(self, seconds=None):
        self.now += to_ticks(seconds or self.rng.choice([0.1, 0.3, 1.1]))
        self.traffic.tick(self.now)
        for agent, follower in list(self.followers.items()):
            if agent not in self.traffic.site.vehicles:
                assert follower.place is None, "the planner forgot a vehicle that is on the map"
                del self.followers[agent]

    def restart(self):
        before = None
        if self.store:
            before = self.snapshot(), self.traffic.site.closures.named()
            self.store.close()
        self.store = Disk(self.state_file)
        self.traffic = Core(self.graph, self.options, self.store)
        assert before in (None, (self.snapshot(), self.traffic.site.closures.named()))
        self.counts["restarts"] += 1

    def calm_down(self):
        """End all faults. Every errand must then finish, unless no sequence of moves allows it."""
        self.stalled, self.muted = set(), set()
        for place, to in self.traffic.site.closures.named():
            self.happen(self.traffic.set_closure, place, self.now, to, False)
        for agent in self.traffic.site.vehicles:
            self.followers[agent].busy = False
            self.traffic.pin(agent, False)
        quiet_rounds = 0
        while quiet_rounds < 20:
            steps = self.counts["steps"]
            self.happen(self.calm_round)
            quiet_rounds = quiet_rounds + 1 if steps == self.counts["steps"] else 0
            self.counts["calm rounds"] += 1
            assert self.counts["calm rounds"] < 500, "vehicles are moved about without end"
        for agent, vehicle in self.traffic.site.vehicles.items():
            self.judge(agent, vehicle)

    def calm_round(self):
        for agent in list(self.followers):
            self.drive(agent)
            self.report(agent)
        while self.air:
            self.deliver(reliable=True)
        self.tick(1)

    def judge(self, agent, vehicle):
        ids, errand = self.graph.ids, vehicle.errand
        assert vehicle.steps.reached == vehicle.steps.last, f"{agent} has steps left: {vehicle}"
        if errand is None:
            request_id, places = self.owed.get(agent, ("", []))
            if self.followers[agent].outcome(request_id) == Outcome.ARRIVED:
                assert places == [], f"{agent} arrived without visiting {places}"
                self.counts["arrivals"] += 1
        elif vehicle.on_map:
            standing = {a: f.place.resource for a, f in self.followers.items() if f.place}
            stops = [ids[stop] for stop, _ in (*errand.via, (errand.goal, 0))]
            here = standing.pop(agent)
            possible = can_get_through(self.graph, here, stops, standing.values())
            assert not possible, f"{agent} could finish, but: {vehicle.assignment.refusal}"
            self.counts["impossible"] += 1
