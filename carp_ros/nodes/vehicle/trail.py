"""One vehicle's released route and pose, as standard messages."""

import math
from collections.abc import Sequence
from itertools import pairwise

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Header

from carp_ros.drive.body import Pose
from carp_ros.nodes.common import names
from carp_ros.nodes.common.poses import pose_message
from carp_ros.protocol.messages import Waypoint


class Trail:
    """Publishes a vehicle's `path` when it changes, and its `pose` while anyone listens."""

    def __init__(self, node: Node, agent: str, frame: str, levels: Sequence[str]) -> None:
        self.frame, self.levels = frame, levels
        self._path = node.create_publisher(Path, names.vehicle_topic(agent, "path"), names.LATCHED)
        topic = names.vehicle_topic(agent, "pose")
        self._pose = node.create_publisher(PoseStamped, topic, names.LATEST)
        self._route: list[Waypoint] = []

    def show_route(self, place: Waypoint | None, ahead: Sequence[Waypoint], now: float) -> None:
        """Publish the waypoint last reached and those that may be driven, each facing onward."""
        route = [place, *ahead] if place and place.number else list(ahead)
        if route == self._route:
            return
        self._route = route
        yaws = [math.atan2(b.y - a.y, b.x - a.x) for a, b in pairwise(route)] or [0.0]
        header = self._header(now)
        poses = [
            self._stamped(Pose(point.x, point.y, yaw, point.level), header)
            for point, yaw in zip(route, [*yaws, yaws[-1]], strict=False)
        ]
        self._path.publish(Path(header=header, poses=poses))

    def show_pose(self, pose: Pose | None, time: float) -> None:
        """Publish a pose that was measured at a time."""
        if pose is not None and self._pose.get_subscription_count():
            self._pose.publish(self._stamped(pose, self._header(time)))

    def _header(self, time: float) -> Header:
        stamp = Time(nanoseconds=max(0, round(time * 1e9))).to_msg()
        return Header(stamp=stamp, frame_id=self.frame)

    def _stamped(self, pose: Pose, header: Header) -> PoseStamped:
        return PoseStamped(header=header, pose=pose_message(pose, self.levels))
