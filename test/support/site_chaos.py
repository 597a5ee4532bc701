"""A seeded state machine with real bodies, judged by the distances between them alone.

A body may turn up anywhere that leaves the planner a chance: where no other body is, and where
none is about to drive that cannot be told to halt. The planner then hears of it at once.
"""

import cmath
import contextlib
import json
import random
import shutil
import sqlite3
from collections import Counter
from itertools import pairwise
from unittest import mock

from carp_ros import CarpError, StorageError
from carp_ros.maps import parse_map
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.protocol.messages import Outcome, Release, Request
from carp_ros.service.service import InternalError
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.presence.placing import Placer
from carp_ros.traffic.schedule.releases import Releaser
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from support import invariants
from support.bodies import TOLERANCE, Body, off_line, xy
from support.core import Core, Disk
from support.layouts import edited, random_site

ROUTINE = {"drive": 60, "talk": 60, "tick": 10, "request": 5, "recover": 3, "appear": 1}
FAULTS = (
    *("stall", "mute", "carry", "kill", "twin", "pin", "cancel", "close", "remove"),
    *("restart", "fill_disk", "back_up", "restore", "wipe", "second_planner"),
    *("work", "late", "bug"),
)
#: Where a bug may strike.
BUGGY = (
    *((Site, name) for name in ("set_route", "keep", "touch")),
    *((Placer, name) for name in ("void_releases", "place")),
    (Releaser, "_release"),
)
OPTIONS = TrafficOptions(silence_timeout=3, breakdown_timeout=10)
RADIUS = 0.3


