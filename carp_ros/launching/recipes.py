"""Each launch file's arguments, and the processes that it starts for them."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from carp_ros._location import share_dir
from carp_ros.launching import nav2
from carp_ros.launching.arguments import Argument, count, file, flag, number, one_of, path, whole
from carp_ros.launching.params_file import ParamsFile, Value
from carp_ros.launching.process import Process, Values
from carp_ros.model.errors import InputError
from carp_ros.model.floor import DEFAULT_RADIUS, DEFAULT_SPEED
from carp_ros.world.export import BRIDGE, PARAMETERS, WORLD, Scene, write_world

_STATE = "state.db"
_PLANNER = "carp_planner"
#: The arguments that say how to read the map, and for which vehicles.
_MAP_OPTIONS = "graph", "radius", "speed", "acceleration", "turn_rate", "types"


class Recipe(NamedTuple):
    """`processes` takes the arguments' values and a folder that lasts as long as the launch."""

    arguments: tuple[Argument, ...]
    processes: Callable[[Values, Path], list[Process]]


def lasting_state_file(namespace: str) -> Path:
    """Return where the planner of a namespace keeps its state by default."""
    home = Path(path(os.environ.get("ROS_HOME") or "~/.ros"))
    return home.joinpath("carp", *namespace.split("/"), _STATE)


def planner_name(namespace: str) -> str:
    """Return the fully qualified name of the planner of a namespace."""
    return f"/{namespace.strip('/')}/{_PLANNER}".replace("//", "/")


def _pick(values: Values, *names: str) -> dict[str, Any]:
    return {name: values[name] for name in names}


def _monitor(values: Values, use_sim_time: Value) -> list[Process]:
    return [Process("monitor", {"use_sim_time": use_sim_time})] if values.get("monitor") else []


def _planner(values: Values, scratch: Path) -> list[Process]:
    namespace = (values["namespace"] or "").strip("/")
    params = ParamsFile(values["params_file"]) if values["params_file"] else None
    in_file = params.values_for(planner_name(namespace)) if params else {}
    if not (values["map"] or in_file.get("map")):
        raise InputError(
            "the launch argument map is required, unless params_file sets it for "
            f"{_PLANNER} in the namespace /{namespace}"
        )
    parameters = _pick(values, "map", *_MAP_OPTIONS, "state_file", "use_sim_time")
    if not (values["state_file"] or in_file.get("state_file")):
        parameters["state_file"] = str(lasting_state_file(namespace))
    overrides = {k: v for k, v in parameters.items() if v is not None and k in in_file}
    overrides_file = None
    if params and overrides:
        overrides_file = str(scratch / "overrides.yaml")
        params.write_overrides(Path(overrides_file), overrides)
    use_sim_time = (in_file | overrides).get("use_sim_time", values["use_sim_time"])
    return [
        Process("planner", parameters, values["params_file"], overrides_file=overrides_file),
        *_monitor(values, use_sim_time),
    ]


def _fleet(values: Values, scratch: Path) -> list[Process]:
    clock = {"use_sim_time": values.get("use_sim_time")}
    fresh = {"state_file": str(scratch / _STATE), "settle_time": 0}
    planner = _pick(values, "map", *_MAP_OPTIONS) | fresh | clock
    agvs = {"count": values["vehicles"]} | _pick(values, "seed", "delay_rate") | clock
    return [Process("planner", planner), Process("agv", agvs), *_monitor(values, None)]


def _scene(values: Values) -> Scene:
    rest = _pick(values, "vehicles", "seed", *_MAP_OPTIONS)
    return Scene(Path(values["map"]), level=values["level"] or "", **rest)


def _gazebo(values: Values, scratch: Path) -> list[Process]:
    if shutil.which("gz") is None:
        raise InputError("Gazebo's command gz is not on PATH; install ros-$ROS_DISTRO-ros-gz")
    write_world(_scene(values), scratch)
    options = ("-r",) if values.get("gui") else ("-r", "-s")
    parameters = str(scratch / PARAMETERS)
    return [
        Process("gz", package=None, arguments=("sim", *options, str(scratch / WORLD))),
        Process("parameter_bridge", {"config_file": str(scratch / BRIDGE)}, None, "ros_gz_bridge"),
        Process("planner", {"state_file": str(scratch / _STATE)}, parameters),
        Process("agv", {}, parameters),
        *_monitor(values, True),
    ]


