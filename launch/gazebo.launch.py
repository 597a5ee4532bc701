"""Robots in Gazebo on endless random errands, with the planner and the bridge.

ros2 launch carp_ros gazebo.launch.py --show-args
"""

from launch import LaunchDescription

from carp_ros.launching.description import describe


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and processes of carp_ros/launching/recipes.py."""
    return describe("gazebo")
