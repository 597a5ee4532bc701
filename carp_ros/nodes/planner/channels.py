"""The planner's line to each vehicle: a release topic of its own, so its load stays the same."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rclpy.event_handler import PublisherEventCallbacks
from rclpy.node import Node

from carp_ros import msg
from carp_ros.drive.body import Pose
from carp_ros.nodes.common import convert, names
from carp_ros.protocol.messages import Release
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.vehicle import Role

#: Seconds after which a report is answered although nothing has changed.
_REFRESH = 4.0
#: Seconds after the start in which no vehicle is told that it is unknown. On a busy machine, the
#: planner that does know it may take this long to be heard.
_UNSURE = 5.0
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

    A planner without a state that it can trust does not know who is on the floor. It lets nobody
    drive for `settle_time` after its start, nor for as long after it has found a lost vehicle.
    """

    def __init__(self, node: Node, traffic: Traffic, settle_time: float, is_stale: bool) -> None:
        self._node, self._traffic = node, traffic
        self._channels: dict[str, _Channel] = {}
        traffic.doubt.settling = (is_stale or not traffic.site.vehicles) and settle_time > 0
        self._settle_time, self._settle_until = settle_time, time.monotonic() + settle_time
        self._sure_at = time.monotonic() + _UNSURE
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
        vehicle = self._traffic.site.vehicles.get(message.agent)
        if vehicle is None or message.epoch in (vehicle.epoch, vehicle.heard_epoch):
            is_sound = message.has_pose and math.isfinite(message.x + message.y + message.yaw)
            pose = Pose(message.x, message.y, message.yaw) if is_sound else None
            if pose != channel.pose:
                channel.pose, self.moved_at = pose, channel.heard_at

    def answer(self, message: msg.Progress) -> None:
        """Repeat a release, unless the report shows that the vehicle has the latest."""
        if (channel := self._channels.get(message.agent)) is None:
            return
        vehicle = self._traffic.site.vehicles.get(message.agent)
        if vehicle is None or vehicle.epoch != message.epoch or vehicle.role >= Role.LOST:
            self._publish(channel, self._traffic.release(message.agent, message.epoch))
            return
        since = channel.heard_at - channel.told_at
        if since > _REFRESH or (since > 0 and vehicle.confirmed != message.reached):
            self.tell([message.agent])

    def tell(self, agents: Iterable[str]) -> None:
        """Publish the releases of those agents that have reported."""
        known = self._traffic.site.vehicles
        for agent in agents:
            if (channel := self._channels.get(agent)) is not None:
                epoch = 0 if agent in known else channel.epoch
                self._publish(channel, self._traffic.release(agent, epoch))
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
        doubt = self._traffic.doubt
        if doubt.lost:
            self._node.get_logger().warning(doubt.hold, throttle_duration_sec=10)
            doubt.settling, self._settle_until = self._settle_time > 0, now + self._settle_time
        elif now >= self._settle_until:
            doubt.settling = False

    def _publish(self, channel: _Channel, release: Release) -> None:
        if release.known or release.removed or time.monotonic() > self._sure_at:
            channel.publisher.publish(convert.release_message(release))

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
