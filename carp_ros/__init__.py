"""Conflict-free route planning for AGV fleets."""

from carp_ros import _location

# Before any other import, since a checkout cannot import its kernels without it.
_location.attach_build()

from typing import TYPE_CHECKING, Any

from carp_ros.maps import load_map, load_tasks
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
from carp_ros.planning.fleet.offline import plan_fleet
from carp_ros.planning.fleet.result import Failure, FleetResult, Measures
from carp_ros.planning.planner import Planner
from carp_ros.traffic.protocol import Waypoint

if TYPE_CHECKING:
    from carp_ros.nodes.vehicle.client import VehicleClient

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


def __getattr__(name: str) -> Any:
    """Load ROS only for the programs that ask for the client."""
    if name == "VehicleClient":
        from carp_ros.nodes.vehicle.client import VehicleClient

        return VehicleClient
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
