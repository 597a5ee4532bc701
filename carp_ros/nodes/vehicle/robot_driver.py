"""The driver of a real robot, which is where its odometry says and nowhere else."""

import math
import time
from dataclasses import replace

from rclpy.node import Node

from carp_ros import msg
from carp_ros.nodes.common import names
from carp_ros.nodes.vehicle.driver import Driver, Duty
from carp_ros.nodes.vehicle.goals import Goals
from carp_ros.nodes.vehicle.robot import Robot
from carp_ros.protocol.messages import AT_POSE, Registration, Stands, Waypoint

#: The fewest wall seconds between two log lines about one robot's problems.
_LOG_PERIOD = 2.0
#: Wall seconds from the clock's first tick in which a robot's topics may still be coming up.
_START_UP = 10.0
#: Wall seconds after which a notice is given again. The planner forgets one that is not.
_NOTICE_PERIOD = 0.9


class RobotDriver(Driver):
    """Registers a robot only where it stands, and says in the log why it halts."""

    _is_real = True

    def __init__(self, node: Node, duty: Duty, body: Robot, goals: Goals) -> None:
        super().__init__(node, duty, body, goals)
        self._robot = body
        self._has_asked = False
        #: Its first pose was the odometry's origin, so later ones may count from a reset too.
        self._may_be_reset: bool | None = None
        self._logged, self._logged_at = "", time.monotonic()
        self._quiet_until = math.inf
        self._notices = node.create_publisher(msg.Notice, names.NOTICES, names.LATEST)
        self._noticed, self._noticed_at = "", -math.inf

    def step(self, now: float) -> None:
        """Also tell the planner when the robot is not where it thinks."""
        follower, pilot = self.link.follower, self._robot.pilot
        # After a leap to the odometry's origin, only an operator's removal vouches for the pose.
        is_believed = follower.removed or not pilot.was_reset
        if pilot.is_elsewhere or (follower.forgotten and pilot.is_still and is_believed):
            follower.stop_at(AT_POSE)
        self.link.is_astray = pilot.is_astray
        super().step(now)
        self._log_problem(now)
        self._give_notice()

    def _ahead(self) -> list[Waypoint]:
        """A forgotten robot needs no waypoint to register on, so it stops at once."""
        return [] if self.link.follower.forgotten else super()._ahead()

    def _pose_time(self, now: float) -> float:
        return self._robot.measured_at

    def _registration(self) -> Registration | None:
        if (pose := self._robot.pose) is None or not self._robot.can_register:
            # A registration without a place is refused, but first for a robot that is too large.
            is_first, self._has_asked = not self._has_asked, True
            if is_first:
                self.link.join(self.member.identity, self._check_fit)
            return None
        self._has_asked = True
        if self._may_be_reset is None:
            self._may_be_reset = self._robot.pilot.is_at_origin
        point = complex(pose.x, pose.y)
        return replace(
            self.member.identity,
            resource=self.start,
            stands=Stands.AT_POSE,
            point=point,
            may_be_reset=self._may_be_reset,
        )

    def _give_notice(self) -> None:
        """Only under a name that it holds, or the words would be shown for another vehicle."""
        if not self.member.active or self.link.follower.forgotten:
            return
        text, now = self._robot.notice, time.monotonic()
        if (text or self._noticed) and now - self._noticed_at >= _NOTICE_PERIOD:
            self._noticed, self._noticed_at = text, now
            self._notices.publish(msg.Notice(agent=self.agent, text=text))

    def _log_problem(self, now: float) -> None:
        if self._registered and self._robot.is_live:
            self._quiet_until = -math.inf
        elif now:
            self._quiet_until = min(self._quiet_until, time.monotonic() + _START_UP)
        if time.monotonic() < max(self._quiet_until, self._logged_at + _LOG_PERIOD):
            return
        release = self.link.follower.latest
        problem = self._robot.problem or (f"it is {release.reason}" if release.is_off_lane else "")
        if problem == self._logged:
            return
        self._logged, self._logged_at = problem, time.monotonic()
        if problem:
            self._log.warning(f"{self.agent} is held up: {problem}")
        else:
            self._log.info(f"{self.agent} is no longer held up")
