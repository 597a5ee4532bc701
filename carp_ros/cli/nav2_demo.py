"""For `carp demo --nav2`: robots on Nav2's loopback simulator, each with a controller_server."""

import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

from carp_ros.drive.body import Pose
from carp_ros.drive.limits import Limits
from carp_ros.launching import nav2
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.nodes.common import local, names
from carp_ros.nodes.common.poses import pose_message

#: Each robot is two processes, and discovery on one machine finds about 32.
_MOST = 12

Keep = Callable[[str, "subprocess.Popen[bytes]"], None]


def body_radius(graph: ResourceGraph) -> float:
    """Return the size of the robots, which leaves them their tolerance within the radius."""
    if graph.floor is None or len(graph.floor.level_names) > 1 or len(graph.views) > 1:
        raise InputError("--nav2 needs a map with positions, on one level, and takes no types")
    if graph.vehicle.radius <= Limits.tolerance:
        raise InputError(f"--nav2 needs a radius above its tolerance of {Limits.tolerance} m")
    return round(graph.vehicle.radius - Limits.tolerance, 9)


def start_robots(
    node: Node, graph: ResourceGraph, starts: Mapping[str, str], folder: Path, keep: Keep
) -> dict[str, Any]:
    """Start Nav2's processes, and return the parameters of the AGV node that drives them."""
    if len(starts) > _MOST:
        raise InputError(f"--nav2 runs at most {_MOST} vehicles")
    assert graph.floor is not None
    radius, logs = body_radius(graph), Path(os.environ["ROS_LOG_DIR"])
    logs.mkdir(parents=True, exist_ok=True)
    speed = float(min(graph.vehicle.speed, Limits.max_speed))
    settings = {"robot_radius": radius, "FollowPath.desired_linear_vel": speed}
    for agent, start in starts.items():
        namespace = f"/{agent}"
        server = nav2.controller(namespace, settings, folder)
        for process in (server, nav2.loopback(namespace)):
            words = nav2.command(process)
            with (logs / f"{agent}_{process.executable}.log").open("wb") as log:
                keep(f"{agent} {process.executable}", local.start(words, log))
        point = graph.floor.point(graph.index(start))
        put_down(node, namespace, Pose(point.real, point.imag, 0.0))
    print(
        f"Nav2 takes some seconds to start. Until the end, its logs are in {logs}.", file=sys.stderr
    )
    return {
        "agents": list(starts),
        "body": "nav2",
        "robot_namespace": "/{agent}",
        "errands": "random",
        "body_radius": radius,
        "max_speed": speed,
    }


def put_down(node: Node, namespace: str, pose: Pose) -> None:
    """Give a simulator its first pose until it scans, which it does only once it has one."""
    from sensor_msgs.msg import LaserScan  # type: ignore[import-untyped, unused-ignore]

    message = PoseWithCovarianceStamped()
    message.pose.pose = pose_message(pose, ())
    publisher = node.create_publisher(type(message), f"{namespace}/initialpose", names.LATEST)
    timer = node.create_timer(0.2, lambda: publisher.publish(message))

    def on_scan(_: bytes) -> None:
        timer.cancel()
        node.destroy_subscription(scans)

    topic = f"{namespace}/scan"
    scans = node.create_subscription(LaserScan, topic, on_scan, names.FLEETING, raw=True)
