"""The planner for a real site, with a state file that lasts.

ros2 launch carp_ros planner.launch.py --show-args
"""

from launch import LaunchDescription

from carp_ros.launching.description import describe


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and processes of carp_ros/launching/recipes.py."""
    return describe("planner")
