"""What all real robots have in common: their parameters, a pilot, and a measured pose."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from carp_ros.drive.body import Motion, Pose
from carp_ros.drive.limits import Limits
from carp_ros.drive.pilot import Pilot
from carp_ros.drive.reckoning import Fix
from carp_ros.nodes.common.parameters import Setting
from carp_ros.nodes.vehicle.locators import LOCATORS
from carp_ros.nodes.vehicle.wiring import Wiring
from carp_ros.protocol.messages import Waypoint

_FAR = 1e8


def _limit(name: str, description: str, most: float, above: bool = True) -> Setting:
    return Setting(name, getattr(Limits, name), description, most=most, above=above)


SETTINGS = (
    Setting("body_radius", 0.2, "Metres from the turning centre to the furthest edge.", above=True),
    _limit("tolerance", "Metres that the robot may be from its lane; beyond them it halts.", 10),
    _limit(
        "recovery_distance", "Metres from its lane up to which it is sent back to it.", 10, False
    ),
    _limit("max_speed", "In m/s. The planner's speed and a lane's limit apply as well.", 100),
    _limit("max_acceleration", "In m/s^2, for speeding up and for braking.", 100),
    _limit("max_turn_rate", "In rad/s.", 100),
    _limit("max_turn_acceleration", "In rad/s^2.", 100),
    _limit("latency", "Seconds from a command until the wheels follow it.", 2, False),
    _limit("odom_timeout", "The robot halts when its odometry is older, in seconds.", 10),
    Setting("spawn_x", 0.0, "The odometry's origin on the map, in metres.", least=-_FAR, most=_FAR),
    Setting("spawn_y", 0.0, "The odometry's origin on the map, in metres.", least=-_FAR, most=_FAR),
    Setting("spawn_yaw", 0.0, "The odometry's heading on the map, in radians.", least=-7, most=7),
    Setting("level", "", "The level that a robot without a start stands on, if there are several."),
    Setting(
        "pose_source",
        "auto",
        "Where a robot's pose comes from. auto is odom for diff_drive, and tf for nav2.",
        choices=("auto", *LOCATORS),
    ),
    Setting("map_frame", "map", "The frame of the map, in tf and in paths for Nav2."),
    Setting("base_frame", "base_link", "The robot's turning centre in tf. It may hold {agent}."),
    Setting(
        "robot_namespace",
        "",
        "The namespace of the robot's topics. It may hold {agent}, and must for several robots.",
    ),
)


def limits_of(values: Mapping[str, Any]) -> Limits:
    """Return the limits among the node's parameters."""
    return Limits(**{field.name: values[field.name] for field in fields(Limits)})


class Robot:
    """A `Body` that feeds its pilot with poses. Each kind carries out what the pilot wants."""

    #: What the `pose_source` auto stands for.
    _usual_source: str

    def __init__(self, wiring: Wiring, values: Mapping[str, Any], pilot: Pilot) -> None:
        self.limits, self.pilot = limits_of(values), pilot
        #: The time of the latest pose.
        self.measured_at = 0.0
        self._wiring = wiring
        source = self._usual_source if values["pose_source"] == "auto" else values["pose_source"]
        self._locator = LOCATORS[source](wiring, values, self._measure)
        self._now = 0.0
        self._ticked_at = -math.inf

    @property
    def pose(self) -> Pose | None:
        """The measured pose in the map frame; None while it cannot be trusted."""
        return self.pilot.pose

    @property
    def topic(self) -> str:
        """Where the pose comes from, which tells this robot from others."""
        return self._locator.topic

    @property
    def is_live(self) -> bool:
        """The clock runs, and the pose is fresh."""
        return self.pose is not None and not self._is_paused()

    @property
    def can_register(self) -> bool:
        """The planner may be told that the robot stands at its pose."""
        return True

    @property
    def problem(self) -> str:
        """Why the robot does not drive as released; empty if it does."""
        if self._is_paused():
            return "the clock stands still"
        if self.pose is None and self.pilot.problem:
            return f"{self._locator.complaint or self.pilot.problem} on {self.topic}"
        return self.pilot.problem

    @property
    def notice(self) -> str:
        """What the planner should show as the vehicle's reason."""
        return ""

    def drive(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> Motion:
        """Let the pilot choose what to do, and return how far the robot has got."""
        self._locator.poll()
        if now != self._now:
            self._now, self._ticked_at = now, time.monotonic()
        elif self._is_paused():
            # The wheels may go on turning although /clock does not arrive.
            self.pilot.stop()
        return self.pilot.drive(place, ahead, now)

    def stop(self) -> None:
        """Halt, and wait a moment for the robot to hear of it."""
        raise NotImplementedError

    def _is_paused(self) -> bool:
        return time.monotonic() - self._ticked_at > self.limits.odom_timeout

    def _measure(self, fix: Fix) -> None:
        self.measured_at = fix.time
        self.pilot.measure(fix.time, fix.point.real, fix.point.imag, fix.yaw)
