"""The referee node: it watches any fleet for a while, and its exit status is the verdict."""

import math
import sys
import time
from collections.abc import Sequence
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.node import Node

from carp_ros import msg
from carp_ros.model.errors import InputError
from carp_ros.monitor.condition import ConditionListener
from carp_ros.monitor.judge import Entry, Judge, Sample
from carp_ros.monitor.poses import PoseListener
from carp_ros.monitor.site_types import TypeListener
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.nodes.common.parameters import Setting, declare
from carp_ros.nodes.common.process import run_node

SETTINGS = (
    Setting("duration", 120.0, "Seconds to watch, from when all vehicles are seen.", above=True),
    Setting("vehicles", 1, "The fewest vehicles that must take part.", least=1),
    Setting("min_errands", 1, "The fewest errands that the fleet must finish meanwhile."),
    Setting("body_radius", 0.0, "Bodies touch at twice this many metres; 0: each its own radius."),
    Setting("stuck_after", 60.0, "Seconds that a vehicle with an errand may stand.", above=True),
    Setting(
        "pose_topic",
        "carp/vehicles/{agent}/pose",
        "Each vehicle's measured pose in the map frame: PoseStamped, PoseWithCovarianceStamped "
        "or Odometry.",
    ),
    Setting("pose_timeout", 5.0, "Seconds for which a vehicle's pose may fail.", above=True),
    Setting(
        "timeout",
        60.0,
        "Wall seconds to wait for the fleet to appear, or for a planner or clock that stopped.",
        above=True,
    ),
)

_PASSED, _FAILED = 0, 1
#: Seconds from the present beyond which a stamp is taken to be on another clock.
_OTHER_CLOCK = 60.0


class _Verdict(Exception):
    """Ends the process."""

    def __init__(self, status: int, words: str) -> None:
        super().__init__(words)
        self.status = status


