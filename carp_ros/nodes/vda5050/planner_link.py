"""One vehicle's messages to and from the planner, through what a whole fleet shares."""

import uuid
from dataclasses import replace
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node

from carp_ros import msg, srv
from carp_ros.nodes.common import convert, names
from carp_ros.nodes.vda5050.controller import Controller
from carp_ros.protocol.messages import Progress, Registration

#: Seconds between reports when nothing happens, and between attempts to register.
_HEARTBEAT, _RETRY = 0.9, 1.5


class _Polled(MutuallyExclusiveCallbackGroup):
    """Keeps a subscription from the executor, which would look at each one on every wake-up."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Shared:
    """The publishers and the client of all vehicles."""

    def __init__(self, node: Node) -> None:
        self.node, self.polled = node, _Polled()
        self.progress = node.create_publisher(msg.Progress, names.PROGRESS, names.SHARED)
        self.notices = node.create_publisher(msg.Notice, names.NOTICES, names.SHARED)
        self.join: Any = node.create_client(
            srv.JoinVehicle, names.JOIN_VEHICLE, qos_profile=names.SHARED
        )
        self.has_planner = False

    def look(self) -> None:
        """Find out, once for all vehicles, whether they can join."""
        self.has_planner = self.join.service_is_ready()


class PlannerLink:
    """Call `listen`, then tick the controller, then `speak`."""

    def __init__(self, shared: Shared, controller: Controller) -> None:
        self._shared, self._controller = shared, controller
        self._releases = shared.node.create_subscription(
            msg.Release,
            names.vehicle_topic(controller.agent, "release"),
            lambda _: None,
            names.LATCHED,
            callback_group=shared.polled,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )
        self._joining: tuple[Registration, Any] | None = None
        self._reported: Progress | None = None
        self._noticed = "", False
        self._reported_at = self._noticed_at = self._asked_at = -_RETRY
        self._refusal = self._logged = ""

    def listen(self, now: float) -> None:
        """Take the answer to a registration, or else a release."""
        if self._joining is None:
            with self._releases.handle:
                taken = self._releases.handle.take_message(msg.Release, False)
            if taken is not None:
                self._controller.member.take(convert.release_of(taken[0]), now)
        elif self._joining[1].done():
            (wish, future), self._joining = self._joining, None
            self._joined(wish, future.result())

    def speak(self, now: float) -> None:
        """Register, report and give notice, as far as each is due."""
        controller, shared = self._controller, self._shared
        if now - self._asked_at >= _RETRY and shared.has_planner:
            self._register(now)
        progress = None if self._joining else controller.progress()
        if progress and (progress != self._reported or now - self._reported_at >= _HEARTBEAT):
            self._reported, self._reported_at = progress, now
            shared.progress.publish(convert.progress_message(progress, progress.yaw or 0.0))
        self._give_notice(now)

    def _give_notice(self, now: float) -> None:
        controller, shared = self._controller, self._shared
        notice = text, is_unable = controller.notice()
        trouble = text if is_unable else controller.work.failure
        if trouble and trouble != self._logged:
            shared.node.get_logger().warning(f"{controller.agent}: {trouble}")
        self._logged = trouble
        # Under a name that it does not hold, a notice would stop another vehicle.
        if not controller.member.active or controller.follower.removed:
            return
        if notice != self._noticed or (text and now - self._noticed_at >= _HEARTBEAT):
            self._noticed, self._noticed_at = notice, now
            shared.notices.publish(msg.Notice(agent=controller.agent, text=text, unable=is_unable))

    def _register(self, now: float) -> None:
        """An unanswered registration is repeated as it was, so that any answer fits it."""
        if self._joining is not None:
            wish, unanswered = self._joining
            self._shared.join.remove_pending_request(unanswered)
        elif new := self._controller.registration():
            wish = replace(new, request_id=uuid.uuid4().hex)
        else:
            return
        self._asked_at = now
        self._joining = wish, self._shared.join.call_async(convert.registration_message(wish))

    def _joined(self, wish: Registration, response: Any) -> None:
        controller, log = self._controller, self._shared.node.get_logger()
        if not response.error_code:
            controller.member.joined(wish, response.resource, response.epoch, response.goal)
            log.info(f"{controller.agent} has joined at {response.resource!r}")
        elif response.error_msg != self._refusal:
            log.error(f"{controller.agent} cannot join: {response.error_msg}")
        self._refusal = response.error_msg
