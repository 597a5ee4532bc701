"""A simulated vehicle that speaks VDA 5050 2.1. The caller carries its messages."""

import cmath
from typing import Any

Fields = dict[str, Any]

#: Seconds that an action takes.
_WORK = 1.0


class VdaVehicle:
    """It drives straight from node to node, and stands for the actions of each."""

    def __init__(self, point: complex, speed: float = 1.0, map_id: str = "map") -> None:
        self.point, self.yaw, self._speed, self._map_id = point, 0.0, speed, map_id
        self.mode, self.is_emergency_stopped = "AUTOMATIC", False
        #: On `cancelOrder` it drives on to the next node.
        self.runs_on = False
        #: The type of each action that it has finished, and where.
        self.done: list[tuple[str, complex]] = []
        #: Errors that it states until they are taken away.
        self.faults: list[Fields] = []
        self.restart()

    def restart(self) -> None:
        """Forget the order, as after a restart or a change of mode."""
        self._ids: tuple[str, int] = "", 0
        self._last: tuple[str, int] = "", 0
        self._nodes: list[Fields] = []
        self._limits: dict[int, float] = {}
        self._actions: dict[str, str] = {}
        self._work: list[Fields] = []
        self._cancels: list[str] = []
        self._errors: list[Fields] = []
        self._worked, self._is_driving = 0.0, False
        #: Something has happened that calls for a state.
        self.has_news = True

    def take_order(self, order: Fields) -> None:
        """Take an order or an update, or refuse it."""
        ids, (first, *rest) = (order["orderId"], order["orderUpdateId"]), order["nodes"]
        self.has_news = True
        if ids[0] == self._ids[0] and ids[1] <= self._ids[1]:
            return
        if problem := self._problem(ids[0], first):
            references = [
                {"referenceKey": key, "referenceValue": str(order[key])}
                for key in ("orderId", "orderUpdateId")
            ]
            error = {"errorType": "orderError", "errorLevel": "WARNING"}
            self._errors = [error | {"errorDescription": problem, "errorReferences": references}]
            return
        if ids[0] != self._ids[0]:
            self._actions = {}
            self._pass(first)
        self._ids, self._errors = ids, []
        self._nodes = [node for node in self._nodes if node["released"]] + rest
        self._limits |= {
            e["sequenceId"] + 1: e.get("maxSpeed", self._speed) for e in order["edges"]
        }

    def take_actions(self, message: Fields) -> None:
        """Take instant actions. All but `cancelOrder` end at once."""
        self.has_news = True
        for action in message["actions"]:
            status = "FINISHED"
            if action["actionType"] == "cancelOrder":
                status = "RUNNING" if self._nodes or self._work else "FAILED"
                self._cancels += [action["actionId"]] * (status == "RUNNING")
                self._nodes = self._nodes[: int(self.runs_on and self._is_driving)]
            self._actions[action["actionId"]] = status

    def advance(self, seconds: float) -> None:
        """Let some time pass."""
        was_driving, self._is_driving = self._is_driving, False
        if self._cancels and not self._nodes:
            self._actions |= {action["actionId"]: "FAILED" for action in self._work}
            self._actions |= dict.fromkeys(self._cancels, "FINISHED")
            self._work, self._cancels, self.has_news = [], [], True
        elif self.mode != "AUTOMATIC" or self.is_emergency_stopped or self.faults:
            pass
        elif self._work:
            self._do_work(seconds)
        elif self._nodes and self._nodes[0]["released"]:
            self._drive(seconds)
        self.has_news |= was_driving != self._is_driving

    def state(self) -> Fields:
        """Return the fields of a `state` message that follow its header."""
        self.has_news = False
        position = {"x": self.point.real, "y": self.point.imag, "theta": self.yaw}
        keys = "nodeId", "sequenceId", "released"
        return {
            "orderId": self._ids[0],
            "orderUpdateId": self._ids[1],
            "lastNodeId": self._last[0],
            "lastNodeSequenceId": self._last[1],
            "nodeStates": [{key: node[key] for key in keys} for node in self._nodes],
            "edgeStates": [],
            "actionStates": [{"actionId": i, "actionStatus": s} for i, s in self._actions.items()],
            "agvPosition": position | {"mapId": self._map_id, "positionInitialized": True},
            "driving": self._is_driving,
            "operatingMode": self.mode,
            "batteryState": {"batteryCharge": 100, "charging": False},
            "errors": self.faults + self._errors,
            "safetyState": {
                "eStop": "MANUAL" if self.is_emergency_stopped else "NONE",
                "fieldViolation": False,
            },
        }

    def _problem(self, order_id: str, first: Fields) -> str:
        if self.mode != "AUTOMATIC" or self._cancels:
            return "it takes no orders now"
        if order_id == self._ids[0]:
            base = [(n["nodeId"], n["sequenceId"]) for n in self._nodes if n["released"]]
            fits = [self._last, *base][-1] == (first["nodeId"], first["sequenceId"])
            return "" if fits else "the update does not begin where the base ends"
        if self._nodes or self._work:
            return "it has another order"
        is_near = abs(_point(first) - self.point) <= first["nodePosition"]["allowedDeviationXY"]
        return "" if is_near else "it is not on the first node"

    def _pass(self, node: Fields) -> None:
        self._last, self.has_news = (node["nodeId"], node["sequenceId"]), True
        self._work, self._worked = list(node["actions"]), 0.0
        self._actions |= {action["actionId"]: "RUNNING" for action in self._work}

    def _do_work(self, seconds: float) -> None:
        self._worked += seconds
        if self._worked >= _WORK:
            action, self._worked, self.has_news = self._work.pop(0), 0.0, True
            self._actions[action["actionId"]] = "FINISHED"
            self.done.append((action["actionType"], self.point))

    def _drive(self, seconds: float) -> None:
        node = self._nodes[0]
        way = _point(node) - self.point
        stride = min(self._speed, self._limits[node["sequenceId"]]) * seconds
        self.yaw, self._is_driving = cmath.phase(way) if way else self.yaw, True
        if abs(way) > stride:
            self.point += way / abs(way) * stride
        else:
            self.point = _point(node)
            self._pass(self._nodes.pop(0))


def _point(node: Fields) -> complex:
    return complex(node["nodePosition"]["x"], node["nodePosition"]["y"])
