"""What a vehicle says, read from its JSON. Anything that cannot be used raises `InputError`."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

from carp_ros.model.errors import InputError
from carp_ros.model.limits import MAX_NAME_LENGTH
from carp_ros.model.lines import Point

MAX_MESSAGE_BYTES = 1 << 20
_AUTOMATIC = ("AUTOMATIC", "SEMIAUTOMATIC")
_DISTANCE = "distanceSinceLastNode"
_REFUSALS = ("validationError", "orderError", "orderUpdateError", "noRouteError")

Value = TypeVar("Value")


class Fault(NamedTuple):
    """An entry of a state's `errors`."""

    type: str
    is_fatal: bool
    description: str
    references: Mapping[str, str]

    def __str__(self) -> str:
        return f"{self.type} ({self.description})" if self.description else self.type


@dataclass(frozen=True)
class State:
    """The part of a `state` message that traffic depends on."""

    version: str
    order_id: str
    update_id: int
    last_node: str
    last_sequence: int
    #: The sequence id of each node that is yet to be passed, and whether it is released.
    nodes_left: Mapping[int, bool]
    #: The status of each action, by its id.
    actions: Mapping[str, str]
    is_driving: bool
    mode: str
    faults: tuple[Fault, ...]
    is_emergency_stopped: bool = False
    is_paused: bool = False
    #: None if it states no position, or has lost it.
    point: Point | None = None
    yaw: float = 0.0
    map_id: str = ""
    is_lost: bool = False
    past_last_node: float | None = None
    #: It is lost because its map is not the one that the planner has it on.
    is_off_map: bool = False

    @property
    def is_automatic(self) -> bool:
        """It takes orders."""
        return self.mode in _AUTOMATIC

    @property
    def is_working(self) -> bool:
        """It stands, and an action goes on."""
        return not self.is_driving and not {"INITIALIZING", "RUNNING"}.isdisjoint(
            self.actions.values()
        )

    def hindrances(self) -> list[str]:
        """Return in words all that keeps the vehicle from driving."""
        fatal = next((fault for fault in self.faults if fault.is_fatal), None)
        causes = (
            (self.is_emergency_stopped, "emergency stop"),
            (fatal, f"fatal error: {fatal}"),
            (not self.is_automatic, f"in {self.mode.lower()} mode"),
            (self.is_off_map, f"it is on another map, {self.map_id!r}"),
            (self.is_lost and not self.is_off_map, "it does not know its position"),
            (self.is_paused, "paused"),
        )
        return [words for applies, words in causes if applies]

    def has_ended(self, action_id: str) -> bool:
        """Tell whether an action has finished or failed."""
        return self.actions.get(action_id) in ("FINISHED", "FAILED")

    def fault_of(self, key: str, value: str) -> Fault | None:
        """Return the last error that refers to something."""
        return next((f for f in reversed(self.faults) if f.references.get(key) == value), None)

    def refusal_of(self, order_id: str, update_id: int) -> Fault | None:
        """Return an error that may be the answer to an order's update."""
        for fault in reversed(self.faults):
            is_of_order = "orderId" in fault.references and "actionId" not in fault.references
            if (
                (fault.type in _REFUSALS or is_of_order)
                and fault.references.get("orderId", order_id) == order_id
                and fault.references.get("orderUpdateId", str(update_id)) == str(update_id)
            ):
                return fault
        return None


class Factsheet(NamedTuple):
    """The limits that a vehicle states: seconds between two orders, and nodes in one."""

    order_interval: float = 0.0
    most_nodes: int = 1000


def read_state(payload: bytes) -> State:
    """Read a `state` message."""
    top = _document(payload)
    position, safety = _get(top, "agvPosition", dict, {}), _get(top, "safetyState", dict, {})
    is_known = bool(position) and _get(position, "positionInitialized", bool, True)
    version = _get(top, "version", str, "2.0.0")
    if not version.startswith("2"):
        raise InputError(f"it speaks version {version!r}, and the adapter 2.0 and 2.1")
    return State(
        version,
        _get(top, "orderId", str, ""),
        _get(top, "orderUpdateId", int, 0),
        _get(top, "lastNodeId", str, ""),
        _get(top, "lastNodeSequenceId", int, 0),
        {
            _get(n, "sequenceId", int): _get(n, "released", bool)
            for n in _entries(top, "nodeStates")
        },
        {
            _get(a, "actionId", str): _get(a, "actionStatus", str)
            for a in _entries(top, "actionStates", [])
        },
        _get(top, "driving", bool),
        _get(top, "operatingMode", str),
        tuple(map(_fault, _entries(top, "errors", []))),
        _get(safety, "eStop", str, "NONE") != "NONE",
        _get(top, "paused", bool, False),
        complex(_number(position, "x"), _number(position, "y")) if is_known else None,
        _number(position, "theta") if is_known else 0.0,
        _get(position, "mapId", str, ""),
        bool(position) and not is_known,
        None if top.get(_DISTANCE) is None else _number(top, _DISTANCE),
    )


def read_connection(payload: bytes) -> tuple[bool, str]:
    """Return whether a `connection` message says that its vehicle is online, and its version."""
    top = _document(payload)
    return _get(top, "connectionState", str) == "ONLINE", _get(top, "version", str, "2.0.0")


def read_factsheet(payload: bytes) -> Factsheet:
    """Read a `factsheet` message. A limit of zero is none."""
    limits = _get(_document(payload), "protocolLimits", dict, {})
    interval = _number(_get(limits, "timing", dict, {}), "minOrderInterval", 0.0)
    nodes = _get(_get(limits, "maxArrayLens", dict, {}), "order.nodes", int, 0)
    return Factsheet(
        min(max(interval, 0), 10), max(nodes, 2) if nodes > 0 else Factsheet().most_nodes
    )


def _document(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"it is longer than the limit of {MAX_MESSAGE_BYTES:,} bytes")
    try:
        document = json.loads(payload)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError("it is not a JSON object")
    return document


def _get(entry: dict[str, Any], key: str, kind: type[Value], default: Value | None = None) -> Value:
    value = entry.get(key)
    if value is None and default is not None:
        return default
    if kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not kind:
        what = {str: "text", int: "a whole number", bool: "true or false", list: "a list"}
        raise InputError(f"{key!r} must be {what.get(kind, 'an object')}")
    return cast("Value", _printable(value) if isinstance(value, str) else value)


def _printable(text: str) -> str:
    text = text[:MAX_NAME_LENGTH]
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _number(entry: dict[str, Any], key: str, default: float | None = None) -> float:
    value = default if entry.get(key) is None else entry[key]
    if type(value) not in (int, float) or not abs(value or 0) < 1e9 or math.isnan(value or 0):
        raise InputError(f"{key!r} must be a number")
    return float(value or 0)


def _entries(
    top: dict[str, Any], key: str, default: list[Any] | None = None
) -> Iterator[dict[str, Any]]:
    for entry in _get(top, key, list, default):
        if not isinstance(entry, dict):
            raise InputError(f"the entries of {key!r} must be objects")
        yield entry


def _fault(error: dict[str, Any]) -> Fault:
    references = {
        _get(one, "referenceKey", str, ""): str(one.get("referenceValue"))
        for one in _entries(error, "errorReferences", [])
    }
    is_fatal = _get(error, "errorLevel", str, "") == "FATAL"
    description = _get(error, "errorDescription", str, "")
    return Fault(_get(error, "errorType", str, "error"), is_fatal, description, references)
