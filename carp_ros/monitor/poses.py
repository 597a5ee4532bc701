"""Listens for poses of any supported type, without asking the ROS graph which it is.

The graph can hold dead publishers, and a plain client of a Discovery Server learns of none on a
topic until it subscribes. So each topic is subscribed to with every type, and the one that delivers
is kept. Fast DDS allows a context one type for each topic, so each type has a context.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from carp_ros.nodes.common.clock import wall_timer

#: Wall seconds between two looks at the other contexts.
_POLL = 0.02
#: Wall seconds without a pose after which its topic is tried with every type again.
_SILENCE = 1.0


@dataclass
class _Source:
    #: By message type.
    subscriptions: dict[type, Any] = field(default_factory=dict)
    #: The type that came last, and when.
    kind: type | None = None
    heard_at: float = 0.0


class PoseListener:
    """Calls `on_pose(agent, message)` from the executor of the node that it is given."""

    def __init__(self, node: Node, on_pose: Callable[[str, Any], None]) -> None:
        self._on_pose = on_pose
        self._sources: dict[str, _Source] = {}
        self._received = 0
        self._nodes: dict[type, Node] = {PoseStamped: node}
        self._executors: dict[type, SingleThreadedExecutor] = {}
        for kind in (PoseWithCovarianceStamped, Odometry):
            context = Context()
            context.init(initialize_logging=False, domain_id=node.context.get_domain_id())
            self._nodes[kind] = Node(
                f"_{node.get_name()}_{kind.__name__.lower()}",
                namespace=node.get_namespace(),
                context=context,
                use_global_arguments=False,
                enable_rosout=False,
                start_parameter_services=False,
            )
            self._executors[kind] = SingleThreadedExecutor(context=context)
            self._executors[kind].add_node(self._nodes[kind])
        node.context.on_shutdown(self._close)
        wall_timer(node, _POLL, self._poll)

    def follow(self, topics: Mapping[str, str]) -> None:
        """Take the resolved topic of each vehicle that should be heard now. Call it regularly."""
        for agent, topic in topics.items():
            source = self._sources.setdefault(agent, _Source())
            is_live = source.kind is not None and time.monotonic() - source.heard_at < _SILENCE
            for kind, node in self._nodes.items():
                # Tools such as rosbag refuse a topic for as long as it has several types.
                is_wanted = kind is source.kind or not is_live
                if is_wanted and kind not in source.subscriptions:
                    source.subscriptions[kind] = node.create_subscription(
                        kind, topic, partial(self._on_message, agent), qos_profile_sensor_data
                    )
                elif not is_wanted and kind in source.subscriptions:
                    node.destroy_subscription(source.subscriptions.pop(kind))

    def _close(self) -> None:
        while self._executors:
            kind, executor = self._executors.popitem()
            executor.shutdown()
            self._nodes[kind].destroy_node()
            self._nodes[kind].context.try_shutdown()

    def _on_message(self, agent: str, message: Any) -> None:
        source = self._sources[agent]
        source.kind, source.heard_at = type(message), time.monotonic()
        self._received += 1
        self._on_pose(agent, message)

    def _poll(self) -> None:
        for kind, executor in self._executors.items():
            queues = sum(kind in source.subscriptions for source in self._sources.values())
            # Enough turns to empty every queue, but no flood of poses keeps the node from its work.
            idle = 0
            for _ in range(queues * (qos_profile_sensor_data.depth + 1)):
                before = self._received
                executor.spin_once(timeout_sec=0)
                # One idle turn may only be the end of the executor's last round.
                idle = idle + 1 if self._received == before else 0
                if idle == 2:
                    break
