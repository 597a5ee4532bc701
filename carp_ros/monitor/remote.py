"""Carrying one order to a planner, for a program that can wait for the result."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from carp_ros import msg
from carp_ros.model.errors import CarpError, ErrorCode
from carp_ros.monitor.orders import SERVICES, Order
from carp_ros.monitor.sites import no_planner, ros_context, sites, watcher, wording_for
from carp_ros.nodes.common import names
from carp_ros.protocol.messages import Outcome

#: Deep, since the next errand may follow an arrival at once.
_RELEASES = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Remote:
    """Times are wall seconds."""

    def __init__(self, node: Node, executor: SingleThreadedExecutor) -> None:
        self._node, self._executor = node, executor
        self._releases: list[msg.Release] = []
        self._topic = ""

    def follow(self, agent: str) -> None:
        """Listen to a vehicle's releases. Call before it is sent off."""
        self._topic = self._node.resolve_topic_name(names.vehicle_topic(agent, "release"))
        self._node.create_subscription(msg.Release, self._topic, self._releases.append, _RELEASES)

    def call(self, order: Order, seconds: float) -> Any:
        """Return the answer, or None if none comes in time. Raise if there is no planner."""
        node = self._node
        client: Any = node.create_client(SERVICES[order.service], order.service)
        if not self._until(client.service_is_ready, seconds):
            if node.get_namespace() in sites(node):
                service = node.resolve_service_name(order.service)
                raise CarpError(f"the planner does not offer {service}", ErrorCode.NO_ANSWER)
            raise no_planner(node, seconds)
        if self._topic and node.count_publishers(self._topic):
            self._until(lambda: bool(self._releases), seconds)
        future = client.call_async(order.request)
        return future.result() if self._until(future.done, seconds) else None

    def arrival(self, request_id: str, answer: Any, seconds: float) -> str:
        """Wait until the followed vehicle has done an errand, and return where; or else raise."""
        agent, deadline = answer.plan.agent, time.monotonic() + seconds
        given, reason = answer.plan.revision, "it has never reported progress"
        has_seen = False
        while self._until(lambda: bool(self._releases), deadline - time.monotonic()):
            release = self._releases.pop(0)
            reason, cause = release.reason, ""
            has_seen |= release.request_id == request_id
            if release.removed and release.epoch >= answer.epoch:
                cause = "it was removed"
            elif release.request_id == request_id and release.outcome == Outcome.ARRIVED:
                return str(release.goal)
            elif release.request_id == request_id and release.outcome == Outcome.CANCELLED:
                cause = "its errand was cancelled"
            elif release.request_id != request_id and release.outcome:
                is_later = release.epoch >= answer.epoch and release.revision > given
                if is_later and not has_seen:
                    words = f"{agent} has had another errand since, so its arrival is not known"
                    raise CarpError(words, ErrorCode.NO_ANSWER)
                cause = f"it was sent to {release.goal!r} instead" if is_later else ""
            if cause:
                raise CarpError(f"{agent} did not arrive: {cause}", ErrorCode.VEHICLE_UNAVAILABLE)
        message = f"{agent} has not arrived within {seconds:g} s, and keeps its errand"
        raise CarpError(f"{message}: {reason}" if reason else message, ErrorCode.NO_ANSWER)

    def in_words(self, message: str, seconds: float) -> str:
        """Return a message with the segments that it quotes in words."""
        return wording_for(self._node, self._executor, [message], seconds).reword(message)

    def _until(self, condition: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.05)
        return condition()


@contextlib.contextmanager
def remote(namespace: str) -> Iterator[Remote]:
    """Join the ROS domain of the environment, in a site's namespace."""
    with ros_context() as context:
        node, executor = watcher(context, namespace), SingleThreadedExecutor(context=context)
        try:
            executor.add_node(node)
            yield Remote(node, executor)
        finally:
            executor.shutdown()
            node.destroy_node()
