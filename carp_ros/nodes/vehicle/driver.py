"""One AGV: it registers, asks for routes, drives what is released and takes its next errand."""

import time
from dataclasses import dataclass
from typing import Any

from rclpy.node import Node

from carp_ros import srv
from carp_ros.drive.body import Body
from carp_ros.model.floor import Floor
from carp_ros.nodes.vehicle.goals import Goals
from carp_ros.nodes.vehicle.link import VehicleLink
from carp_ros.nodes.vehicle.trail import Trail
from carp_ros.traffic.protocol import Outcome

#: Wall seconds before asking again after a refusal.
_PAUSE = 1.0


@dataclass(frozen=True)
class Duty:
    """What an AGV is to do. Times are seconds of ROS time."""

    agent: str
    #: Empty for a robot that finds its start by its position.
    start: str
    goals: Goals
    work_time: float = 0.0
    #: Drop an errand that has had no route for this long; 0 for never.
    give_up_after: float = 0.0
    pinned: bool = False


class Driver:
    """Steers one body by the planner's releases. Call `step` many times a second."""

    #: Say in the log that the vehicle has registered.
    _announces = False

    def __init__(self, node: Node, duty: Duty, body: Body, floor: Floor | None) -> None:
        self.body = body
        self.link = VehicleLink(node, duty.agent)
        self.link.returns = True
        self._log, self._duty = node.get_logger(), duty
        self._trail = Trail(node, duty.agent, floor) if floor else None
        #: Errands are asked for only while this is set.
        self.may_set_off = True
        self._registered = False
        self._ask_at = 0.0
        self._complaint = ""
        self._idle_since: float | None = None
        self._worked_for = ""
        self._work_began = 0.0

    @property
    def is_registered(self) -> bool:
        """The planner has been told where the vehicle stands."""
        return self._registered

    def step(self, now: float) -> None:
        """Drive, report, and ask for whatever is needed next."""
        link, follower = self.link, self.link.follower
        follower.reach(*self.body.drive(follower.place, follower.ahead, now))
        link.pose = self.body.pose
        self._work(now)
        if not link.calling and time.monotonic() >= self._ask_at:
            self._ask(now)
        link.poll()
        if self._trail:
            self._trail.show_route(follower.place, follower.ahead, now)
            self._trail.show_pose(link.pose, self._pose_time(now))

    def _pose_time(self, now: float) -> float:
        return now

    def _start(self) -> str:
        """Return the resource to register on; empty if the vehicle is not ready for that."""
        return self._duty.start

    def _work(self, now: float) -> None:
        """Be busy at a goal from the very report that reaches it, so as not to be moved aside."""
        follower = self.link.follower
        latest = follower.latest
        errand = f"{latest.request_id} {latest.last_step}"
        there = follower.place is not None and follower.place.resource == latest.goal
        there = there and latest.outcome != Outcome.CANCELLED
        if follower.busy:
            follower.busy = 0 <= now - self._work_began < self._duty.work_time
        elif self._duty.work_time and there and follower.at_end and self._worked_for != errand:
            follower.busy, self._worked_for, self._work_began = True, errand, now

    def _ask(self, now: float) -> None:
        link, duty, follower = self.link, self._duty, self.link.follower
        if not self._registered:
            if start := self._start():
                request = srv.RegisterVehicle.Request(resource=start, pinned=duty.pinned)
                link.register(request, self._on_registered)
        elif link.outcome == Outcome.UNDER_WAY:
            if self._has_waited_too_long(now):
                self._log.warning(f"{duty.agent} gives up its errand: {follower.latest.reason}")
                link.cancel(self._on_answer)
        elif self.may_set_off and follower.place and not (follower.busy or follower.forgotten):
            self._idle_since = None
            if (goal := duty.goals.propose(follower.place.resource)) is not None:
                link.plan(srv.PlanRoute.Request(goal=goal, wait=True), self._on_planned)

    def _has_waited_too_long(self, now: float) -> bool:
        if not (self._duty.give_up_after and self.link.follower.at_end):
            self._idle_since = None
        elif self._idle_since is None or not now - self._idle_since >= 0:
            self._idle_since = now
        elif now - self._idle_since > self._duty.give_up_after:
            self._idle_since = None
            return True
        return False

    def _on_registered(self, response: Any) -> None:
        self._registered = not response.error_code
        if self._registered and self._announces:
            self._log.info(f"{self._duty.agent} is registered on {response.resource!r}")
        self._on_answer(response)

    def _on_planned(self, response: Any) -> None:
        if not response.error_code:
            self._duty.goals.accept()
        self._on_answer(response)

    def _on_answer(self, response: Any) -> None:
        complaint = response.error_msg if response.error_code else ""
        if complaint:
            self._ask_at = time.monotonic() + _PAUSE
            if complaint != self._complaint:
                self._log.warning(f"{self._duty.agent} was refused: {complaint}")
        self._complaint = complaint
