"""A kinematic robot with noise and delays, to try the pilot on without ROS."""

import cmath
import math
import random
from collections import deque

from carp_ros.drive.legs import distance, legs_of
from carp_ros.drive.limits import Limits
from carp_ros.drive.pilot import Pilot
from carp_ros.drive.steering import STOP
from carp_ros.drive.timing import effective_timing
from carp_ros.protocol.messages import Waypoint

STEP = 0.01
#: The bends of a course in degrees, and the metres before and after each.
MANOEUVRES = {
    "straight": ([], 10),
    "gentle bends": ([15, -30, 30, -15], 2),
    "45 degrees": ([45], 5),
    "90 degrees": ([90], 5),
    "180 degrees": ([180], 5),
    "staircase": ([90, -90] * 4, 1),
    "errand": ([180, 90, -90, -90, 90], 5),
}


def course(bends, length):
    """Return points from the origin eastward, at most a metre apart as on a lane."""
    points, heading, parts = [0j], 0.0, math.ceil(length)
    for bend in (0, *bends):
        heading += math.radians(bend)
        points += [points[-1] + cmath.rect(length * (i + 1) / parts, heading) for i in range(parts)]
    return points


def planned_time(bends, length, limits):
    """Return the seconds that the planner counts for a course, from rest to rest."""
    acceleration, turn_rate = effective_timing(limits)
    sharp = [math.radians(abs(bend)) for bend in bends if abs(bend) > 30]
    stops = (len(sharp) + 1) * limits.max_speed / acceleration
    return (len(bends) + 1) * length / limits.max_speed + stops + sum(sharp) / turn_rate


def waypoints(points, speed=1.0):
    return [
        Waypoint(i + 1, f"w{i}", point.real, point.imag, "", speed, 1.0)
        for i, point in enumerate(map(complex, points))
    ]


class Run:
    """One robot on one route, of which the first `released` waypoints may be driven."""

    def __init__(self, route, limits=None, seed=0, noise=0.0, latency=0.1, age=0.02, yaw=0.0):
        self.limits = limits or Limits()
        self.pilot = Pilot(self.limits)
        self.route, self.released, self.reached = route, len(route), 1
        self.point, self.yaw = complex(route[0].x, route[0].y), yaw
        self.speed = self.turn = self.time = 0.0
        self.standing = self.held = False
        self.odometry = True
        #: Wheel slip, and wheels of unequal size in radians per metre.
        self.gain, self.pull = 1.0, 0.0
        #: The furthest that the true pose has been from what the planner holds for it.
        self.worst = 0.0
        self.commands = []
        self._rng, self._noise = random.Random(seed), noise
        self._sent = deque([STOP] * round(latency / STEP))
        self._seen = deque(maxlen=round(age / STEP) + 1)

    def cycle(self):
        """Let one control cycle of 40 to 60 ms pass, and steer."""
        self.roll()
        place, ahead = self.route[self.reached - 1], self.route[self.reached : self.released]
        self.reached, self.standing = self.pilot.drive(place, ahead, self.time)
        self.commands.append((self.time, *self.pilot.command))
        held = self.route[self.reached - 1 : max(self.released, self.reached)]
        self.worst = max(self.worst, distance(legs_of(held), self.point))

    def roll(self):
        """Move until the next cycle, and measure."""
        for _ in range(self._rng.randint(4, 6)):
            self._move()
        if self.odometry:
            self.pilot.measure(*self._seen[0])

    def _move(self):
        self._sent.append(self.pilot.command)
        speed, turn = self._sent.popleft()
        self.speed += _clip(speed * self.gain - self.speed, 2 * self.limits.max_acceleration)
        self.turn += _clip(turn * self.gain - self.turn, 2 * self.limits.max_turn_acceleration)
        if self.held:
            self.speed = self.turn = 0.0
        self.point += cmath.rect(self.speed * STEP, self.yaw)
        self.yaw += (self.turn + self.pull * self.speed) * STEP
        self.time += STEP
        pose = (self.point.real, self.point.imag, math.remainder(self.yaw, math.tau))
        self._seen.append((self.time, *(self._rng.gauss(value, self._noise) for value in pose)))

    def until(self, condition, seconds=300):
        deadline = self.time + seconds
        while not condition():
            assert self.time < deadline, (self.point, self.reached, self.pilot.problem)
            self.cycle()

    def wait(self, seconds):
        end = self.time + seconds
        self.until(lambda: self.time >= end, seconds + 1)

    def finish(self):
        self.cycle()
        self.until(lambda: self.standing and self.reached == self.released)


def _clip(change, rate):
    return min(max(change, -rate * STEP), rate * STEP)
