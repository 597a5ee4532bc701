"""The planner and a fleet of simulated AGVs, as `carp demo` runs them."""

import tempfile
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription

CONFIG = Path(__file__).parent.parent / "config"

ARGUMENTS = {
    "map": (str(CONFIG / "warehouse.yaml"), "The map file, in any supported format."),
    "vehicles": ("12", "The number of simulated AGVs."),
    "seed": ("0", "Seeds the starts and errands."),
    "namespace": ("", "The namespace of the whole site."),
}


def _nodes(context: LaunchContext) -> list[Node]:
    value = context.launch_configurations
    state_file = Path(tempfile.mkdtemp(prefix="carp_fleet_")) / "state.db"
    parameters = {
        "planner": {"map": value["map"], "state_file": str(state_file), "settle_time": 0.0},
        "agv": {"count": int(value["vehicles"]), "seed": int(value["seed"])},
    }
    return [
        Node(
            package="carp_ros",
            executable=executable,
            namespace=value["namespace"],
            parameters=[values],
            output="screen",
            on_exit=Shutdown(),
        )
        for executable, values in parameters.items()
    ]


def generate_launch_description() -> LaunchDescription:
    """Return the arguments and the nodes."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
