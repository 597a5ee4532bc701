"""MuJoCo in Gazebo's place: the robots of a generated world, on the topics of its bridge."""

import cmath
import math
import time
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import mujoco
import yaml
from geometry_msgs.msg import PoseArray, Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from carp_ros.drive.legs import distance, legs_of
from carp_ros.drive.pilot import Pilot
from carp_ros.nodes.common import names
from carp_ros.nodes.common.convert import seconds_of
from support.wheels import waypoints

#: Simulated seconds between messages, and the most that the simulation runs ahead of the AGVs.
FRAME, LEAD = 0.025, 0.11


def _placed(element):
    numbers = (element.findtext("pose") or "0 0 0 0 0 0").split()
    return {"pos": " ".join(numbers[:3]), "euler": " ".join(numbers[3:])}


def _add_link(body, link):
    inertial = link.find("inertial")
    inertia = " ".join(inertial.findtext(f"inertia/i{axis}") for axis in ("xx", "yy", "zz"))
    mass = inertial.findtext("mass")
    SubElement(body, "inertial", _placed(inertial), mass=mass, diaginertia=inertia)
    for collision in link.iter("collision"):
        shape, friction = collision.find("geometry")[0], collision.findtext(".//mu")
        size = f"{shape.findtext('radius')} {float(shape.findtext('length') or 0) / 2}"
        grip = {"condim": "3", "friction": friction} if float(friction) else {"condim": "1"}
        SubElement(body, "geom", _placed(collision) | grip, type=shape.tag, size=size, priority="1")


def to_mjcf(world):
    """Translate the robots of an SDF world: their poses, shapes, masses, friction and joints."""
    root = ElementTree.Element("mujoco")
    SubElement(root, "compiler", angle="radian", eulerseq="XYZ")
    step = world.findtext("physics/max_step_size")
    SubElement(root, "option", timestep=step, integrator="implicitfast", cone="elliptic")
    bodies, motors = SubElement(root, "worldbody"), SubElement(root, "actuator")
    SubElement(bodies, "geom", type="plane", size="0 0 1")
    for model in world.iterfind("model[joint]"):
        name = model.get("name")
        chassis = SubElement(bodies, "body", _placed(model), name=name)
        SubElement(chassis, "freejoint")
        _add_link(chassis, model.find("link"))
        for joint in model.iterfind("joint"):
            link = model.find(f"link[@name='{joint.findtext('child')}']")
            wheel, hinge = SubElement(chassis, "body", _placed(link)), f"{name}/{joint.get('name')}"
            SubElement(wheel, "joint", name=hinge, axis=joint.findtext("axis/xyz"), armature="0.01")
            _add_link(wheel, link)
            SubElement(motors, "velocity", name=hinge, joint=hinge, kv="5")
    return ElementTree.tostring(root, "unicode")


class Robot:
    """Turns a robot's wheels by the parameters of its DiffDrive plugin."""

    def __init__(self, model, data):
        self.name = model.get("name")
        self.settings = {item.tag: item.text for item in model.iterfind("plugin/*")}
        self.body = data.body(self.name)
        self.wanted, self.braked = (0.0, 0.0), False
        self._speeds = [0.0, 0.0]
        joints = (self.settings["left_joint"], self.settings["right_joint"])
        self._motors = [data.actuator(f"{self.name}/{joint}") for joint in joints]

    @property
    def point(self):
        return complex(*self.body.xpos[:2])

    @property
    def yaw(self):
        return math.atan2(self.body.xmat[3], self.body.xmat[0])

    def turn_wheels(self, seconds):
        for i, kind in enumerate(("linear", "angular")):
            low, high = (
                float(self.settings[f"{end}_{kind}_acceleration"]) for end in ("min", "max")
            )
            change = min(max(self.wanted[i] - self._speeds[i], low * seconds), high * seconds)
            self._speeds[i] = 0.0 if self.braked else self._speeds[i] + change
        speed, turn = self._speeds
        aside = turn * float(self.settings["wheel_separation"]) / 2
        for motor, rim in zip(self._motors, (speed - aside, speed + aside), strict=True):
            motor.ctrl = rim / float(self.settings["wheel_radius"])


