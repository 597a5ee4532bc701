"""The planner's line to each vehicle: a release topic of its own, so its load stays the same."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node

from carp_ros import msg
from carp_ros.drive.body import Pose
from carp_ros.nodes.common import convert, names
from carp_ros.traffic.control import Traffic

#: Seconds after which a report is answered although nothing has changed.
_REFRESH = 4.0
#: Discovery after a restart takes seconds, so a lost vehicle may be heard this long after it.
_WARY = 60.0
_BETWEEN_REPORTS = 2.0
#: Topics for vehicles that the planner does not know: how many, and seconds kept after a report.
_MOST_STRANGERS, _STRANGER_LIFE = 1000, 30.0


@dataclass
class _Channel:
    publisher: Any
    epoch: int = 0
    pose: Pose | None = None
    heard_at: float = 0.0
    told_at: float = -_REFRESH


class Channels:
    """Publishes releases. Times are wall seconds.

    A planner that starts without stored vehicles does not know where they stand. It tells nobody
    to drive for `settle_time`, nor for as long again after it has heard a vehicle that it lost.
    """

    def __init__(self, node: Node, traffic: Traffic, settle_time: float) -> None:
        self._node, self._traffic = node, traffic
        self._channels: dict[str, _Channel] = {}
        self._traffic.settling = not traffic.site.vehicles and settle_time > 0
        self._settle_time, self._settle_until = settle_time, time.monotonic() + settle_time
        self._wary_until = time.monotonic() + _WARY if traffic.settling else 0.0
        #: When a reported pose last changed.
        self.moved_at = 0.0

    def pose(self, agent: str) -> Pose | None:
        """Return the pose that a vehicle last reported."""
        return self._channels[agent].pose if agent in self._channels else None

    def hear(self, message: msg.Progress) -> None:
        """Note a report. The vehicle's topic is made only now, since making one is slow."""
        channel = self._channels.get(message.agent) or self._open(message.agent)
        if channel is None:
            return
        channel.epoch, channel.heard_at = message.epoch, time.monotonic()
        wary = self._traffic.settling or channel.heard_at < self._wary_until
        if wary and self._is_lost(message.agent):
            self._traffic.settling = True
            self._settle_until = channel.heard_at + max(self._settle_time, _BETWEEN_REPORTS)
            warning = f"nobody drives until {message.agent!r}, which is unknown, has registered"
            self._node.get_logger().warning(warning, throttle_duration_sec=10)
        pose = Pose(message.x, message.y, message.yaw) if message.has_pose else None
        if pose != channel.pose:
            channel.pose, self.moved_at = pose, channel.heard_at

    def answer(self, message: msg.Progress) -> None:
        """Repeat a release, unless the report shows that the vehicle has the latest."""
        channel = self._channels.get(message.agent)
        if channel is None or channel.told_at >= channel.heard_at:
            return
        vehicle = self._traffic.site.vehicles.get(message.agent)
        current = vehicle and (vehicle.epoch, vehicle.reached) == (message.epoch, message.reached)
        if not current or channel.heard_at - channel.told_at > _REFRESH:
            self.tell([message.agent])

    def tell(self, agents: Iterable[str]) -> None:
        """Publish the releases of those agents that have reported."""
        for agent in agents:
            if (channel := self._channels.get(agent)) is None:
                continue
            release = self._traffic.release(agent, channel.epoch)
            if self._traffic.settling and release.known:
                reached = self._traffic.site.vehicles[agent].reached
                behind = tuple(point for point in release.waypoints if point.number <= reached)
                reason = "the planner has just started, and waits for all vehicles to register"
                release = release._replace(waypoints=behind, leave=False, reason=reason)
            channel.publisher.publish(convert.release_message(release))
            channel.told_at = time.monotonic()

    def tell_halts(self) -> None:
        """Publish just the releases that tell a vehicle to halt."""
        self.tell(agent for agent, v in self._traffic.site.vehicles.items() if v.halt_before)

    def tick(self) -> None:
        """End the settling when it is due, and drop the topics of vehicles that are long gone."""
        now, site = time.monotonic(), self._traffic.site
        for agent in self._channels.keys() - site.vehicles.keys():
            if now - self._channels[agent].heard_at > _STRANGER_LIFE:
                self._node.destroy_publisher(self._channels.pop(agent).publisher)
        if self._traffic.settling and now >= self._settle_until:
            self._traffic.settling = False
            self.tell(site.vehicles)

    def _is_lost(self, agent: str) -> bool:
        """Tell whether an earlier planner had the vehicle on the floor, and this one has not."""
        epoch = self._channels[agent].epoch
        if not epoch or agent in self._traffic.site.vehicles:
            return False
        return not self._traffic.release(agent, epoch).removed

    def _open(self, agent: str) -> _Channel | None:
        known = self._traffic.site.vehicles
        if agent not in known and len(self._channels) > len(known) + _MOST_STRANGERS:
            return None
        publisher = self._node.create_publisher(
            msg.Release,
            names.vehicle_topic(agent, "release"),
            names.LATCHED,
            # Each default callback would be one more thing for the executor to poll.
            event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
        )
        self._channels[agent] = _Channel(publisher)
        return self._channels[agent]
