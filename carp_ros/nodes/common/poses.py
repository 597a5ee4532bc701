"""Floor poses as standard ROS poses."""

import math
from collections.abc import Sequence

from geometry_msgs import msg

from carp_ros.drive.body import Pose

#: Maps give no heights, so levels are drawn this many metres above each other, in their order.
LEVEL_HEIGHT = 5.0


def pose_message(pose: Pose, levels: Sequence[str]) -> msg.Pose:
    """Return a pose whose height tells its level."""
    message = msg.Pose()
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.position.z = LEVEL_HEIGHT * (levels.index(pose.level) if pose.level in levels else 0)
    message.orientation.z, message.orientation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
    return message


def yaw_of(orientation: msg.Quaternion) -> float:
    """Return a quaternion's heading; NaN if it has none."""
    x, y, z, w = orientation.x, orientation.y, orientation.z, orientation.w
    sine, cosine = 2 * (w * z + x * y), w * w + x * x - y * y - z * z
    return math.atan2(sine, cosine) if 0 < math.hypot(sine, cosine) < math.inf else math.nan
