"""Topic and service names, and their quality of service. All names are relative."""

import hashlib
import re

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

PLAN_ROUTE = "carp/plan_route"
PLAN_FLEET = "carp/plan_fleet"
GET_PLANS = "carp/get_plans"
REGISTER_VEHICLE = "carp/register_vehicle"
JOIN_VEHICLE = "carp/join_vehicle"
REMOVE_VEHICLE = "carp/remove_vehicle"
CANCEL_ROUTE = "carp/cancel_route"
PIN_VEHICLE = "carp/pin_vehicle"
SET_CLOSURE = "carp/set_closure"
ATTACH_ACTIONS = "carp/attach_actions"
SET_TYPE_CLOSURE = "carp/set_type_closure"
SET_PAUSE = "carp/set_pause"

PLANS = "carp/plans"
RESOURCE_LOADS = "carp/resource_loads"
MAP = "carp/map"
TYPES = "carp/types"
WALLS = "carp/walls"
STATUS = "carp/status"
CONDITION = "carp/condition"
PAUSED = "carp/paused"
HEARTBEAT = "carp/heartbeat"
PROGRESS = "carp/progress"
NOTICES = "carp/notices"
BODIES = "carp/bodies"
MARKERS = "carp/markers"
MAP_MARKERS = "carp/map_markers"

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATEST = QoSProfile(depth=1)
#: For what is stale once it is late.
FLEETING = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
#: For queues that a whole fleet shares. The default depth of 10 would drop a burst.
SHARED = QoSProfile(depth=1000)

_PLAIN = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")
_LONGEST_PLAIN = 64


def token(agent: str) -> str:
    """Return the agent's name if ROS allows it in a topic, and otherwise a digest of it."""
    if len(agent) <= _LONGEST_PLAIN and _PLAIN.fullmatch(agent):
        return agent
    return "x" + hashlib.sha256(agent.encode(errors="replace")).hexdigest()[:16]


def vehicle_topic(agent: str, name: str) -> str:
    """Return one of a vehicle's own topics, such as its `release`."""
    return f"carp/vehicles/{token(agent)}/{name}"
