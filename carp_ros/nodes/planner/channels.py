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
from carp_ros.nodes.planner.log import log_exception
from carp_ros.service.service import Service

#: Seconds after which a report is answered although nothing has changed.
_REFRESH = 4.0
#: Seconds after the start in which no vehicle is told that it is unknown. On a busy machine, the
#: planner that does know it may take this long to be heard.
_UNSURE = 5.0
#: Topics for vehicles that the planner does not know: how many, and seconds kept after a report.
_MOST_STRANGERS, _STRANGER_LIFE = 1000, 30.0
#: Seconds after which a topic that has failed is tried again.
_TRY_AGAIN = 10.0


@dataclass
class _Channel:
    publisher: Any = None
    #: Why there is no publisher, and when that was found.
    fault: str = ""
    failed_at: float = -math.inf
    epoch: int = 0
    pose: Pose | None = None
    heard_at: float = 0.0
    told_at: float = -_REFRESH


class Channels:
    """A topic that fails concerns its own vehicle alone. Times are wall seconds."""

    def __init__(self, node: Node, service: Service) -> None:
        self._node, self._service = node, service
        self._channels: dict[str, _Channel] = {}
        self._sure_at = time.monotonic() + _UNSURE
        #: When a reported pose last changed.
        self.moved_at = 0.0

    def pose(self, agent: str) -> Pose | None:
        """Return the pose that a vehicle last reported."""
        return self._channels[agent].pose if agent in self._channels else None

    def fault(self, agent: str) -> str:
        """Return why a vehicle cannot be sent releases; empty if nothing is known against it."""
        return self._channels[agent].fault if agent in self._channels else ""

    def hear(self, message: msg.Progress) -> None:
        """Note a report. The vehicle's topic is made only now, since making one is slow."""
        view, agent, now = self._service.view, message.agent, time.monotonic()
        if agent not in self._channels:
            has_room = len(self._channels) <= len(view.agents) + _MOST_STRANGERS
            if not (has_room or agent in view.agents):
                return
            self._channels[agent] = _Channel()
        channel = self._channels[agent]
        if channel.publisher is None and now - channel.failed_at > _TRY_AGAIN:
            self._open(agent, channel)
        channel.epoch, channel.heard_at = message.epoch, now
        if view.is_from_its_driver(agent, message.epoch):
            is_sound = message.has_pose and math.isfinite(message.x + message.y + message.yaw)
            pose = Pose(message.x, message.y, message.yaw) if is_sound else None
            if pose != channel.pose:
                channel.pose, self.moved_at = pose, now

    def answer(self, message: msg.Progress) -> None:
        """Repeat a release, unless the report shows that the vehicle has the latest."""
        view, channel = self._service.view, self._channels.get(message.agent)
        if channel is None:
            return
        confirmed = view.confirmed(message.agent, message.epoch)
        since = channel.heard_at - channel.told_at
        if confirmed is None:
            self._publish(message.agent, message.epoch)
        elif since > _REFRESH or (since > 0 and confirmed != message.reached):
            self.tell([message.agent])

    def tell(self, agents: Iterable[str]) -> None:
        """Publish the releases of those agents that have reported."""
        view = self._service.view
        for agent in agents:
            if (channel := self._channels.get(agent)) is not None:
                epoch = 0 if agent in view.agents else channel.epoch
                self._publish(agent, epoch)
                channel.told_at = time.monotonic()

    def tell_halts(self) -> None:
        """Publish just the releases that tell a vehicle to halt."""
        self.tell(self._service.view.halted())

    def tick(self) -> None:
        """Drop the topics of vehicles that are long gone."""
        now = time.monotonic()
        for agent in self._channels.keys() - self._service.view.agents:
            if now - self._channels[agent].heard_at > _STRANGER_LIFE:
                publisher = self._channels.pop(agent).publisher
                if publisher is not None:
                    self._node.destroy_publisher(publisher)

    def _publish(self, agent: str, epoch: int) -> None:
        channel = self._channels[agent]
        if channel.publisher is None:
            return
        try:
            release = self._service.view.release(agent, epoch)
            if release.known or release.removed or time.monotonic() > self._sure_at:
                channel.publisher.publish(convert.release_message(release))
        except Exception:  # The others must still get their halts.
            log_exception(self._node)

    def _open(self, agent: str, channel: _Channel) -> None:
        try:
            channel.publisher = self._node.create_publisher(
                msg.Release,
                names.vehicle_topic(agent, "release"),
                names.LATCHED,
                # Each default callback would be one more thing for the executor to poll.
                event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
            )
        except Exception as error:  # rclpy has no common class for these.
            self._note_fault(agent, channel, error)
        else:
            channel.fault = ""

    def _note_fault(self, agent: str, channel: _Channel, error: Exception) -> None:
        fault = f"the planner cannot publish on {names.vehicle_topic(agent, 'release')}"
        if not channel.fault:
            self._node.get_logger().error(f"{fault}: {' '.join(str(error).split())}")
        channel.fault, channel.failed_at = fault, time.monotonic()