class SiteChaos:
    """Without `faults`, the seed chooses them."""

    def __init__(self, seed, folder, faults=None, types=()):
        self.rng = rng = random.Random(seed)
        self.folder, self.file = folder, folder / "state.db"
        self.types = types
        self.draw(json.loads(random_site(rng)))
        chosen = {name: rng.choice([0, 0.3, 1]) for name in FAULTS}
        self.weights = ROUTINE | (chosen if faults is None else dict.fromkeys(faults, 1.5))
        if "edit" in self.weights:
            self.weights["edit"] /= 4
        self.bodies, self.counts, self.now, self.numbers = [], Counter(), 0, 0
        #: The id and goal of each body's acknowledged errand, until the body has been there.
        self.owed = {}
        #: Bodies whose errand only their driver knows, and those that must stay where they are.
        self.remembering, self.pinned = set(), {}
        #: The driver of each body that has heard of its errand, and so must go on expecting it.
        self.expecting = {}
        #: Bodies that a planner without a sound state has yet to hear.
        self.unheard = set()
        self.store = None
        self.start_planner()

    def draw(self, drawing):
        self.graph = parse_map(json.dumps(drawing), radius=RADIUS, types=self.types)
        self.drawing, self.floor = drawing, self.graph.floor

    def run(self, events):
        names = self.rng.choices(list(self.weights), self.weights.values(), k=events)
        try:
            for name in ["appear"] * 4 + names:
                self.happen(getattr(self, name))
            self.calm_down()
        finally:
            self.store.close()

    def happen(self, event, *arguments):
        with contextlib.suppress(CarpError):
            event(*arguments)
        self.flush()

    def flush(self):
        self.unheard &= set(self.bodies)
        self.traffic.set_settling(bool(self.unheard))
        vehicles = self.traffic.site.vehicles
        try:
            agents, is_stored = self.traffic.flush().releases, True
        except StorageError:
            agents, is_stored = [a for a in vehicles if vehicles[a].steps.halt_before], False
        for agent in agents:
            if agent in self.traffic.site.vehicles:
                self.publish(self.traffic.release(agent))
        return is_stored

    def publish(self, release):
        for body in self.bodies:
            if body.agent == release.agent and not body.muted:
                body.inbox = [*body.inbox[-5:], release]
                body.sent.append(release)

    def anyone(self, condition=lambda body: True):
        bodies = [body for body in self.bodies if condition(body)]
        if not bodies:
            raise CarpError("nobody", 1)
        return self.rng.choice(bodies)

    def number(self):
        self.numbers += 1
        return self.numbers

    # The judge.

    def reach(self, *bodies):
        return sum(self.graph.view_of(body.agent).vehicle.radius for body in bodies)

    def drive(self, body=None):
        body = body or self.anyone()
        if not body.is_active:
            return
        before, level = body.point, body.level
        body.drive(self.rng.choice([0.15, 0.3, 0.45]))
        self.counts["moves"] += body.point != before
        for other in self.bodies:
            if other is not body and other.level == body.level:
                was = abs(before - other.point) if level == body.level else 9
                gap = off_line(
                    other.point, before if level == body.level else body.point, body.point
                )
                assert gap > min(self.reach(body, other) - TOLERANCE, was - TOLERANCE / 2), (
                    "contact"
                )
        assert self.pinned.get(body, body.point) == body.point, "a pinned vehicle was moved aside"
        assert not (body.is_working and body.point != before), "a busy vehicle was driven off"
        self.look_ahead(body)
        self.visit(body)

    def look_ahead(self, body):
        """Catch a contact that only luck would avoid: a way that leads into another body."""
        if not body.is_active or self.is_doubted(body) or not body.follower.ahead:
            return
        if self.traffic.site.vehicles[body.agent].steps.halt_before:
            return
        points = [body.point, *map(xy, body.follower.ahead)]
        if {point.level for point in body.follower.ahead} == {body.level} and body.is_on_its_way:
            for other in self.bodies:
                if other is not body and other.level == body.level:
                    gap = min(off_line(other.point, *line) for line in pairwise(points))
                    least = min(self.reach(body, other), abs(other.point - body.point)) - TOLERANCE
                    assert gap > least, "bound for contact"

    def visit(self, body):
        if body in self.owed:
            goal = self.graph.index(self.owed[body][1])
            if abs(self.floor.point(goal) - body.point) <= TOLERANCE:
                del self.owed[body]
                self.counts["arrivals"] += 1

    def check_outcome(self, body):
        """A program that follows its errand ends when its driver says that the errand has."""
        if body not in self.owed or not body.is_active:
            return
        errand = body.member, self.owed[body][0]
        if self.expecting.get(body) == errand:
            assert body.member.outcome == Outcome.UNDER_WAY, "an errand ended short of its goal"
        elif body.follower.latest.known and body.follower.latest.request_id == errand[1]:
            self.expecting[body] = errand

    # The network.

    def talk(self, body=None, loss=0.15):
        body, rng = body or self.anyone(), self.rng
        if body.muted or body.member is None:
            return
        if (wish := body.next_registration(self.number())) and rng.random() >= loss:
            self.join(body, wish, is_answered=rng.random() >= loss)
        if body.is_active:
            body.outbox.append(body.follower.progress(body.pose))
        while body.outbox and rng.random() >= loss:
            report = body.outbox[0] if rng.random() < loss else body.outbox.pop(0)
            if rng.random() >= loss:
                self.traffic.report(report, self.now)
                if report.reached:
                    self.unheard.discard(body)
                self.flush()
                self.publish(self.traffic.release(report.agent, report.epoch))
        self.listen(body, loss)

    def listen(self, body, loss=0.0):
        rng = self.rng
        while body.inbox and body.member and rng.random() >= loss:
            release = body.inbox.pop(rng.randrange(len(body.inbox)) if loss else 0)
            if body.joining is None and rng.random() >= loss:
                body.member.take(release, to_seconds(self.now))
                self.check_outcome(body)

    def late(self):
        """Deliver a release from long ago, by preference from before the latest restart."""
        body = self.anyone(lambda body: body.sent and body.member and not body.muted)
        stale = body.sent[: body.sent_before_restart] or body.sent
        body.inbox.insert(0, self.rng.choice(stale[-self.rng.choice([3, 30, 300]) :]))
        self.listen(body)
        self.counts["late releases"] += 1

    def join(self, body, wish, is_answered=True):
        try:
            release = self.traffic.join(wish, self.now)
        except CarpError:
            release = None
            self.counts["refused"] += 1
        self.unheard.discard(body)
        is_stored = self.flush()
        if is_answered:
            body.joining = None
            if release and is_stored:
                self.counts["joins"] += 1
                goal = release.goal if release.outcome == Outcome.UNDER_WAY else ""
                body.member.joined(wish, release.waypoints[0].resource, release.epoch, goal)
                self.check_outcome(body)

    def announce(self, body):
        """Have the planner hear of a body at once, and the others of what follows from that."""
        body.joining = None
        self.talk(body, loss=0)
        self.flush()
        for other in self.bodies:
            self.listen(other)

    # Bodies and their drivers.

    def spot(self, body, level, on_a_point):
        """Return a resource and a point near it that leave the planner a chance, or raise."""
        rng = self.rng
        resource = rng.randrange(len(self.graph))
        near = [o for o in self.bodies if o is not body and o.is_active and o.follower.ahead]
        if near and rng.random() < 0.5:
            name = rng.choice(rng.choice(near).follower.ahead).resource
            resource = self.graph.index(name) if name in self.graph else resource
        elif (others := [o for o in self.bodies if o is not body]) and rng.random() < 0.3:
            other = rng.choice(others)
            if other.level in self.floor.level_names:
                level_index = self.floor.level_names.index(other.level)
                resource = self.floor.nearest(other.point.real, other.point.imag, level_index)[0]
                resource = rng.choice([resource, *self.graph.links[resource]])
        point, its_level = self.floor.point(resource), self.floor.locate(resource)[2]
        if not on_a_point:
            onward = self.floor.point(rng.choice(self.graph.links[resource]))
            point += (onward - point) * rng.choice([0, rng.random()])
            point += cmath.rect(rng.choice([0, 0, 0.2, 0.5, 1.5]), rng.uniform(0, 7))
        for other in self.bodies:
            is_told = other.is_active and not (
                other.muted or other.joining or self.is_doubted(other)
            )
            lines = other.committed() if is_told and other.agent != body.agent else other.way()
            if (
                other is not body
                and min(off_line(point, *line) for line in lines) < self.reach(body, other) + 0.01
            ):
                raise CarpError("taken", 1)
        if level not in (None, its_level):
            raise CarpError("on another level", 1)
        return self.graph.ids[resource], point, its_level

    def is_doubted(self, body):
        vehicle = self.traffic.site.vehicles.get(body.agent)
        return (
            not vehicle
            or vehicle.connection.role != Role.DRIVEN
            or vehicle.epoch != body.follower.epoch
        )

    def appear(self, agent=None):
        taken = {body.agent for body in self.bodies} | self.traffic.site.vehicles.keys()
        agent = agent or min(set("abcde") - taken, default=None)
        if agent is None or self.store.is_full or self.unheard:
            return
        body = Body(
            agent, f"key {self.number()}", 0j, "", agent in taken or self.rng.random() < 0.7
        )
        resource, body.point, body.level = self.spot(body, None, not body.sighted)
        self.bodies.append(body)
        body.boot("" if body.sighted else resource)
        self.announce(body)
        if not (body.is_active or body.sighted):
            self.bodies.remove(body)  # A named place may be refused.

    def twin(self):
        holder = self.anyone(lambda body: body.is_active and not self.is_doubted(body))
        if len(self.bodies) < 7:
            self.appear(holder.agent)
            self.counts["twins"] += 1

    def carry(self):
        body = self.anyone(lambda b: b.sighted and b.member and not (b.muted or b.joining))
        _, body.point, _ = self.spot(body, body.level, on_a_point=False)
        self.pinned.pop(body, None)
        self.announce(body)
        self.visit(body)
        self.counts["carried"] += 1

    def work(self):
        """Begin or end work. It begins where nothing is released, and is reported at once."""
        body = self.anyone(lambda body: body.member is not None)
        if body.is_working:
            body.work(False)
        elif self.is_left_alone(body):
            body.work(True)
            body.outbox = []
            self.announce(body)
            self.counts["works"] += 1

    def is_left_alone(self, body):
        if not body.is_active:
            return body.joining is None  # Its program says so from its first report.
        if body.muted or body.joining or self.is_doubted(body) or not body.follower.at_rest:
            return False
        vehicle = self.traffic.site.vehicles[body.agent]
        return vehicle.confirmed == vehicle.steps.released == body.follower.progress().reached

    def stall(self):
        self.anyone().stalled = True

    def mute(self):
        body = self.anyone()
        body.muted, body.inbox, body.outbox = True, [], []

    def kill(self):
        """End a driver, wherever its body is. Now and then its machine goes too."""
        body = self.anyone(lambda body: body.is_active)
        ends = [point for point in (body.follower.place, body.target) if point]
        if not (body.sighted or (ends and all(point.duration for point in ends))):
            return
        if not body.sighted and not all(self.is_unmoved(point) for point in ends):
            return
        if not body.sighted and {"wipe", "restore"} & {f for f, n in self.weights.items() if n}:
            return  # With both memories gone, nobody would know that it is between two points.
        if body in self.remembering:
            self.owed.pop(body, None)
        self.pinned.pop(body, None)
        if not body.sighted:
            body.nearest = min(ends, key=lambda point: abs(xy(point) - body.point)).resource
        body.member, body.joining, body.target, body.outbox = None, None, None, []
        if self.rng.random() < 0.3:
            body.key = f"key {self.number()}"
        self.counts["kills"] += 1

    def is_unmoved(self, waypoint):
        name = waypoint.resource
        return name in self.graph and self.floor.point(self.graph.index(name)) == xy(waypoint)

    def recover(self, body=None):
        body = body or self.anyone()
        body.muted, body.stalled = False, body.member is None and self.rng.random() < 0.5
        if body.member is None:
            body.boot(body.nearest)
        if self.rng.random() < 0.5:
            self.store.is_full = False

    # The operator.

    def request(self):
        body = self.anyone(lambda body: body.is_active and not self.is_doubted(body))
        goal = self.rng.choice(self.graph.place_ids)
        leaves, number = self.rng.random() < 0.15, str(self.number())
        request = Request(body.agent, goal, request_id=number, wait=True, leave_at_goal=leaves)
        answer = self.traffic.request(request, self.now)
        if self.flush() and not answer.code:
            self.pinned.pop(body, None)
            self.remembering.discard(body)
            self.owed[body] = (number, goal)
            # It may be past the goal already, with the report still on its way.
            if goal in [
                self.graph.ids[r]
                for r in self.traffic.site.occupied(self.traffic.site.vehicles[body.agent])
            ]:
                del self.owed[body]

    def cancel(self):
        body = self.anyone()
        self.traffic.cancel(body.agent, self.now)
        if self.flush():
            self.forgive(body.agent)

    def forgive(self, agent):
        self.owed = {body: errand for body, errand in self.owed.items() if body.agent != agent}

    def pin(self):
        """Pin a vehicle, by preference one that is about to be moved aside."""
        vehicles = self.traffic.site.vehicles

        def rests(body):
            if (
                not body.is_active
                or self.is_doubted(body)
                or body.member.outcome == Outcome.UNDER_WAY
            ):
                return False
            v = vehicles[body.agent]
            return v.steps.reached == v.steps.released and not (
                v.errand or v.position.approach or v.frozen
            )

        body = self.anyone(rests)
        for other in self.bodies:
            if (
                rests(other)
                and vehicles[other.agent].steps.last > vehicles[other.agent].steps.reached
            ):
                body = other
        pinned = (
            vehicles[body.agent].steps.last > vehicles[body.agent].steps.reached
            or self.rng.random() < 0.2
        )
        self.traffic.pin(body.agent, pinned)
        self.pinned.pop(body, None)
        if pinned and body.follower.place.number and body.point == xy(body.follower.place):
            self.pinned[body] = body.point

    def close(self):
        closed = self.traffic.site.closures.named()
        place = closed[0][0] if closed else self.rng.choice(self.graph.place_ids)
        self.traffic.set_closure(place, self.now, closed=not closed)

    def remove(self, agent=None):
        """Take every body of a name off the floor, and then tell the planner."""
        agent = agent or self.anyone().agent
        self.bodies = [body for body in self.bodies if body.agent != agent]
        self.forgive(agent)
        for name, vehicle in list(self.traffic.site.vehicles.items()):
            if agent in (name, vehicle.connection.driver.alias):
                self.traffic.remove(name, self.now, force=True)

    # The planner.

    def tick(self, seconds=None):
        self.now += to_ticks(seconds or self.rng.choice([0.1, 0.3, 0.8]))
        self.traffic.tick(self.now)
        if self.flush():
            assert invariants.released_conflicts(self.traffic) == [], "released visits conflict"

    def bug(self):
        """Have the planner's own code fail halfway through what it does next."""
        if not self.flush() or self.store.is_full:
            return
        owner, name = self.rng.choice(BUGGY)
        real, struck = getattr(owner, name), []

        def fail_once(*arguments, **options):
            real(*arguments, **options)
            if not struck:
                struck.append(name)
                raise KeyError("a bug")

        try:
            with mock.patch.object(owner, name, fail_once):
                for event in self.rng.sample([self.tick, *[self.talk] * 5], 6):
                    event()
        except InternalError:
            assert struck
            self.counts["bugs"] += 1

    def start_planner(self, meanwhile=lambda: None):
        if self.store:
            self.store.close()
        meanwhile()
        for body in self.bodies:
            body.sent_before_restart = len(body.sent)
        self.store = Disk(self.file)
        self.traffic = Core(self.graph, OPTIONS, self.store, first_epoch=10_000 * self.number())
        self.traffic.traffic.set_time(self.now)

    def restart(self):
        """What a full disk has not taken is lost, so all must then be there to tell it again."""
        loses = not self.flush()
        if loses and not all(b.is_active and not (b.muted or b.joining) for b in self.bodies):
            return
        self.start_planner()
        self.counts["restarts"] += 1
        if loses:
            self.pinned.clear()
            for body in self.rng.sample(self.bodies, len(self.bodies)):
                for _ in range(6):
                    self.drive(body)
                    self.talk(body, loss=0)

    def edit(self):
        """Restart on an edited map, or on the old one if the planner refuses that."""
        # A program without a pose that starts again must name its place on the map as it is.
        if not (self.flush() and all(body.sighted or body.is_active for body in self.bodies)):
            return
        before = self.drawing
        self.draw(edited(before, self.rng))
        try:
            self.start_planner()
        except StorageError:
            self.counts["refused edits"] += 1
            self.draw(before)
            self.start_planner()
        vehicles = self.traffic.site.vehicles.values()
        self.counts["edited under"] += sum(vehicle.old_way is not None for vehicle in vehicles)
        self.pinned = {b: point for b, point in self.pinned.items() if not self.is_doubted(b)}
        self.owed = {body: errand for body, errand in self.owed.items() if errand[1] in self.graph}

    def pause(self):
        self.traffic.pause(not self.traffic.site.paused and self.rng.random() < 0.5)

    def fill_disk(self):
        self.store.is_full = True

    def back_up(self):
        if self.flush() and not self.unheard:
            (self.folder / "backup.db").unlink(missing_ok=True)
            with (
                contextlib.closing(sqlite3.connect(self.file)) as live,
                contextlib.closing(sqlite3.connect(self.folder / "backup.db")) as copy,
            ):
                copy.execute("PRAGMA synchronous = OFF")
                live.backup(copy)

    def restore(self):
        if (self.folder / "backup.db").exists():
            try:
                self.lose_state(lambda: shutil.copy(self.folder / "backup.db", self.file))
            except StorageError as error:
                # The backup has a vehicle where an edit has since taken the lane away.
                assert "Start on the earlier map" in str(error)
                self.wipe()
            self.counts["restores"] += 1

    def wipe(self):
        self.lose_state(self.file.unlink)

    def lose_state(self, how):
        """`settle_time` is taken to be long enough to hear each body that the file lacks."""
        self.start_planner(how)
        self.pinned.clear()
        stored = self.traffic.site.vehicles
        self.unheard |= {
            body
            for body in self.bodies
            if body.agent not in stored or stored[body.agent].connection.driver.key != body.key
        }
        for body, (number, _) in list(self.owed.items()):
            self.remembering.add(body)
            shares_name = sum(other.agent == body.agent for other in self.bodies) > 1
            latest = body.member and body.follower.latest
            if shares_name or not (latest and latest.request_id == number):
                del self.owed[body]

    def second_planner(self):
        """Another planner disowns a vehicle, or releases it a way of its own.

        One that has reported a stop cannot tell which planner places it anew, so it is spared.
        """
        body = self.anyone(lambda body: body.is_active and body.follower.place.number)
        follower = body.follower
        if follower.progress().stopped_at or follower.removed:
            return
        other = self.anyone()
        point = follower.place._replace(number=9, x=other.point.real, y=other.point.imag, speed=1.0)
        way = (follower.place._replace(number=8), point)
        rival = Release(body.agent, 10**12, waypoints=way, last_step=9)
        release = self.rng.choice([rival, Release(body.agent, follower.epoch, known=False)])
        if not (body.muted or body.joining):
            body.member.take(release, to_seconds(self.now))

    # The end.

    def calm_down(self):
        """End all faults. Nobody may then be held for good, and no errand may be gone."""
        self.store.is_full = False
        self.happen(self.traffic.pause, False)
        self.pinned.clear()
        for body in self.bodies:
            self.recover(body)
            body.stalled = False
            body.work(False)
        self.settle()
        vehicles = self.traffic.site.vehicles
        # An operator sorts out names that are used twice, and vehicles that are not on the floor.
        twice = {v.connection.driver.alias for v in vehicles.values()} | (
            vehicles.keys() - {b.agent for b in self.bodies}
        )
        for agent in sorted(filter(None, twice)):
            self.counts["sorted out"] += 1
            self.happen(self.remove, agent)
        self.settle()
        assert self.traffic.view.hold == "", "the site is held for good"
        for body in self.bodies:
            assert body.is_active and not self.is_doubted(body), f"{body.agent} never came back"
            vehicle = vehicles[body.agent]
            is_stranded = vehicle.position.approach and not vehicle.on_map
            assert is_stranded or (
                not vehicle.frozen and vehicle.confirmed == vehicle.steps.last
            ), vehicle
            self.counts["stranded"] += bool(is_stranded)
            if body in self.owed:
                waits = vehicle.errand and vehicle.assignment.goal_id == self.owed[body][1]
                assert waits, f"lost errand: {body.agent} {self.owed[body]}"

    def settle(self):
        quiet = 0
        for _ in range(1500):
            moves = self.counts["moves"]
            for body in self.bodies:
                for _ in range(3):
                    self.happen(self.drive, body)
                self.happen(self.talk, body, 0)
            self.happen(self.tick, 1)
            quiet = quiet + 1 if moves == self.counts["moves"] else 0
            if quiet > 15:
                return
        raise AssertionError("vehicles are moved about without end")