def _fleet_test(values: Values, scratch: Path) -> list[Process]:
    referee = _pick(values, "vehicles", *(argument.name for argument in _JUDGING))
    if values["fleet"] == "external":
        return [Process("referee", referee)]
    if values["fleet"] == "simulated":
        return [*_fleet(values, scratch), Process("referee", referee)]
    referee["use_sim_time"] = True
    referee["body_radius"] = values["body_radius"] or _scene(values).body_radius
    return [*_gazebo(values, scratch), Process("referee", referee)]


_MAP = "The map file, in any supported format."
_RADIUS = "Metres around a vehicle's centre to keep free."
_SPEED = "The vehicles' top speed in m/s."
_GRAPH = Argument("graph", "", whole, "The fleet's graph in an Open-RMF building.")
_AT_ONCE = "Empty: at once, but for robots in Gazebo"
_KINDS = (
    Argument("acceleration", "", number, f"Starting and braking, in m/s^2. {_AT_ONCE} 1."),
    Argument("turn_rate", "", number, f"Turning in place, in rad/s. {_AT_ONCE} 1.5."),
    Argument("types", "", file, "A file of vehicle types, for a mixed fleet."),
)
_NAMESPACE = Argument("namespace", "", str, "The namespace of the whole site.")
_MONITOR = Argument("monitor", "true", flag, "Publish RViz markers and diagnostics.")
_SIM_TIME = Argument("use_sim_time", "", flag, "Follow /clock.")
_DELAYS = Argument("delay_rate", "0", number, "A simulated AGV's chance to stall on a step.")
_LEVEL = Argument("level", "", str, "The level for Gazebo, if the map has several.")
_JUDGING = (
    Argument("duration", "120", number, "Seconds to watch the fleet."),
    Argument("stuck_after", "60", number, "Seconds that a vehicle with an errand may stand."),
    Argument("min_errands", "1", whole, "The fewest errands that the fleet must finish."),
    Argument("body_radius", "", number, "Bodies touch at twice this; empty: each its own radius."),
    Argument("pose_topic", "", str, "Each vehicle's pose; empty: carp/vehicles/{agent}/pose."),
    Argument("timeout", "60", number, "Wall seconds to wait for the fleet to appear."),
    _SIM_TIME,
)


def _site(vehicles: int) -> tuple[Argument, ...]:
    return (
        Argument("map", str(share_dir() / "config" / "warehouse.yaml"), file, _MAP),
        Argument("vehicles", str(vehicles), count, "The number of vehicles."),
        Argument("seed", "0", whole, "Seeds the starts and errands."),
        Argument("radius", str(DEFAULT_RADIUS), number, _RADIUS),
        Argument("speed", str(DEFAULT_SPEED), number, _SPEED),
        *_KINDS,
        _GRAPH,
        _NAMESPACE,
    )


#: By the name of the launch file.
RECIPES = {
    "planner": Recipe(
        (
            Argument("map", "", file, f"{_MAP} Required, here or in params_file."),
            Argument("params_file", "", file, "The planner's parameters; arguments override them."),
            Argument("state_file", "", path, "Empty: $ROS_HOME/carp/NAMESPACE/state.db."),
            Argument("radius", "", number, f"{_RADIUS} Empty: {DEFAULT_RADIUS}."),
            Argument("speed", "", number, f"{_SPEED} Empty: {DEFAULT_SPEED}."),
            *_KINDS,
            _GRAPH,
            _NAMESPACE,
            _MONITOR,
            _SIM_TIME,
        ),
        _planner,
    ),
    "fleet": Recipe((*_site(12), _DELAYS, _MONITOR), _fleet),
    "gazebo": Recipe(
        (*_site(4), _LEVEL, _MONITOR, Argument("gui", "true", flag, "Open Gazebo's window.")),
        _gazebo,
    ),
    "nav2": Recipe((*nav2.ARGUMENTS, _NAMESPACE, _SIM_TIME), nav2.processes),
    "fleet_test": Recipe(
        (
            Argument(
                "fleet",
                "simulated",
                one_of("simulated", "gazebo", "external"),
                "simulated or gazebo starts that fleet; external judges one that you start.",
            ),
            *_site(4),
            _DELAYS,
            _LEVEL,
            *_JUDGING,
        ),
        _fleet_test,
    ),
}
