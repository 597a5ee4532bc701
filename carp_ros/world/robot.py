"""A round robot on two wheels and two ball casters."""

import math
from xml.etree.ElementTree import Element

from carp_ros.drive.body import Pose
from carp_ros.drive.limits import Limits
from carp_ros.world import sdf

#: Lengths as shares of the body's radius.
_WHEEL_RADIUS, _WHEEL_WIDTH, _TRACK = 0.3, 0.15, 1.36
_CLEARANCE, _HEIGHT = 0.12, 0.6
#: The weight rests on the wheels and the rear caster. The front one only catches a hard stop.
_WEIGHT_AT, _CASTER_AT, _FRONT_GAP = -0.2, 0.8, 0.01
#: Kilograms for each square metre of the radius squared: a body of 0.2 m weighs 12 kg.
_BODY_MASS, _WHEEL_MASS = 300.0, 20.0
_DARK: sdf.Colour = (0.08, 0.08, 0.08)
_ODOMETRY_RATE = 25


def command_topic(name: str) -> str:
    """Return the Gazebo topic that drives a robot."""
    return f"/model/{name}/cmd_vel"


def odometry_topic(name: str) -> str:
    """Return the Gazebo topic with a robot's true pose in the world."""
    return f"/model/{name}/ground_truth"


def add_robot(
    world: Element,
    name: str,
    at: Pose,
    radius: float,
    limits: Limits,
    colour: sdf.Colour,
    frame: str,
) -> None:
    """Add a robot whose every part lies within `radius` of the point that it turns about."""
    model = sdf.add(world, "model", {"pose": sdf.pose(at.x, at.y, 0, at.yaw)}, name=name)
    _add_chassis(model, radius, colour)
    _add_wheel(model, "left_wheel", radius, _TRACK / 2)
    _add_wheel(model, "right_wheel", radius, -_TRACK / 2)
    # The wheels can do more than the AGV node asks of them, so that a halt is a short one.
    linear, angular = 2 * limits.max_acceleration, 2 * limits.max_turn_acceleration
    drive = {
        "left_joint": "left_wheel_joint",
        "right_joint": "right_wheel_joint",
        "wheel_separation": _TRACK * radius,
        "wheel_radius": _WHEEL_RADIUS * radius,
        "topic": command_topic(name),
        "min_linear_acceleration": -linear,
        "max_linear_acceleration": linear,
        "min_angular_acceleration": -angular,
        "max_angular_acceleration": angular,
    }
    sdf.system(model, "diff-drive", "DiffDrive", drive)
    # The drive's own odometry drifts, and nothing here would correct it as a real robot does.
    odometry = {
        "odom_topic": odometry_topic(name),
        "odom_frame": frame,
        "robot_base_frame": f"{name}/base_link",
        "odom_publish_frequency": _ODOMETRY_RATE,
    }
    sdf.system(model, "odometry-publisher", "OdometryPublisher", odometry)


def _add_chassis(model: Element, radius: float, colour: sdf.Colour) -> None:
    link = sdf.add(model, "link", name="base_link")
    height, gap = _HEIGHT * radius, _CLEARANCE * radius
    weight_at = sdf.pose(_WEIGHT_AT * radius, 0, gap + height / 3)
    _add_inertia(link, weight_at, _BODY_MASS * radius**2, radius, height)
    middle = sdf.pose(0, 0, gap + height / 2)
    _add_part(link, "shell", middle, sdf.cylinder(radius, height), colour, friction=0.3)
    ball: sdf.Shape = {"sphere": {"radius": gap}}
    for name, x, lift in (("rear", -_CASTER_AT, 0), ("front", _CASTER_AT, _FRONT_GAP)):
        at = sdf.pose(x * radius, 0, gap + lift * radius)
        _add_part(link, f"{name}_caster", at, ball, _DARK, friction=0)
    nose = sdf.box(0.6 * radius, 0.25 * radius, 0.05 * radius)
    sdf.visual(link, "nose", sdf.pose(0.6 * radius, 0, gap + height), nose, _DARK)


def _add_wheel(model: Element, name: str, radius: float, side: float) -> None:
    size, width = _WHEEL_RADIUS * radius, _WHEEL_WIDTH * radius
    # Rolled over so that the cylinder's axis, about which the joint turns, points to the left.
    at = sdf.pose(0, side * radius, size, roll=-math.pi / 2)
    link = sdf.add(model, "link", {"pose": at}, name=name)
    centre = sdf.pose(0, 0, 0)
    _add_inertia(link, centre, _WHEEL_MASS * radius**2, size, width)
    sdf.visual(link, "tyre", centre, sdf.cylinder(size, width), _DARK)
    # A sphere touches the floor in one point, so the track is exact. It stays within the shell.
    _add_collision(link, "tyre", centre, {"sphere": {"radius": size}}, friction=1)
    joint = {"parent": "base_link", "child": name, "axis": {"xyz": (0, 0, 1)}}
    sdf.add(model, "joint", joint, name=f"{name}_joint", type="revolute")


def _add_part(
    link: Element,
    name: str,
    at: tuple[float, ...],
    shape: sdf.Shape,
    colour: sdf.Colour,
    friction: float,
) -> None:
    sdf.visual(link, name, at, shape, colour)
    _add_collision(link, name, at, shape, friction)


def _add_collision(
    link: Element, name: str, at: tuple[float, ...], shape: sdf.Shape, friction: float
) -> None:
    surface = {"friction": {"ode": {"mu": friction, "mu2": friction}}}
    content = {"pose": at, "geometry": shape, "surface": surface}
    sdf.add(link, "collision", content, name=f"{name}_collision")


def _add_inertia(
    link: Element, at: tuple[float, ...], mass: float, radius: float, length: float
) -> None:
    """Give a link the inertia of a solid cylinder."""
    across = mass * (3 * radius**2 + length**2) / 12
    inertia = {"ixx": across, "iyy": across, "izz": mass * radius**2 / 2}
    sdf.add(link, "inertial", {"pose": at, "mass": mass, "inertia": inertia})
