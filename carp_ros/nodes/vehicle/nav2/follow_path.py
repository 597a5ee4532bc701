"""Nav2's controller_server as a `Controller`: its action `follow_path`, and its `speed_limit`.

An action client hears only of its own goals. The action's plain services and feedback also reach
those that another program, or an earlier run of this one, has sent.
"""

import math
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.duration import Duration
from rclpy.qos import QoSProfile, ReliabilityPolicy

from carp_ros.drive.body import Pose
from carp_ros.drive.path_goals import PathGoals
from carp_ros.model.errors import InputError
from carp_ros.nodes.common import names
from carp_ros.nodes.common.poses import pose_message
from carp_ros.nodes.vehicle.wiring import Wiring

#: What a goal names in the controller_server, if that has more than one of the kind.
PLUGINS = ("controller_id", "goal_checker_id", "progress_checker_id")

_FEEDBACK = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
#: Wall seconds after which an unchanged speed limit is said again. It is not latched.
_REPEAT = 0.5
#: Unanswered requests of one kind that are still waited for.
_MOST_PENDING = 20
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
    107: "Nav2's costmap is out of date",
}


class FollowPathClient:
    """Carries the requests of `goals` to one controller_server, and its answers back."""

    def __init__(self, wiring: Wiring, values: Mapping[str, Any]) -> None:
        try:
            from nav2_msgs import action, msg  # type: ignore[import-not-found, unused-ignore]
        except ImportError:
            raise InputError(
                "body:=nav2 needs Nav2, but nav2_msgs cannot be imported; use a ROS distribution, "
                "install ros-$ROS_DISTRO-navigation2 and source it (docs/nav2.md)"
            ) from None
        self.goals = PathGoals(self, time.monotonic)
        self._wiring, self._values = wiring, values
        self._name, node = wiring.topic("follow_path"), wiring.busy_node
        parts, prefix = action.FollowPath.Impl, f"{self._name}/_action"
        self._send: Any = node.create_client(parts.SendGoalService, f"{prefix}/send_goal")
        self._result: Any = node.create_client(parts.GetResultService, f"{prefix}/get_result")
        self._cancel: Any = node.create_client(parts.CancelGoalService, f"{prefix}/cancel_goal")
        node.create_subscription(parts.FeedbackMessage, f"{prefix}/feedback", self._hear, _FEEDBACK)
        topic = wiring.topic("speed_limit")
        self._limits = node.create_publisher(msg.SpeedLimit, topic, names.LATEST)
        self._limit, self._limited_at = 0.0, -math.inf
        #: A goal's id is this, and then its number.
        self._mark = uuid.uuid4().bytes[:10]
        self._pending: dict[Any, deque[Any]] = defaultdict(deque)
        self._outbox: tuple[int, Sequence[Pose]] | None = None

    @property
    def absence(self) -> str:
        """What is missing for a request to arrive; empty if nothing is."""
        if not all(c.service_is_ready() for c in (self._send, self._result, self._cancel)):
            return f"no controller_server of Nav2 serves {self._name}"
        if not self._limits.get_subscription_count():
            return f"Nav2's controller does not listen on {self._limits.topic_name}"
        return ""

    def send(self, number: int, path: Sequence[Pose]) -> None:
        """Ask for a path to be followed. It leaves with `flush`, after its speed limit."""
        self._outbox = number, path

    def cancel(self, number: int) -> None:
        """Ask for all goals to be cancelled, which is what an empty request means."""

        def done(response: Any) -> None:
            self.goals.on_cancelled(number, bool(response.goals_canceling))

        if self._cancel.service_is_ready():
            self._call(self._cancel, self._cancel.srv_type.Request(), done)

    def flush(self, speed: float) -> None:
        """Set the speed limit while a goal is open, and then send the path that waits."""
        is_due = speed != self._limit or time.monotonic() - self._limited_at > _REPEAT
        outbox, self._outbox = self._outbox, None
        if outbox or (is_due and self.goals.is_open):
            self._set_limit(speed)
        if outbox:
            self._send_goal(*outbox)

    def lift_limit(self) -> None:
        """Leave the controller with its own speed."""
        if self._limit:
            self._set_limit(0.0)
            self._limits.wait_for_all_acked(Duration(seconds=0.2))

    def _set_limit(self, speed: float) -> None:
        self._limit, self._limited_at = speed, time.monotonic()
        self._limits.publish(self._limits.msg_type(speed_limit=float(speed)))

    def _send_goal(self, number: int, path: Sequence[Pose]) -> None:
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
        self._call(self._send, request, partial(self._on_answer, number, request.goal_id))

    def _on_answer(self, number: int, goal_id: Any, response: Any) -> None:
        self.goals.on_answer(number, response.accepted)
        if response.accepted:
            request = self._result.srv_type.Request(goal_id=goal_id)
            self._call(self._result, request, partial(self._on_result, number))

    def _on_result(self, number: int, response: Any) -> None:
        code, words = response.result.error_code, getattr(response.result, "error_msg", "")
        other = f"Nav2's controller has broken off the path: {words or f'error code {code}'}"
        has_arrived = response.status == _SUCCEEDED
        self.goals.on_result(number, "" if has_arrived else _FAILURES.get(code, other))

    def _hear(self, message: Any) -> None:
        goal_id = bytes(message.goal_id.uuid)
        is_ours = goal_id.startswith(self._mark)
        self.goals.on_feedback(int.from_bytes(goal_id[10:], "big") if is_ours else None)

    def _call(self, client: Any, request: Any, done: Callable[[Any], None]) -> None:
        pending = self._pending[client]
        pending.append(future := client.call_async(request))
        future.add_done_callback(lambda answer: done(answer.result()))
        if len(pending) > _MOST_PENDING:
            client.remove_pending_request(pending.popleft())
