"""The modelled controller and base of `path_follower` behind Nav2's real messages."""

from collections import defaultdict

from action_msgs.msg import GoalInfo, GoalStatus
from nav_msgs.msg import Odometry
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from carp_ros.drive.body import Pose
from carp_ros.nodes.common.poses import pose_message
from support.path_follower import CYCLE, Base, Server


class MockController:
    """Serves `follow_path` in the namespace `cart`, and runs while the test spins."""

    def __init__(self, ros, parameters, own_speed=0.5):
        from nav2_msgs.action import FollowPath
        from nav2_msgs.msg import SpeedLimit

        self.base = Base(0)
        self.server = Server(self.base, self._tell, own_speed)
        #: The body's point and speed in each cycle.
        self.track = []
        #: Goals wait in their order while this is set, although cancels are answered.
        self.holds_goals = False
        self.held, self.cancels = [], 0
        self._parts = parts = FollowPath.Impl
        self._answers, self._results = {}, defaultdict(self._future)
        self._executor = ros.executor
        namespace = f"{ros.namespace}/cart"
        self.node = node = Node("controller_server", namespace=namespace, context=ros.node.context)
        node.declare_parameters("", list(parameters.items()))
        group = ReentrantCallbackGroup()
        for kind, name, serve in (
            (parts.SendGoalService, "send_goal", self._send_goal),
            (parts.GetResultService, "get_result", self._get_result),
            (parts.CancelGoalService, "cancel_goal", self._cancel_goal),
        ):
            node.create_service(kind, f"follow_path/_action/{name}", serve, callback_group=group)
        topic = "follow_path/_action/feedback"
        self._feedback = node.create_publisher(parts.FeedbackMessage, topic, 10)
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        node.create_subscription(SpeedLimit, "speed_limit", self._on_limit, 10)
        node.create_timer(CYCLE, self._step)
        ros.executor.add_node(node)

    def _future(self):
        return Future(executor=self._executor)

    def _on_limit(self, message):
        self.server.take_limit(message.speed_limit, message.percentage)

    async def _send_goal(self, request, response):
        goal = bytes(request.goal_id.uuid)
        points = [complex(p.pose.position.x, p.pose.position.y) for p in request.goal.path.poses]
        self._answers[goal] = self._future()
        self.held.append((goal, points))
        response.accepted = await self._answers[goal]
        return response

    async def _get_result(self, request, response):
        failure = await self._results[bytes(request.goal_id.uuid)]
        response.status = GoalStatus.STATUS_ABORTED if failure else GoalStatus.STATUS_SUCCEEDED
        return response

    def _cancel_goal(self, _, response):
        self.cancels += 1
        self.server.take_cancel(response)
        return response

    def _tell(self, request, method, *arguments):
        if method == "on_cancelled":
            request.goals_canceling = [GoalInfo()] if arguments[0] else []
        elif method == "on_feedback":
            message = self._parts.FeedbackMessage()
            message.goal_id.uuid = list(request)
            self._feedback.publish(message)
        else:
            futures = self._answers if method == "on_answer" else self._results
            futures[request].set_result(*arguments)

    def _step(self):
        while self.held and not self.holds_goals:
            self.server.take_goal(*self.held.pop(0))
        self.server.step()
        self.base.move()
        self.track.append((self.base.point, self.base.speed))
        message, point = Odometry(), self.base.point
        message.header.stamp = self.node.get_clock().now().to_msg()
        message.pose.pose = pose_message(Pose(point.real, point.imag, self.base.yaw), ())
        self._odometry.publish(message)
