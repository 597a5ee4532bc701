"""The sources of a real robot's pose: odometry, tf, or AMCL's poses with odometry."""

import cmath
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from carp_ros.drive.correction import Correction
from carp_ros.drive.frames import Frames, NotLocatedError, Transform
from carp_ros.drive.reckoning import Fix
from carp_ros.model.errors import InputError
from carp_ros.nodes.common import names
from carp_ros.nodes.common.convert import seconds_of
from carp_ros.nodes.common.poses import yaw_of
from carp_ros.nodes.vehicle.wiring import SENSOR, Wiring

#: Several programs publish on one tf topic, so the last message alone is not enough.
_TF = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_TF_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

Measure = Callable[[Fix], None]


class Locator:
    """Gives `measure` each pose on the map."""

    #: Tells this robot from others, and says in the log where its pose should come from.
    topic: str

    def __init__(self, wiring: Wiring, values: Mapping[str, Any], measure: Measure) -> None:
        self._wiring, self._values, self._measure = wiring, values, measure
        #: Why the latest messages gave no pose; empty if they did, or none has come.
        self.complaint = ""
        self._subscribe()

    def poll(self) -> None:
        """Measure, unless that is done as the messages come."""

    def _subscribe(self) -> None:
        raise NotImplementedError

    def _try(self, locate: Callable[[], Fix]) -> None:
        try:
            self._measure(locate())
            self.complaint = ""
        except NotLocatedError as error:
            self.complaint = str(error)

    def _fix(self, message: Odometry | PoseWithCovarianceStamped) -> Fix:
        pose = message.pose.pose
        time = seconds_of(message.header.stamp) or self._wiring.clock.now().nanoseconds / 1e9
        return Fix(time, complex(pose.position.x, pose.position.y), yaw_of(pose.orientation))


class _FromOdometry(Locator):
    def _subscribe(self) -> None:
        self.topic = self._wiring.topic("odom")
        self._wiring.node.create_subscription(Odometry, self.topic, self._on_odom, SENSOR)

    def _on_odom(self, message: Odometry) -> None:
        time, point, yaw = self._fix(message)
        spawn, turn = spawn_of(self._values)
        self._measure(Fix(time, spawn + cmath.rect(1, turn) * point, turn + yaw))


class _FromAmcl(Locator):
    def _subscribe(self) -> None:
        node, self._correction = self._wiring.node, Correction()
        odom, amcl = self._wiring.topic("odom"), self._wiring.topic("amcl_pose")
        self.topic = f"{odom} with {amcl}"
        node.create_subscription(Odometry, odom, self._on_odom, SENSOR)
        # AMCL latches the pose of a robot that stands. Other publishers match only the second.
        for qos in (names.LATCHED, SENSOR):
            node.create_subscription(PoseWithCovarianceStamped, amcl, self._on_pose, qos)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        self._correction.correct(self._fix(message))

    def _on_odom(self, message: Odometry) -> None:
        self._try(partial(self._correction.locate, self._fix(message)))


class _FromTf(Locator):
    def _subscribe(self) -> None:
        try:
            from tf2_msgs.msg import TFMessage  # type: ignore[import-not-found, unused-ignore]
        except ImportError:
            raise InputError(
                "a pose from tf needs tf2_msgs, which the ROS wheels lack; use a ROS distribution "
                "with ros-$ROS_DISTRO-tf2-msgs, or pose_source:=amcl_pose"
            ) from None
        wiring, self._frames = self._wiring, Frames()
        self._base = wiring.filled(self._values["base_frame"])
        self.topic = f"{wiring.topic('tf')} for {self._base}"
        for name, qos in (("tf", _TF), ("tf_static", _TF_STATIC)):
            take = partial(self._on_transforms, qos is _TF)
            wiring.busy_node.create_subscription(TFMessage, wiring.topic(name), take, qos)

    def poll(self) -> None:
        self._try(partial(self._frames.locate, self._base, self._values["map_frame"]))

    def _on_transforms(self, is_moving: bool, message: Any) -> None:
        for one in message.transforms:
            t, q = one.transform.translation, one.transform.rotation
            time = seconds_of(one.header.stamp) if is_moving else None
            transform = Transform(one.header.frame_id, time, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w))
            self._frames.take(one.child_frame_id, transform)


#: By the parameter `pose_source`.
LOCATORS: dict[str, type[Locator]] = {"odom": _FromOdometry, "tf": _FromTf, "amcl_pose": _FromAmcl}


def spawn_of(values: Mapping[str, Any]) -> tuple[complex, float]:
    """Return the point and yaw on the map that a source gives after a reset."""
    return complex(values["spawn_x"], values["spawn_y"]), values["spawn_yaw"]