class RefereeNode(Node):
    """Uses the planner's public topics and the vehicles' poses, and nothing else."""

    def __init__(self, **options: Any) -> None:
        super().__init__("carp_referee", **options)
        self._values = declare(self, SETTINGS)
        self._check_pose_topic()
        self._judge: Judge | None = None
        self._listener, self._site_radius = TypeListener(self), 0.0
        self._conditions = ConditionListener(self)
        #: The pose topic of each vehicle that is on the map.
        self._on_map: dict[str, str] = {}
        #: Errands done so far by each vehicle, and how many of all were done since the start.
        self._counts: dict[str, int] = {}
        self._errands = 0
        self._began: float | None = None
        self._now = 0.0
        self._unready_since = self._heard_at = self._ticked_at = time.monotonic()
        self.create_subscription(msg.SiteMap, names.MAP, self._on_site, names.LATCHED)
        self.create_subscription(msg.FleetStatus, names.STATUS, self._on_status, names.LATEST)
        self.create_subscription(msg.ResourceLoads, names.RESOURCE_LOADS, _on_loads, names.LATCHED)
        self._poses = PoseListener(self, self._on_pose)
        wall_timer(self, 0.1, self._review)

    def _check_pose_topic(self) -> None:
        pattern = self._values["pose_topic"]
        try:
            is_valid = self._pose_topic("a") != self._pose_topic("b")
        except (NameValidationException, RuntimeError, ValueError):
            is_valid = False
        if not is_valid:
            raise InputError(f"pose_topic must be a topic with {{agent}} in it, not {pattern!r}")

    def _pose_topic(self, agent: str) -> str:
        topic = self._values["pose_topic"].replace("{agent}", names.token(agent))
        return self.resolve_topic_name(topic)

    def _time(self) -> float:
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _on_site(self, message: msg.SiteMap) -> None:
        if not message.x:
            raise InputError("the map has no positions, so contacts cannot be judged")
        values = self._values
        if self._judge is None:
            self._site_radius = message.radius
            radius = values["body_radius"] or self._radius_of
            self._judge = Judge(radius, values["stuck_after"], values["pose_timeout"])

    def _radius_of(self, agent: str) -> float:
        return self._listener.types.radius_of(agent, self._site_radius)

    def _on_status(self, message: msg.FleetStatus) -> None:
        self._heard_at = time.monotonic()
        for row in message.vehicles:
            self._errands += max(
                0, row.errands_done - self._counts.get(row.agent, row.errands_done)
            )
            self._counts[row.agent] = row.errands_done
        runs = not self._conditions.condition.paused
        entries = {
            row.agent: Entry(runs and _has_work(row), row.level, row.reason)
            for row in message.vehicles
            if row.resource
        }
        if self._judge and (now := self._time()):
            self._on_map = {agent: self._pose_topic(agent) for agent in entries}
            self._judge.enter(entries, now)

    def _on_pose(self, agent: str, message: Any) -> None:
        assert self._judge is not None
        now = self._time()
        stamp = seconds_of(message.header.stamp) or now
        if abs(stamp - now) > _OTHER_CLOCK:
            words = f"the poses of {agent!r} are stamped by another clock; check use_sim_time"
            raise _Verdict(_FAILED, words)
        point = getattr(message.pose, "pose", message.pose).position
        self._judge.see(agent, Sample(stamp, point.x, point.y, point.z), now)

    def _review(self) -> None:
        self._poses.follow(self._on_map)
        self._watch_clock_and_planner()
        judge, now = self._judge, self._now
        if judge and not (self._values["body_radius"] or self._listener.is_settled()):
            # The poses are kept, and judged once the sizes are known.
            is_late = time.monotonic() - self._unready_since > self._values["timeout"]
            if is_late and self._listener.is_published:
                raise _Verdict(
                    _FAILED, f"nothing has come on {self.resolve_topic_name(names.TYPES)}"
                )
            return
        if judge:
            judge.review(now)
            if judge.fault:
                raise _Verdict(_FAILED, judge.fault)
        if missing := self._missing():
            if time.monotonic() - self._unready_since > self._values["timeout"]:
                raise _Verdict(_FAILED, missing)
            return
        self._unready_since = time.monotonic()
        if self._began is None:
            self._began = now
            self.get_logger().info(f"watching {len(self._on_map)} vehicles")
        # A vehicle that stands at the end is watched on until it moves or proves stuck.
        end = self._began + self._values["duration"]
        if judge and now >= end and not judge.has_doubts(end):
            raise self._final_verdict(judge, now - self._began)

    def _watch_clock_and_planner(self) -> None:
        now, wall, timeout = self._time(), time.monotonic(), self._values["timeout"]
        if now < self._now and self.get_parameter("use_sim_time").value:
            raise _Verdict(_FAILED, "the simulation was reset")
        if now != self._now:
            self._now, self._ticked_at = now, wall
        if wall - self._heard_at > timeout:
            topic = self.resolve_topic_name(names.STATUS)
            raise _Verdict(_FAILED, f"no planner has published {topic} for {timeout:g} s")
        if wall - self._ticked_at > timeout:
            raise _Verdict(_FAILED, f"the clock has stood still for {timeout:g} s")

    def _missing(self) -> str:
        """Return what keeps the fleet from being judged in full; empty if nothing does."""
        wanted = self._values["vehicles"]
        if self._judge is None or len(self._on_map) < wanted:
            return f"{len(self._on_map)} of {wanted} vehicles are on the map"
        for agent in self._judge.unseen:
            return f"no pose of {agent!r} has come on {self._pose_topic(agent)}"
        return ""

    def _final_verdict(self, judge: Judge, seconds: float) -> _Verdict:
        words = f"{len(self._on_map)} vehicles finished {self._errands} errands in {seconds:.0f} s"
        if self._errands < self._values["min_errands"]:
            return _Verdict(_FAILED, f"{words}, but min_errands is {self._values['min_errands']}")
        if judge.closest < math.inf:
            words += f", never closer than {judge.closest:.2f} m"
        return _Verdict(_PASSED, words)


def _has_work(row: msg.VehicleStatus) -> bool:
    return bool(row.goal or row.released > row.reached)


def _on_loads(message: msg.ResourceLoads) -> None:
    for row in message.loads:
        if row.load > row.capacity:
            raise _Verdict(_FAILED, f"{row.resource!r} is over capacity with {list(row.occupants)}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the referee: 0 if the fleet passed, 1 if it failed or was not watched to the end."""
    try:
        if status := run_node(RefereeNode, argv):
            return status
        raise _Verdict(_FAILED, "stopped before the verdict")
    except _Verdict as verdict:
        print(f"{'FAILED' if verdict.status else 'PASSED'}: {verdict}", flush=True)
        return verdict.status


if __name__ == "__main__":
    sys.exit(main())
