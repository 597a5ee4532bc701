"""The short way to a plan's messages gives what their constructors give."""

from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message, serialize_message

from carp_ros import msg
from carp_ros.nodes.common.quick import step_message, time_message


def test_step_is_the_same_here_and_on_the_wire_and_can_still_be_changed():
    enter, leave = Time(sec=3, nanosec=4000), Time(sec=2**31 - 1, nanosec=0)
    usual = msg.PlanStep(resource="Tür", enter=enter, exit=leave, x=1.5, y=-2.0, level="L1")
    step = step_message("Tür", time_message(3, 4000), time_message(2**31 - 1, 0), (1.5, -2.0), "L1")
    assert step == usual == deserialize_message(serialize_message(step), msg.PlanStep)
    step.enter.sec = usual.enter.sec = 5
    step.x = usual.x = 0.0
    assert repr(step) == repr(usual)
