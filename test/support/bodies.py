"""Bodies with real positions and their drivers, for the state machine of support/site_chaos.py."""

from dataclasses import replace
from itertools import pairwise

from carp_ros.protocol.membership import Membership
from carp_ros.protocol.messages import AT_POSE, Registration, Stands

TOLERANCE = 0.05


def off_line(point, start, end):
    """Return a point's distance from a line, by other arithmetic than the planner's."""
    length = abs(end - start)
    if length < 1e-9:
        return abs(point - start)
    along = (point - start) * ((end - start) / length).conjugate()
    return abs(along - min(max(along.real, 0), length))


def xy(waypoint):
    return complex(waypoint.x, waypoint.y)


class Body:
    """One that is `sighted` measures its pose. Any other knows only its last waypoint."""

    def __init__(self, agent, key, point, level, sighted):
        self.agent, self.key, self.point, self.level = agent, key, point, level
        self.sighted = sighted
        self.member = self.joining = None
        self.muted = self.stalled = False
        #: It is being loaded. It drives what it is released all the same, as a simple program does.
        self.is_working = False
        #: Reports keep their order, as on DDS. Releases need not.
        self.outbox, self.inbox = [], []
        #: Every release that was sent to it, and how many before the planner's latest start.
        self.sent, self.sent_before_restart = [], 0
        #: The waypoint that a blind body has set off for. It gets there whatever it hears.
        self.target = None
        #: What a blind body's program takes for the nearest resource when it starts again.
        self.nearest = ""

    @property
    def follower(self):
        return self.member.follower

    @property
    def pose(self):
        return self.point if self.sighted else None

    @property
    def is_active(self):
        return self.member is not None and self.member.active

    @property
    def is_on_its_way(self):
        place, ahead = self.follower.place, self.follower.ahead
        return off_line(self.point, xy(place), xy(ahead[0] if ahead else place)) <= TOLERANCE

    def boot(self, resource=""):
        """Start the driver, which knows nothing of an earlier run."""
        identity = Registration(self.agent, driver=self.key, tolerance=TOLERANCE)
        self.member, self.target = Membership(identity, stays=True), None
        stands = Stands.AT_POSE if self.sighted else Stands.ON_RESOURCE
        self.wish = replace(identity, resource=resource, stands=stands, level=self.level)
        self.joining, self.inbox = None, []
        self.work(self.is_working)

    def work(self, is_working):
        self.is_working = self.follower.busy = is_working

    def next_registration(self, number):
        """Return the registration to send now, if any. One that is unanswered is repeated."""
        if self.joining is None and self.member is not None:
            if not self.member.active:
                self.joining = replace(self.wish, point=self.point, request_id=str(number))
            elif self.member.must_rejoin and (wish := self.member.rejoining(self.pose)):
                self.joining = replace(wish, request_id=str(number))
        return self.joining

    def way(self):
        """Return the lines that the body may drive without hearing anything more."""
        if not self.is_active or not (self.follower.place and self.follower.place.number):
            return [(self.point, self.point)]
        points = [xy(point) for point in (self.follower.place, *self.follower.ahead)]
        return [*pairwise(points), *self.committed()]

    def committed(self):
        """Return the line that the body drives even if it is told to halt."""
        return [(self.point, xy(self.target) if self.target else self.point)]

    def drive(self, metres):
        """Move along the released waypoints, or say where the body stands if it cannot."""
        follower = self.follower
        place, ahead = follower.place, follower.ahead
        if place is None:
            return
        if self.sighted and follower.forgotten:
            follower.stop_at(AT_POSE)
        elif self.sighted and place.number:
            if not self.is_on_its_way:
                follower.stop_at(AT_POSE)
            elif not ahead:
                follower.reach(0, standing=True)
            elif not self.stalled:
                there = self._approach(ahead[0], metres)
                follower.reach(ahead[0].number if there else 0, standing=there)
        elif not self.sighted and not self.stalled and (self.target or ahead):
            self.target = self.target or ahead[0]
            follower.reach(0, standing=False)
            if self._approach(self.target, metres):
                follower.arrive(self.target, standing=True)
                self.target = None

    def _approach(self, waypoint, metres):
        way = xy(waypoint) - self.point
        if abs(way) > metres:
            self.point += way / abs(way) * metres
            return False
        self.point, self.level = xy(waypoint), waypoint.level
        return True
