"""A recipe as a launch description. The ROS wheels lack `launch`, so it is imported late."""

import atexit
import inspect
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from carp_ros.launching.process import Process
from carp_ros.launching.recipes import RECIPES, Recipe
from carp_ros.launching.scope import choose
from carp_ros.model.errors import CarpError


def describe(name: str) -> Any:
    """Return the `LaunchDescription` of a launch file."""
    from launch import LaunchDescription
    from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction

    recipe = RECIPES[name]
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, _, description in recipe.arguments
    ]
    # The group keeps these defaults, such as the demo map, from a launch file included later.
    start = OpaqueFunction(function=_actions, args=[recipe])
    return LaunchDescription([GroupAction([*declarations, start])])


def _actions(context: Any, recipe: Recipe) -> list[Any]:
    from launch.logging import get_logger

    warn = get_logger("carp_ros").warning
    values = choose(recipe.arguments, context.launch_configurations, _passed(context), warn)
    # Not on the shutdown event, which comes while the nodes still use the folder.
    scratch = Path(tempfile.mkdtemp(prefix="carp_launch_"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return [_action(process, values["namespace"]) for process in recipe.processes(values, scratch)]


def _passed(context: Any) -> set[str]:
    """Return the names that our include passes. `ros2 launch` makes one of its command line.

    An include writes its arguments among its parent's configurations, and the context keeps no
    record of that. But launch visits entities by recursion, so the include is on the call stack.
    """
    from launch.actions import IncludeLaunchDescription
    from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

    for caller in inspect.stack(context=0):
        if caller.function == "visit_all_entities_and_collect_futures":
            entity = caller.frame.f_locals.get("entity")
            if isinstance(entity, IncludeLaunchDescription):
                keys = [normalize_to_list_of_substitutions(k) for k, _ in entity.launch_arguments]
                return {perform_substitutions(context, key) for key in keys}
    # A program runs our description itself, so there is no parent.
    return set(context.launch_configurations)


def _action(process: Process, namespace: str) -> Any:
    from launch.actions import ExecuteProcess
    from launch_ros.actions import Node

    common = {"output": "screen", "on_exit": partial(_on_exit, process)}
    if process.package is None:
        return ExecuteProcess(cmd=[process.executable, *process.arguments], **common)
    return Node(
        package=process.package,
        executable=process.executable,
        namespace=process.namespace or namespace,
        ros_arguments=process.ros_arguments,
        **common,
    )


def _on_exit(process: Process, event: Any, context: Any) -> list[Any]:
    """End the launch with the first process. Only an exception makes its exit status non-zero."""
    from launch.actions import Shutdown

    if process.has_failed(event.returncode, context.is_shutdown):
        raise CarpError(f"{process.executable} ended with status {event.returncode}")
    return [] if context.is_shutdown else [Shutdown(reason=f"{process.executable} has ended")]
