"""Conflict-free route planning for AGV fleets."""

from carp_ros import _location

# Before any other import, since a checkout cannot import its kernels without it.
_location.attach_build()

from importlib import import_module
from typing import TYPE_CHECKING, Any

from carp_ros.model.errors import (
    CarpError,
    ErrorCode,
    FileError,
    InputError,
    NoRouteError,
    StorageError,
    UnknownResourceError,
)
from carp_ros.model.graph import Resource, ResourceGraph
from carp_ros.model.plan import Plan, Step, Stop, Task
from carp_ros.model.validator import validate
from carp_ros.protocol.messages import Waypoint

if TYPE_CHECKING:
    from carp_ros.maps import load_map, load_tasks
    from carp_ros.nodes.vehicle.client import VehicleClient
    from carp_ros.planning.fleet.offline import plan_fleet
    from carp_ros.planning.fleet.result import Failure, FleetResult, Measures
    from carp_ros.planning.planner import Planner

__version__ = "0.1.0"

__all__ = [
    "CarpError",
    "ErrorCode",
    "Failure",
    "FileError",
    "FleetResult",
    "InputError",
    "Measures",
    "NoRouteError",
    "Plan",
    "Planner",
    "Resource",
    "ResourceGraph",
    "Step",
    "Stop",
    "StorageError",
    "Task",
    "UnknownResourceError",
    "VehicleClient",
    "Waypoint",
    "load_map",
    "load_tasks",
    "plan_fleet",
    "validate",
]


#: These load on first use, so that a vehicle's program loads no planner, and a planning one no ROS.
_MODULE_OF = {
    "Failure": "planning.fleet.result",
    "FleetResult": "planning.fleet.result",
    "Measures": "planning.fleet.result",
    "Planner": "planning.planner",
    "VehicleClient": "nodes.vehicle.client",
    "load_map": "maps",
    "load_tasks": "maps",
    "plan_fleet": "planning.fleet.offline",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
