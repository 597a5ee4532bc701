"""One planner for each namespace, judged by live messages. The ROS graph can be empty or stale."""

import secrets
import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from carp_ros import msg
from carp_ros.model.errors import InputError
from carp_ros.nodes.common import names, waits

#: Wall seconds to listen before serving, and at most while a publisher is known but says nothing.
_LISTEN, _LONGEST_LISTEN = 1.3, 4.0
_PERIOD = 0.2
#: A planner that was held up for this long has been missed, and counts as new.
_BREAK = 5.0
#: Two planners that began within the first many seconds settle it by their ids after the second.
_TIE, _PATIENCE = 1.0, 2.0


class Rivals:
    """Ends this planner if another has served the namespace for longer."""

    def __init__(self, node: Node) -> None:
        self._node, self._id = node, secrets.randbits(63)
        self._made_at = self._beat_at = time.monotonic()
        self._serving_since: float | None = None
        self._first_heard: dict[int, float] = {}
        node.create_subscription(msg.Heartbeat, names.HEARTBEAT, self._on_beat, names.FLEETING)
        # The first version has no heartbeat.
        self._statuses = node.create_subscription(
            msg.FleetStatus, names.STATUS, lambda _: self._give_way(), names.LATEST
        )
        self._beats = node.create_publisher(msg.Heartbeat, names.HEARTBEAT, names.FLEETING)

    def listen_first(self) -> None:
        """Raise if a planner is heard. Call before offering anything that vehicles would use."""
        executor = SingleThreadedExecutor(context=self._node.context)
        executor.add_node(self._node)
        try:
            last_look = time.monotonic() + _PERIOD
            while time.monotonic() < max(self._made_at + self._patience(), last_look):
                executor.spin_once(timeout_sec=0.05)
        finally:
            executor.remove_node(self._node)
            executor.shutdown()
        self._node.destroy_subscription(self._statuses)
        self._serving_since = self._beat_at = time.monotonic()

    def beat(self) -> None:
        """Let any other planner hear this one. Call several times a second."""
        served, now = self._served(), time.monotonic()
        if now - self._beat_at >= 0.9 * _PERIOD:
            self._beat_at = now
            self._beats.publish(msg.Heartbeat(id=self._id, served=served))

    def _patience(self) -> float:
        if self._node.count_publishers(names.STATUS):
            return _LONGEST_LISTEN
        return waits.listen_seconds(_LISTEN)

    def _served(self) -> float:
        now = time.monotonic()
        if self._serving_since is None:
            return -1.0
        if now - self._beat_at > _BREAK:
            self._serving_since = self._beat_at = now
        return now - self._serving_since

    def _on_beat(self, beat: msg.Heartbeat) -> None:
        if beat.id == self._id:
            return
        # A message only ever makes its sender look younger, so two never both give way by age.
        lead, now = self._served() - beat.served, time.monotonic()
        waited = now - self._first_heard.setdefault(beat.id, now)
        if lead < 0 or (lead < _TIE and waited > _PATIENCE and beat.id > self._id):
            self._give_way()
        self._node.get_logger().error(
            f"a second planner has started in {self._where()}; it is expected to end",
            throttle_duration_sec=30,
        )

    def _give_way(self) -> None:
        raise InputError(f"another planner already runs in {self._where()}; stop it first")

    def _where(self) -> str:
        node = self._node
        return f"the namespace {node.get_namespace()} of domain {node.context.get_domain_id()}"
