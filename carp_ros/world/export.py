"""The files that put a fleet into Gazebo: the world, the bridge and the nodes' parameters."""

import colorsys
import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import yaml

from carp_ros.drive.body import Pose
from carp_ros.drive.level import one_level
from carp_ros.drive.limits import Limits
from carp_ros.drive.timing import effective_timing
from carp_ros.maps import load_map
from carp_ros.maps.layout import WalledFloor
from carp_ros.maps.resources.build import site_vehicle
from carp_ros.maps.vehicle_types import load_types
from carp_ros.model.errors import InputError
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED, Floor
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.vehicle_type import VehicleType, type_of
from carp_ros.sim.workload import Workload
from carp_ros.world import robot, sdf
from carp_ros.world.paint import add_floor

WORLD, BRIDGE, PARAMETERS = "world.sdf", "bridge.yaml", "params.yaml"

#: Gazebo publishes its clock on every step, and each Python node has to take every message.
_STEP_SECONDS = 0.005
#: With less room than this, the tolerance would be tighter than the robot can keep.
_LEAST_RADIUS = 0.15
#: The AGV node takes no higher limit.
_HIGHEST = 100.0
#: Metres, on a floor without walls. Gazebo's robots roll on while nobody steers them.
_RECOVERY_DISTANCE = 10.0


@dataclass(frozen=True)
class Scene:
    """A map file and the fleet to put on it. `radius` is the planner's.

    `acceleration` and `turn_rate` are the robots' limits. If the robots' names have one of the
    `types`, that describes them instead.
    """

    map: Path
    vehicles: int = 4
    seed: int = 0
    radius: float = DEFAULT_RADIUS
    speed: float = DEFAULT_SPEED
    graph: int | None = None
    level: str = ""
    acceleration: float | None = None
    turn_rate: float | None = None
    types: str | Path | None = None
    #: An occupancy map whose walls are raised, in place of any that the map names.
    walls: str = ""

    @property
    def agents(self) -> list[str]:
        """The robots' names, as the AGV node gives them."""
        return ["agv"] if self.vehicles == 1 else [f"agv_{i + 1}" for i in range(self.vehicles)]

    @cached_property
    def vehicle(self) -> VehicleType:
        """The type of all the robots."""
        site = site_vehicle(self.radius, self.speed, self.acceleration, self.turn_rate)
        types = [site, *(load_types(self.types, site) if self.types else ())]
        first, *others = dict.fromkeys(types[type_of(types, agent)] for agent in self.agents)
        if others:
            raise InputError(
                f"the robots of a world are all alike, but {self.types} makes one {first.label} "
                f"and another {others[0].label}"
            )
        return first

    @property
    def tolerance(self) -> float:
        """The part of the radius that is left for straying from the lane."""
        return round(min(self.vehicle.radius / 3, 0.15), 3)

    @property
    def body_radius(self) -> float:
        """The part of the radius that the robot fills."""
        return round(self.vehicle.radius - self.tolerance, 9)

    @property
    def limits(self) -> Limits:
        """What the AGV node asks of the robot."""
        vehicle = self.vehicle
        return Limits(
            max_speed=min(vehicle.speed, _HIGHEST),
            max_acceleration=min(vehicle.acceleration or Limits.max_acceleration, _HIGHEST),
            max_turn_rate=min(vehicle.turn_rate or Limits.max_turn_rate, _HIGHEST),
            tolerance=self.tolerance,
        )


def write_world(scene: Scene, folder: Path) -> dict[str, str]:
    """Write the three files into a folder, and return each robot's start."""
    if scene.vehicle.radius < _LEAST_RADIUS:
        raise InputError(f"the robots need a radius of at least {_LEAST_RADIUS:g} m")
    whole = load_map(
        scene.map, radius=scene.radius, speed=scene.speed, graph=scene.graph, types=scene.types
    )
    agents = scene.agents
    graph, _ = one_level(whole.view_of(agents[0]), scene.level)
    walls = scene.walls or (graph.floor.walls if isinstance(graph.floor, WalledFloor) else "")
    scene = replace(scene, walls=walls)
    starts = dict(zip(agents, Workload(graph).starts(len(agents), scene.seed), strict=True))
    texts = {
        WORLD: _world(scene, graph, starts),
        BRIDGE: yaml.safe_dump(_bridge(agents), sort_keys=False),
        PARAMETERS: yaml.dump(
            _parameters(scene, starts), Dumper=_Dumper, sort_keys=False, allow_unicode=True
        ),
    }
    for source in filter(None, (scene.map, scene.types, walls)):
        if Path(source).resolve() in [(folder / name).resolve() for name in texts]:
            raise InputError(f"{source} would be overwritten; choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {error.filename or folder}: {error.strerror}") from error
    return starts


