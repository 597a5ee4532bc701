"""The messages of which a plan has hundreds, made without their generated constructors.

Those import modules, make default values and check each field, which costs more than the search.
"""

from builtin_interfaces.msg import Time

from carp_ros import msg


def time_message(seconds: int, nanoseconds: int) -> Time:
    """Return a time. The caller keeps both numbers within 32 bits."""
    time = object.__new__(Time)
    time._sec, time._nanosec = seconds, nanoseconds
    time._check_fields = False
    return time


def step_message(
    resource: str, enter: Time, leave: Time, point: tuple[float, float], level: str
) -> msg.PlanStep:
    """Return a step of a plan."""
    step = object.__new__(msg.PlanStep)
    step._resource, step._enter, step._exit, step._level = resource, enter, leave, level
    step._x, step._y = point
    step._check_fields = False
    return step
