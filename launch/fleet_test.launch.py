"""A test of a whole fleet. It exits with status 1 on a contact or a stuck vehicle.

ros2 launch carp_ros fleet_test.launch.py --show-args
"""

from launch import LaunchDescription

from carp_ros.launching.description import describe


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and processes of carp_ros/launching/recipes.py."""
    return describe("fleet_test")
