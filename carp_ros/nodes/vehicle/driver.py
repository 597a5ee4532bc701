"""One AGV: it registers, asks for routes, drives what is released and takes its next errand."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

from rclpy.node import Node

from carp_ros.drive.body import Body
from carp_ros.model.errors import ErrorCode, InputError
from carp_ros.nodes.vehicle.goals import Goals
from carp_ros.nodes.vehicle.link import VehicleLink
from carp_ros.nodes.vehicle.trail import Trail
from carp_ros.protocol.membership import Membership
from carp_ros.protocol.messages import Outcome, Registration, Request, Stands, Waypoint

#: Wall seconds before asking again after a refusal.
_PAUSE = 1.0
#: Wall seconds for which a start is expected from the map, before the planner is left to choose.
_WAIT_FOR_START = 10.0
#: Refusals of a registration that only other parameters can mend.
_MISCONFIGURED = (ErrorCode.INVALID_REQUEST, ErrorCode.INVALID_NAME, ErrorCode.UNKNOWN_RESOURCE)


@dataclass(frozen=True)
class Duty:
    """Who an AGV is, and how it works. Times are seconds of ROS time."""

    identity: Registration
    work_time: float = 0.0
    #: Drop an errand that has had no route for this long; 0 for never.
    give_up_after: float = 0.0


class Driver:
    """Steers one body by the planner's releases. Call `step` many times a second."""

    #: The body is real: it cannot leave the map, and its registration is worth a line in the log.
    _is_real = False

    def __init__(self, node: Node, duty: Duty, body: Body, goals: Goals) -> None:
        self.agent, self.body, self.goals = duty.identity.agent, body, goals
        #: Where it starts unless the planner knows it already.
        self.start = duty.identity.resource
        self.member = Membership(replace(duty.identity, resource=""), stays=self._is_real)
        self.member.returns = True
        self.link = VehicleLink(node, self.member)
        self.link.on_rejoin = self._on_registered
        #: There from the first registration on, if the map has positions.
        self.trail: Trail | None = None
        #: Errands are asked for only while this is set.
        self.may_set_off = True
        self._node, self._log, self._duty = node, node.get_logger(), duty
        #: The planner has been told where the vehicle stands, whatever it has answered.
        self.has_room = False
        self._registered = False
        self._ask_at = 0.0
        self._planner_seen_at = math.inf
        self._complaint = ""
        self._fatal: InputError | None = None
        self._idle_since: float | None = None
        self._worked_for = ""
        self._work_began = 0.0

    def step(self, now: float) -> None:
        """Drive, report, and ask for whatever is needed next."""
        if self._fatal is not None:
            raise self._fatal
        link, follower = self.link, self.link.follower
        follower.reach(*self.body.drive(follower.place, self._ahead(), now))
        link.pose = None if follower.has_left else self.body.pose
        self._work(now)
        if not link.calling and time.monotonic() >= self._ask_at:
            self._ask(now)
        link.poll()
        if self.trail:
            self.trail.show_route(follower.place, follower.ahead, now)
            self.trail.show_pose(link.pose, self._pose_time(now))

    def _ahead(self) -> list[Waypoint]:
        """The way from where it was found onto a lane is released even while it works."""
        follower = self.link.follower
        is_found = follower.place is not None and not follower.place.duration
        return [] if follower.busy and is_found else follower.ahead

    def _pose_time(self, now: float) -> float:
        return now

    def _registration(self) -> Registration | None:
        """Return how to join; None if the vehicle is not ready for that."""
        if not self.start:
            if self.link.has_planner:
                self._planner_seen_at = min(self._planner_seen_at, time.monotonic())
            if time.monotonic() - self._planner_seen_at < _WAIT_FOR_START:
                return None
        return replace(self.member.identity, resource=self.start, stands=Stands.VIRTUAL)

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
        link, follower = self.link, self.link.follower
        if not self._registered:
            if wish := self._registration():
                link.join(wish, self._on_registered)
        elif self.member.outcome == Outcome.UNDER_WAY:
            if self._has_waited_too_long(now):
                self._log.warning(f"{self.agent} gives up its errand: {follower.latest.reason}")
                link.cancel(self._on_answer)
        elif (
            self.may_set_off and follower.latest.known and not (follower.busy or follower.forgotten)
        ):
            self._idle_since, place = None, follower.place
            if place and place.number and (goal := self.goals.propose(place.resource)) is not None:
                link.plan(Request(self.agent, goal, wait=True), self._on_planned)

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
        self._check_fit(response)
        self.has_room |= response.error_code in (ErrorCode.OK, ErrorCode.VEHICLE_UNAVAILABLE)
        if response.error_code == ErrorCode.VEHICLE_UNAVAILABLE and self._is_real:
            self.start = ""  # It is no new robot, so it need not be on its start.
        if not (response.error_code or self._registered):
            self._registered = True
            self.goals.resume(response.goal)
            if response.frame:
                self.trail = Trail(self._node, self.agent, response.frame, response.level_names)
            if self._is_real:
                errand = f", and goes on to {response.goal!r}" if response.goal else ""
                self._log.info(f"{self.agent} is registered at {response.resource!r}{errand}")
        if self._fatal is None:
            self._on_answer(response)

    def _check_fit(self, response: Any) -> None:
        if response.error_code in _MISCONFIGURED:
            self._fatal = InputError(response.error_msg)

    def _on_planned(self, response: Any) -> None:
        if not response.error_code:
            self.goals.accept()
        self._on_answer(response)

    def _on_answer(self, response: Any) -> None:
        complaint = response.error_msg if response.error_code else ""
        if complaint:
            self._ask_at = time.monotonic() + _PAUSE
            if complaint != self._complaint:
                self._log.warning(f"{self.agent} was refused: {complaint}")
        self._complaint = complaint