class Physics:
    """Steps a world, and notes each pair of robots that touch."""

    def __init__(self, world_file):
        world = ElementTree.parse(world_file).find("world")
        self._model = mujoco.MjModel.from_xml_string(to_mjcf(world))
        self._data = mujoco.MjData(self._model)
        mujoco.mj_forward(self._model, self._data)
        self.robots = [Robot(model, self._data) for model in world.iterfind("model[joint]")]
        self.contacts = set()

    @property
    def time(self):
        return self._data.time

    def step(self):
        model, data = self._model, self._data
        for robot in self.robots:
            robot.turn_wheels(FRAME)
        for _ in range(round(FRAME / model.opt.timestep)):
            mujoco.mj_step(model, data)
            owners = model.body_rootid[model.geom_bodyid[data.contact.geom]]
            for pair in owners[owners.all(axis=1)]:
                self.contacts.add(frozenset(model.body(owner).name for owner in pair))


def drive_course(world_file, points, limits):
    """Pilot the first robot from where it stands; return the seconds, and how far it strayed."""
    physics, pilot = Physics(world_file), Pilot(limits)
    robot, reached, strayed = physics.robots[0], 1, 0.0
    heading = cmath.rect(1, robot.yaw)
    route = waypoints([robot.point + heading * point for point in points], limits.max_speed)
    while reached < len(route):
        assert physics.time < 300, pilot.problem
        pilot.measure(physics.time, robot.point.real, robot.point.imag, robot.yaw)
        physics.step()
        reached = pilot.drive(route[reached - 1], route[reached:], physics.time).reached
        physics.step()
        robot.wanted = pilot.command
        strayed = max(strayed, distance(legs_of(route), robot.point))
    return physics.time, strayed


class Bridge:
    """Connects the physics to ROS as a bridge file says.

    The simulation waits for the AGV node's cycles, so a busy machine only makes it slower.
    """

    def __init__(self, ros, physics, bridge_file):
        self._ros, self._physics, node = ros, physics, ros.node
        rows = yaml.safe_load(bridge_file.read_text())
        topics = {(row["gz_topic_name"], row["direction"]): row["ros_topic_name"] for row in rows}
        self._clock = node.create_publisher(Clock, topics["/clock", "GZ_TO_ROS"], 1)
        self._odometry = {}
        for robot in physics.robots:
            topic = topics[robot.settings["odom_topic"], "GZ_TO_ROS"]
            self._odometry[robot] = node.create_publisher(Odometry, topic, qos_profile_sensor_data)
            topic = topics[robot.settings["topic"], "ROS_TO_GZ"]
            node.create_subscription(Twist, topic, self._commander(robot), 1)
        node.create_subscription(PoseArray, names.BODIES, self._on_cycle, 1)
        self._cycle_at = self._published_at = 0.0

    def _commander(self, robot):
        def command(twist):
            robot.wanted = twist.linear.x, twist.angular.z

        return command

    def _on_cycle(self, message):
        self._cycle_at = seconds_of(message.header.stamp)

    def run_until(self, condition, seconds=100):
        """Simulate until a condition holds, for at most so many wall seconds."""
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, f"no end after {self._physics.time:.0f} s"
            may_step = self._physics.time < self._cycle_at + LEAD
            if may_step:
                self._physics.step()
            if may_step or time.monotonic() - self._published_at > 0.1:
                self._publish()
            self._ros.executor.spin_once(timeout_sec=0 if may_step else 0.02)
            for _ in self._odometry:
                self._ros.executor.spin_once(timeout_sec=0)

    def _publish(self):
        self._published_at = time.monotonic()
        stamp = Time(seconds=self._physics.time).to_msg()
        for robot, publisher in self._odometry.items():
            message = Odometry()
            message.header.stamp = stamp
            position, turn = message.pose.pose.position, message.pose.pose.orientation
            position.x, position.y, _ = robot.body.xpos.tolist()
            turn.w, turn.x, turn.y, turn.z = robot.body.xquat.tolist()
            publisher.publish(message)
        self._clock.publish(Clock(clock=stamp))
