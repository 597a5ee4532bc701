"""The driver of a real robot, which is where its odometry says and nowhere else."""

import math
import time
from dataclasses import replace

from rclpy.node import Node

from carp_ros import msg
from carp_ros.drive.lifts import LiftStop, before_lift
from carp_ros.model.lifts import LiftWays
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
        self._was_unable = False
        #: None until the map has come, which a robot needs only if there are several levels.
        self.lifts: LiftWays | None = None
        self._lift_stop = LiftStop()

    @property
    def lacks_lifts(self) -> bool:
        """The site may have lifts, and the robot does not know yet where."""
        return self.lifts is None and self.trail is not None and len(self.trail.levels) > 1

    def step(self, now: float) -> None:
        """Also tell the planner when the robot is not where it thinks."""
        follower, pilot = self.link.follower, self._robot.pilot
        # After a leap to the odometry's origin, only an operator's removal vouches for the pose.
        is_believed = follower.removed or not pilot.was_reset
        if pilot.is_elsewhere or (follower.forgotten and pilot.is_still and is_believed):
            follower.stop_at(AT_POSE)
        self.link.is_astray = pilot.is_astray
        super().step(now)
        self._stay_out_of_lifts(now)
        self._log_problem(now)
        self._give_notice()

    def _ahead(self) -> list[Waypoint]:
        """A forgotten robot needs no waypoint to register on, so it stops at once."""
        follower = self.link.follower
        if follower.forgotten or follower.place is None or self.lacks_lifts:
            return []
        return before_lift(self.lifts or {}, [follower.place, *super()._ahead()])[1:]

    def _stay_out_of_lifts(self, now: float) -> None:
        """Free a lift once the robot has come to stand before it."""
        follower, pilot, place = self.link.follower, self._robot.pilot, self.link.follower.place
        if not self.lifts or place is None:
            return
        self._lift_stop.review(follower.latest, place, now)
        stands = pilot.is_still and not (pilot.is_astray or follower.busy)
        if stands and self._lift_stop.must_give_up(self.lifts, place, follower.ahead, now):
            follower.stop_at(place.resource)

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
        text, now = self._lift_stop.reason or self._robot.notice, time.monotonic()
        is_unable = bool(self._lift_stop.reason)
        is_due = (text or self._noticed) and now - self._noticed_at >= _NOTICE_PERIOD
        if is_due or is_unable != self._was_unable:
            self._noticed, self._noticed_at, self._was_unable = text, now, is_unable
            self._notices.publish(msg.Notice(agent=self.agent, text=text, unable=is_unable))

    def _log_problem(self, now: float) -> None:
        if self._registered and self._robot.is_live:
            self._quiet_until = -math.inf
        elif now:
            self._quiet_until = min(self._quiet_until, time.monotonic() + _START_UP)
        if time.monotonic() < max(self._quiet_until, self._logged_at + _LOG_PERIOD):
            return
        release = self.link.follower.latest
        off_lane = f"it is {release.reason}" if release.is_off_lane else ""
        no_map = "it waits for the map, to know where the lifts are" if self.lacks_lifts else ""
        problem = self._robot.problem or self._lift_stop.reason or off_lane or no_map
        if problem == self._logged:
            return
        self._logged, self._logged_at = problem, time.monotonic()
        if problem:
            self._log.warning(f"{self.agent} is held up: {problem}")
        else:
            self._log.info(f"{self.agent} is no longer held up")