def _world(scene: Scene, graph: ResourceGraph, starts: dict[str, str]) -> str:
    floor = graph.floor
    assert floor is not None
    root = ElementTree.Element("sdf", version="1.9")
    world = sdf.add(root, "world", name="carp")
    physics = {"max_step_size": _STEP_SECONDS, "real_time_factor": 1}
    sdf.add(world, "physics", physics, name="default", type="ignored")
    sdf.system(world, "physics", "Physics", {})
    sdf.system(world, "user-commands", "UserCommands", {})
    sdf.system(world, "scene-broadcaster", "SceneBroadcaster", {})
    sun = {"cast_shadows": "true", "diffuse": (0.9, 0.9, 0.9, 1), "direction": (-0.3, 0.2, -0.9)}
    sdf.add(world, "light", sun, name="sun", type="directional")
    add_floor(world, graph, floor)
    if scene.walls:
        # Imported here, so that other worlds are written without scipy and Pillow.
        from carp_ros.world.walls import add_walls

        add_walls(world, scene.walls)
    frame = "".join(filter(str.isprintable, floor.frame))
    for i, (agent, start) in enumerate(starts.items()):
        colour = colorsys.hsv_to_rgb((0.05 + 0.382 * i) % 1, 0.7, 0.95)
        spawn = _spawn(graph, floor, graph.index(start))
        robot.add_robot(world, agent, spawn, scene.body_radius, scene.limits, colour, frame)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _spawn(graph: ResourceGraph, floor: Floor, start: int) -> Pose:
    """Return the pose on a place that faces a way out."""
    x, y, _ = floor.locate(start)
    next_x, next_y, _ = floor.locate(graph.links[start][0])
    return Pose(x, y, math.atan2(next_y - y, next_x - x))


def _bridge(agents: list[str]) -> list[dict[str, str]]:
    """Return the bridge's topics. Those of the robots are relative, like the AGV node's."""
    rows = [("/clock", "/clock", "rosgraph_msgs", "Clock", "GZ_TO_ROS")]
    for agent in agents:
        prefix = "" if len(agents) == 1 else f"{agent}/"
        rows += [
            (f"{prefix}odom", robot.odometry_topic(agent), "nav_msgs", "Odometry", "GZ_TO_ROS"),
            (f"{prefix}cmd_vel", robot.command_topic(agent), "geometry_msgs", "Twist", "ROS_TO_GZ"),
        ]
    return [
        {
            "ros_topic_name": ros_topic,
            "gz_topic_name": gz_topic,
            "ros_type_name": f"{package}/msg/{kind}",
            "gz_type_name": f"gz.msgs.{kind}",
            "direction": direction,
        }
        for ros_topic, gz_topic, package, kind, direction in rows
    ]


class _Text(str):
    """Always written in quotes: ROS takes more for a number than YAML does, such as `1e3`."""


class _Dumper(yaml.SafeDumper):
    def quote(self, text: _Text) -> yaml.Node:
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), style='"')


_Dumper.add_representer(_Text, _Dumper.quote)


def _parameters(scene: Scene, starts: dict[str, str]) -> dict[str, Any]:
    planner = {
        "map": _Text(scene.map.absolute()),
        "graph": -1 if scene.graph is None else scene.graph,
        "radius": scene.radius,
        "speed": scene.speed,
        # A type of the file has its own, so these are for a robot that has none.
        **effective_timing(replace(scene, types=None).limits)._asdict(),
        "types": _Text(Path(scene.types).absolute() if scene.types else ""),
    }
    agvs = {
        "body": "diff_drive",
        "count": len(starts),
        # No `start`: the odometry is the true pose, also after a restart somewhere else.
        "level": _Text(scene.level),
        "errands": "random",
        "seed": scene.seed,
        "body_radius": scene.body_radius,
        "tolerance": scene.tolerance,
        **({} if scene.walls else {"recovery_distance": _RECOVERY_DISTANCE}),
        "max_speed": scene.limits.max_speed,
        "max_acceleration": scene.limits.max_acceleration,
        "max_turn_rate": scene.limits.max_turn_rate,
    }
    return {
        f"/**/{node}": {"ros__parameters": {**values, "use_sim_time": True}}
        for node, values in (("carp_planner", planner), ("agv", agvs))
    }
