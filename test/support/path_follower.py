"""A model of a Nav2 robot behind a bad network, to try the path pilot on where Nav2 is missing.

It has what matters of controller_server: a new goal replaces the old, which ends as aborted; a goal
succeeds short of its end, whatever lies between; and a dead server commands no stop.
"""

import cmath
import heapq
import itertools
import math
import random

from carp_ros.drive.legs import distance, legs_of
from carp_ros.drive.limits import Limits
from carp_ros.drive.path_goals import PathGoals
from carp_ros.drive.path_pilot import PathPilot

CYCLE = 0.05
LIMITS = Limits(max_speed=0.6, max_acceleration=1.5)


class Base:
    """It keeps its last command for good."""

    def __init__(self, point):
        self.point, self.yaw, self.speed = complex(point), 0.0, 0.0
        self.command = 0.0, 0.0

    def move(self):
        step = 2.0 * CYCLE
        self.speed += min(max(self.command[0] - self.speed, -step), step)
        self.yaw += self.command[1] * CYCLE
        self.point += cmath.rect(self.speed * CYCLE, self.yaw)


class Server:
    """Pure pursuit. `tell` carries a call to the `PathGoals` of a goal's sender."""

    def __init__(self, base, tell):
        self.is_active, self.is_frozen, self.is_blocked = True, False, False
        self.goal_tolerance, self.approach, self.speed = 0.03, 0.6, 2.0
        self.goal, self._path = None, []
        self._base, self._tell = base, tell

    def take_goal(self, goal, path):
        self._tell(goal, "on_answer", self.is_active)
        if self.is_active:
            if self.goal:
                self._tell(self.goal, "on_result", "replaced")
            self.goal, self._path = goal, list(path)

    def take_cancel(self, request):
        self._tell(request, "on_cancelled", self.goal is not None)
        if self.goal:
            self._end("cancelled")

    def take_limit(self, speed):
        self.speed = speed

    def step(self):
        base, path = self._base, self._path
        if self.goal is None or self.is_frozen:
            return
        self._tell(self.goal, "on_feedback")
        if self.is_blocked or abs(path[-1] - base.point) <= self.goal_tolerance:
            self._end("an obstacle" if self.is_blocked else "")
            return
        del path[: min(range(min(len(path), 20)), key=lambda i: abs(path[i] - base.point))]
        reach = min(max(base.speed, 0.25), 0.6)
        carrot = next((one for one in path if abs(one - base.point) >= reach), path[-1])
        aim = (carrot - base.point) * cmath.rect(1, -base.yaw)
        if abs(cmath.phase(aim)) > 0.35:
            base.command = 0.0, math.copysign(1.5, cmath.phase(aim))
        else:
            share = abs(path[-1] - base.point) / self.approach
            speed = min(self.speed, max(self.speed * share, 0.1))
            base.command = speed, speed * 2 * aim.imag / abs(aim) ** 2

    def _end(self, failure):
        self._tell(self.goal, "on_result", failure)
        self.goal, self._base.command = None, (0.0, 0.0)


class Robot:
    """The base, its server, and a pilot whose messages are late, reordered and lost."""

    def __init__(self, point=0, seed=0, delay=0.02, loss=0.0, limits=LIMITS):
        self.base, self.limits, self.time = Base(point), limits, 0.0
        self.delay, self.loss, self.has_pose = delay, loss, True
        #: Every path that was sent, as points.
        self.paths = []
        self._rng, self._mail, self._order = random.Random(seed), [], itertools.count()
        self.start_server()
        self.start_pilot()

    def start_server(self):
        self.server = Server(self.base, self._tell)

    def start_pilot(self):
        self.goals = PathGoals(self, lambda: self.time)
        self.pilot = PathPilot(self.limits, (99j, 0.0), self.goals)

    @property
    def absence(self):
        """DDS goes on showing a server that was killed."""
        return ""

    def send(self, number, path):
        self.paths.append(points := [complex(pose.x, pose.y) for pose in path])
        self._ask("take_goal", (self.goals, number), points)

    def cancel(self, number):
        self._ask("take_cancel", (self.goals, number))

    def roll(self):
        """Let one cycle pass without the pilot."""
        self.time += CYCLE
        while self._mail and self._mail[0][0] <= self.time:
            heapq.heappop(self._mail)[2]()
        if self.server:
            self.server.step()
        self.base.move()

    def drive(self, place, ahead):
        """Let one cycle pass, and check any path that the pilot sends."""
        self.roll()
        if self.has_pose:
            x, y = (self._rng.gauss(v, 0.002) for v in (self.base.point.real, self.base.point.imag))
            self.pilot.measure(self.time, x, y, math.remainder(self.base.yaw, math.tau))
        sent = len(self.paths)
        motion = self.pilot.drive(place, ahead, self.time)
        if self.goals.is_open and self.server:
            self.server.take_limit(self.pilot.speed_limit)
        if self.goals.must_brake:
            self.base.command = 0.0, 0.0
        for path in self.paths[sent:]:
            released = legs_of([place, *ahead])
            assert max(distance(released, point) for point in path) < 1e-9
        return motion

    def _post(self, deliver, delay=None):
        if self._rng.random() >= self.loss:
            due = self.time + (delay or self._rng.uniform(0, self.delay))
            heapq.heappush(self._mail, (due, next(self._order), deliver))

    def _ask(self, method, *arguments):
        def deliver():
            if self.server and self.server.is_frozen:
                self._post(deliver, CYCLE)
            elif self.server:
                getattr(self.server, method)(*arguments)

        self._post(deliver)

    def _tell(self, goal, method, *arguments):
        sender, number = goal

        def deliver():
            if sender is self.goals:
                getattr(self.goals, method)(number, *arguments)
            elif method == "on_feedback":
                self.goals.on_feedback(None)

        self._post(deliver)


class Trip(Robot):
    """A robot on one route, of which the first `released` waypoints may be driven."""

    def __init__(self, route, **options):
        super().__init__(complex(route[0].x, route[0].y), **options)
        self.route, self.released, self.reached, self.standing = route, len(route), 1, False
        #: The furthest that the body has been from what the planner holds for it.
        self.worst = 0.0
        #: The body's point and speed in each cycle.
        self.track = []

    def cycle(self):
        place, ahead = self.route[self.reached - 1], self.route[self.reached : self.released]
        self.reached, self.standing = self.drive(place, ahead)
        held = self.route[self.reached - 1 : max(self.released, self.reached)]
        self.worst = max(self.worst, distance(legs_of(held), self.base.point))
        self.track.append((self.base.point, self.base.speed))

    def until(self, condition, seconds=200):
        deadline = self.time + seconds
        while not condition():
            assert self.time < deadline, (self.base.point, self.reached, self.pilot.problem)
            self.cycle()

    def wait(self, seconds):
        for _ in range(round(seconds / CYCLE)):
            self.cycle()

    def finish(self):
        self.cycle()
        self.until(lambda: self.standing and self.reached == self.released)
