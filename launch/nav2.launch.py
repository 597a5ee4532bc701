"""One robot that runs Nav2: its AGV node, and a controller_server that keeps to lanes.

ros2 launch carp_ros nav2.launch.py --show-args
"""

from launch import LaunchDescription

from carp_ros.launching.description import describe


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and processes of carp_ros/launching/recipes.py."""
    return describe("nav2")
