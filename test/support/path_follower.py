"""A model of a Nav2 robot behind a bad network, to try the path pilot on where Nav2 is missing.

It has what matters of controller_server: a new goal replaces the old, which ends as aborted; a goal
succeeds short of its end, whatever lies between; an empty path is aborted; a cancel takes effect in
the control loop; the last speed limit counts; and a dead server commands no stop.

Any message may be lost, or overtake any other. Only goals keep their order, as in DDS.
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
from carp_ros.drive.path_speed import PathSpeed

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

    def __init__(self, base, tell, own_speed):
        self.is_active, self.is_frozen, self.is_blocked = True, False, False
        #: Its control loop hangs, while another thread still answers requests.
        self.is_stalled = False
        self.goal_tolerance, self.approach = 0.03, 0.6
        self.own_speed = self.speed = own_speed
        self.goal, self._path, self._is_cancelling = None, [], False
        #: The goal and path that the control loop takes next.
        self._pending = None
        self._base, self._tell = base, tell

    @property
    def has_path(self):
        return bool((self.goal and self._path) or (self._pending and self._pending[1]))

    def take_goal(self, goal, path):
        self._tell(goal, "on_answer", self.is_active)
        if self.is_active:
            if self._pending:
                self._tell(self._pending[0], "on_result", "replaced")
            self._pending, self._is_cancelling = (goal, list(path)), False
            if self.goal is None:
                self._take_pending()

    def take_cancel(self, request):
        """A goal that is being cancelled already is not found."""
        self._tell(request, "on_cancelled", self.goal is not None and not self._is_cancelling)
        self._is_cancelling = self.goal is not None

    def take_limit(self, limit, is_percentage):
        """As in Regulated Pure Pursuit, a limit in m/s may be above the controller's own speed."""
        self.speed = (self.own_speed * limit / 100 if is_percentage else limit) or self.own_speed

    def step(self):
        """A loop that has hung gives one more command before it looks for a cancel."""
        if self.goal is None or self.is_frozen or self.is_stalled:
            return
        if self._path:
            self._drive()
        if self._pending:
            self._take_pending()
        if self.goal and (self._is_cancelling or not self._path):
            self._end("cancelled" if self._is_cancelling else "the path is empty")

    def _take_pending(self):
        if self.goal:
            self._tell(self.goal, "on_result", "replaced")
        (self.goal, self._path), self._pending = self._pending, None

    def _drive(self):
        base, path = self._base, self._path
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
        self._is_cancelling &= self._pending is not None


class Robot:
    """The base, its server, and a pilot whose messages are late, reordered and lost."""

    def __init__(self, point=0, seed=0, delay=0.02, loss=0.0, limits=LIMITS, own_speed=2.0):
        self.base, self.limits, self.time = Base(point), limits, 0.0
        self.delay, self.loss, self.has_pose = delay, loss, True
        #: The controller's own top speed, and whether the pilot can read it.
        self.own_speed, self.shows_speed = own_speed, True
        #: Seconds that goals take on top of the delay, and when the last one arrives.
        self.goal_delay = self._goal_due = 0.0
        #: The paths that are on their way to the server.
        self.in_flight = []
        #: Every path that was sent, as points.
        self.paths = []
        self._rng, self._mail, self._order = random.Random(seed), [], itertools.count()
        self._goal_mail = []
        self.start_server()
        self.start_pilot()

    def start_server(self):
        self.server = Server(self.base, self._tell, self.own_speed)

    def start_pilot(self, stated_speed=0.0):
        self.goals = PathGoals(self, lambda: self.time)
        self.speed = PathSpeed(self._limit, lambda: self.time, stated_speed)
        self.pilot = PathPilot(self.limits, (99j, 0.0), self.goals, self.speed)

    @property
    def may_move(self):
        """The server has a path, or will get one."""
        return any(self.in_flight) or bool(self.server and self.server.has_path)

    def limit_by_other(self, limit, is_percentage=False):
        """Publish a limit once, as a speed filter does at the edge of a zone."""
        self.server.take_limit(limit, is_percentage)
        self.speed.on_other_limit(limit, is_percentage)

    @property
    def absence(self):
        """DDS goes on showing a server that was killed."""
        return ""

    def send(self, number, path):
        points = [complex(pose.x, pose.y) for pose in path]
        self.paths += [points] if points else []
        goal = self.goals, number

        def deliver():
            self.in_flight.pop(0)
            if self.server:
                self.server.take_goal(goal, points)

        if self._rng.random() >= self.loss:
            self.in_flight.append(points)
            due = self.time + self.goal_delay + self._rng.uniform(0, self.delay)
            self._goal_due = max(self._goal_due, due)
            self._goal_mail.append((self._goal_due, deliver))

    def cancel(self, number):
        self._ask("take_cancel", (self.goals, number))

    def roll(self):
        """Let one cycle pass without the pilot."""
        self.time += CYCLE
        while self._mail and self._mail[0][0] <= self.time:
            heapq.heappop(self._mail)[2]()
        is_frozen = self.server and self.server.is_frozen
        while self._goal_mail and self._goal_mail[0][0] <= self.time and not is_frozen:
            self._goal_mail.pop(0)[1]()
        if self.server:
            self.server.step()
        self.base.move()

    def drive(self, place, ahead):
        """Let one cycle pass, and check any path that the pilot sends."""
        self.roll()
        if self.has_pose:
            x, y = (self._rng.gauss(v, 0.002) for v in (self.base.point.real, self.base.point.imag))
            self.pilot.measure(self.time, x, y, math.remainder(self.base.yaw, math.tau))
        if self.server and self.shows_speed and not self.server.is_frozen:
            self.speed.on_own_speed(self.server.own_speed)
        sent = len(self.paths)
        motion = self.pilot.drive(place, ahead, self.time)
        if self.goals.must_brake:
            self.base.command = 0.0, 0.0
        for path in self.paths[sent:]:
            released = legs_of([place, *ahead])
            assert max(distance(released, point) for point in path) < 1e-9
        return motion

    def _limit(self, percentage):
        if self.server:
            self.server.take_limit(percentage, True)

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
