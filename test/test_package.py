"""The package as it is built and installed."""

from rclpy.serialization import deserialize_message, serialize_message

from carp_ros.srv import PlanRoute


def test_a_request_survives_the_wire():
    request = PlanRoute.Request(agent="agv 1")
    assert deserialize_message(serialize_message(request), PlanRoute.Request) == request
