"""The processes of one Nav2 robot, for nav2.launch.py and the demo."""

import os
import posixpath
from pathlib import Path

from carp_ros._location import share_dir
from carp_ros.launching.arguments import Argument, file, flag, number
from carp_ros.launching.process import Process, Values
from carp_ros.model.errors import InputError

_SETTINGS = str(share_dir() / "config" / "nav2_controller.yaml")
#: As a `-p` it would reach the costmap too, and the server could then not activate that.
_AUTOSTART = """/**/controller_server:
  ros__parameters: {autostart_node: true, bond_heartbeat_period: 0.0}
"""

#: What the AGV node gets as it is.
_FOR_AGV = (
    Argument("agent", "", str, "The vehicle's name. Required."),
    Argument("body_radius", "0.2", number, "Metres from the turning centre to the furthest edge."),
    Argument("tolerance", "0.1", number, "Metres that the robot may be from its lane."),
    Argument("max_speed", "0.5", number, "The robot's top speed in m/s."),
    Argument("max_acceleration", "1", number, "What the loaded robot can brake with, in m/s^2."),
    Argument("base_frame", "base_link", str, "The robot's turning centre in tf."),
    Argument("level", "", str, "The level that the robot is on, if the map has several."),
)
ARGUMENTS = (
    *_FOR_AGV,
    Argument("robot_namespace", "", str, "The namespace of the robot's tf, scan and cmd_vel."),
    Argument("controller", "true", flag, "Start a controller_server; false if Nav2 runs already."),
    Argument("controller_params", _SETTINGS, file, "The settings of that controller_server."),
    Argument("stamped_cmd_vel", "", flag, "It sends TwistStamped; empty: as this ROS does."),
)


def program(process: Process) -> str:
    """Return the file to run for one of Nav2's nodes, or say how to install it."""
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (path := Path(prefix, "lib", process.package or "", process.executable)).is_file():
            return str(path)
    key = (process.package or "").replace("_", "-")
    raise InputError(
        f"Nav2's {process.executable} is not installed; use a ROS distribution, install "
        f"ros-$ROS_DISTRO-navigation2 and ros-$ROS_DISTRO-{key}, and source it "
        "(docs/how-to/connect-nav2.md)"
    )


def controller(
    namespace: str, parameters: Values, scratch: Path, settings: str = _SETTINGS
) -> Process:
    """Return a controller_server that activates itself, with the topics of a robot's namespace."""
    scratch.mkdir(parents=True, exist_ok=True)
    autostart = scratch / "autostart.yaml"
    if not autostart.exists():
        autostart.write_text(_AUTOSTART, encoding="ascii")
    return Process(
        "controller_server",
        parameters,
        settings,
        "nav2_controller",
        overrides_file=str(autostart),
        namespace=namespace,
        remappings=_moved(namespace, "tf", "tf_static", "scan"),
    )


def loopback(namespace: str, **parameters: object) -> Process:
    """Return Nav2's simulator of one robot, in wall time. It waits for an `initialpose`."""
    frames = {"base_frame_id": "base_link", "scan_frame_id": "base_link"}
    # As in the controller's settings. The simulator's own default depends on the distribution.
    commands = {"enable_stamped_cmd_vel": False}
    return Process(
        "loopback_simulator",
        {**frames, **commands, "update_duration": 0.02, "publish_clock": False, **parameters},
        package="nav2_loopback_sim",
        namespace=namespace,
        remappings=_moved(namespace, "tf", "tf_static"),
    )


def command(process: Process) -> list[str]:
    """Return the words that start one of Nav2's nodes without a launch system."""
    namespace = ["-r", f"__ns:={process.namespace}"]
    return [program(process), "--ros-args", *namespace, *process.ros_arguments]


def _is_stamped(values: Values) -> bool | None:
    """Return the type of cmd_vel; None leaves it to the controller's settings.

    Ours choose Twist, but a base on Kilted or later expects that distribution's TwistStamped.
    """
    if values["stamped_cmd_vel"] is not None:
        return bool(values["stamped_cmd_vel"])
    has_our_settings = os.path.realpath(values["controller_params"]) == os.path.realpath(_SETTINGS)
    return True if has_our_settings and os.environ.get("ROS_DISTRO", "") >= "kilted" else None


def processes(values: Values, scratch: Path) -> list[Process]:
    """Return what nav2.launch.py starts."""
    if not values["agent"]:
        raise InputError("the launch argument agent is required: it is the vehicle's name")
    site = posixpath.join("/", values["namespace"] or "")
    robot = posixpath.normpath(posixpath.join(site, values["robot_namespace"] or ""))
    clock = {"use_sim_time": values["use_sim_time"]}
    own = {argument.name: values[argument.name] for argument in _FOR_AGV}
    agv = Process("agv", {**own, **clock, "body": "nav2", "robot_namespace": robot})
    if not values["controller"]:
        return [agv]
    body = {"robot_radius": values["body_radius"], "robot_base_frame": values["base_frame"]}
    commands = {"enable_stamped_cmd_vel": _is_stamped(values)}
    server = controller(robot, body | commands | clock, scratch, values["controller_params"])
    program(server)
    return [server, agv]


def _moved(namespace: str, *topics: str) -> tuple[str, ...]:
    return tuple(f"/{topic}:={posixpath.join(namespace, topic)}" for topic in topics)
