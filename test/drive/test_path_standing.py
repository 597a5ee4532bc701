"""A Nav2 robot that has reported standing stays where it is, however late its goals arrive."""

import random
from collections import deque
from dataclasses import replace

import pytest

from support.path_follower import CYCLE, LIMITS, Base, Trip
from support.wheels import waypoints

ROUTE = waypoints(range(40))


class Watched(Trip):
    """Checks in each cycle that the body is where it last said it stands, until it is released."""

    stands_at = None

    def cycle(self):
        super().cycle()
        if self.released > self.reached:
            self.stands_at = None
        elif self.stands_at is None and (self.standing or self.pilot.is_elsewhere):
            self.stands_at = self.base.point
        if self.stands_at is not None:
            assert abs(self.base.point - self.stands_at) < 0.002

    def take_back_a_path(self):
        """Release some steps, and withdraw them as soon as the path has been sent."""
        sent, self.released = len(self.paths), self.reached + 3
        self.until(lambda: len(self.paths) > sent)
        self.released = self.reached

    def settle(self):
        """Wait until nothing can move the body. Any long wait must have its reason."""
        self.cycle()
        unexplained = 0
        while self.stands_at is None or self.may_move:
            self.cycle()
            unexplained = 0 if self.pilot.problem else unexplained + 1
            assert unexplained < 200 and self.time < 2000
        self.wait(1)


@pytest.mark.parametrize("seed", range(40))
def test_body_stays_put_once_it_has_reported_standing(seed):
    rng = random.Random(seed)
    trip = Watched(ROUTE, seed=seed, delay=rng.choice((0.02, 0.3)), loss=rng.choice((0, 0.2)))
    for _ in range(4):
        trip.released = trip.reached + 1
        trip.finish()
        trip.goal_delay = rng.choice((0, 1, 2, 5, 12))
        trip.take_back_a_path()
        trip.goal_delay = 0
        trip.wait(rng.choice((0, 0.1, 1)))
        event = rng.choice(("nothing", "new node", "new controller", "is_frozen", "is_stalled"))
        if event == "new node":
            trip.start_pilot()
        elif event == "new controller":
            trip.start_server()
            trip.base.command = 0.0, 0.0
        elif event != "nothing":
            setattr(trip.server, event, True)
            trip.wait(rng.uniform(0.3, 6))
            setattr(trip.server, event, False)
        trip.settle()
        # A body that was moved off its place is led back by the planner, which is not here.
        trip.route = waypoints([trip.base.point + step for step in range(9)])
        trip.reached = 1
        trip.start_pilot()


class Sluggish(Base):
    """Its wheels follow each command 1.5 s late."""

    def __init__(self):
        super().__init__(0)
        self._commands = deque([self.command] * round(1.5 / CYCLE))

    def move(self):
        self._commands.append(self.command)
        self.command = self._commands.popleft()
        super().move()
        self.command = self._commands[-1]


def test_command_of_a_late_goal_is_waited_for_until_the_wheels_have_followed_it():
    trip = Watched(ROUTE, limits=replace(LIMITS, latency=1.6))
    trip.base, trip.released = Sluggish(), 1
    trip.start_server()
    trip.finish()
    trip.goal_delay = 1.2
    trip.take_back_a_path()
    trip.settle()
    trip.wait(3)
    assert trip.base.point.real > 0.002


def test_robot_without_a_place_does_not_stand_while_its_controller_is_unheard():
    trip = Trip(ROUTE)
    trip.server.is_frozen = True
    assert not any(trip.drive(None, []).standing or trip.pilot.is_still for _ in range(100))
    trip.server.is_frozen = False
    assert [trip.drive(None, []).standing for _ in range(100)][-1]
