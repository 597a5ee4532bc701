"""Nav2's controller_server as a `Controller`: its action `follow_path`.

An action client hears only of its own goals. The action's plain services and feedback also reach
those that another program, or an earlier run of this one, has sent.
"""

import time
import uuid
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy

from carp_ros.drive.body import Pose
from carp_ros.drive.path_goals import PathGoals
from carp_ros.nodes.common.poses import pose_message
from carp_ros.nodes.vehicle.nav2.calls import Calls
from carp_ros.nodes.vehicle.wiring import Wiring

#: What a goal names in the controller_server, if that has more than one of the kind.
PLUGINS = ("controller_id", "goal_checker_id", "progress_checker_id")

_FEEDBACK = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
#: The status of a goal, as in `action_msgs/GoalStatus`.
_SUCCEEDED = 4
_BLOCKED = "an obstacle is in its way"
#: By the error codes of `FollowPath`. Jazzy sends no words with them.
_FAILURES = {
    101: "Nav2 has no such controller; set controller_id",
    102: "Nav2's controller lacks a transform",
    103: "Nav2's controller finds the path invalid",
    104: _BLOCKED,
    105: "it makes no progress, as when the collision monitor or an emergency stop holds it",
    106: _BLOCKED,
    107: "Nav2's costmap is out of date, as when no scan arrives",
}


class FollowPathClient:
    """Carries the requests of `goals` to one controller_server, and its answers back."""

    def __init__(self, wiring: Wiring, values: Mapping[str, Any], action_type: Any) -> None:
        """`action_type` is Nav2's `FollowPath`."""
        self.goals = PathGoals(self, time.monotonic)
        self._values, self._calls = values, Calls()
        self._name, node = wiring.topic("follow_path"), wiring.busy_node
        parts, prefix = action_type.Impl, f"{self._name}/_action"
        self._send: Any = node.create_client(parts.SendGoalService, f"{prefix}/send_goal")
        self._result: Any = node.create_client(parts.GetResultService, f"{prefix}/get_result")
        self._cancel: Any = node.create_client(parts.CancelGoalService, f"{prefix}/cancel_goal")
        node.create_subscription(parts.FeedbackMessage, f"{prefix}/feedback", self._hear, _FEEDBACK)
        #: A goal's id is this, and then its number.
        self._mark = uuid.uuid4().bytes[:10]

    @property
    def absence(self) -> str:
        """What is missing for a request to arrive; empty if nothing is."""
        if not all(c.service_is_ready() for c in (self._send, self._result, self._cancel)):
            return f"no controller_server of Nav2 serves {self._name}"
        return ""

    def cancel(self, number: int) -> None:
        """Ask for all goals to be cancelled, which is what an empty request means."""

        def done(response: Any) -> None:
            self.goals.on_cancelled(number, bool(response.goals_canceling))

        if self._cancel.service_is_ready():
            self._calls.make(self._cancel, self._cancel.srv_type.Request(), done)

    def send(self, number: int, path: Sequence[Pose]) -> None:
        """Ask for a path to be followed. The controller aborts an empty one, and stops."""
        request = self._send.srv_type.Request()
        request.goal_id.uuid = list(self._mark + number.to_bytes(6, "big"))
        for name in PLUGINS:
            setattr(request.goal, name, self._values[name])
        # Without a stamp, the controller places the path by its latest transform.
        header = request.goal.path.header
        header.frame_id = self._values["map_frame"]
        request.goal.path.poses = [
            PoseStamped(header=header, pose=pose_message(pose, ())) for pose in path
        ]
        self._calls.make(self._send, request, partial(self._on_answer, number, request.goal_id))

    def _on_answer(self, number: int, goal_id: Any, response: Any) -> None:
        self.goals.on_answer(number, response.accepted)
        if response.accepted:
            request = self._result.srv_type.Request(goal_id=goal_id)
            self._calls.make(self._result, request, partial(self._on_result, number))

    def _on_result(self, number: int, response: Any) -> None:
        code, words = response.result.error_code, getattr(response.result, "error_msg", "")
        other = f"Nav2's controller has broken off the path: {words or f'error code {code}'}"
        has_arrived = response.status == _SUCCEEDED
        self.goals.on_result(number, "" if has_arrived else _FAILURES.get(code, other))

    def _hear(self, message: Any) -> None:
        goal_id = bytes(message.goal_id.uuid)
        is_ours = goal_id.startswith(self._mark)
        self.goals.on_feedback(int.from_bytes(goal_id[10:], "big") if is_ours else None)
