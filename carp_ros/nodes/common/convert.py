"""Translation between the protocol's types and ROS messages."""

from builtin_interfaces.msg import Time

from carp_ros import msg
from carp_ros.model.errors import (
    CarpError,
    ErrorCode,
    InputError,
    NoRouteError,
    StorageError,
    UnknownResourceError,
)
from carp_ros.model.plan import Plan, Step
from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.protocol.messages import Outcome, Progress, Registration, Release, Request, Waypoint
from carp_ros.srv import JoinVehicle, PlanRoute

_ERRORS: dict[ErrorCode, type[CarpError]] = {
    ErrorCode.UNKNOWN_RESOURCE: UnknownResourceError,
    ErrorCode.STORAGE_FAILED: StorageError,
    **dict.fromkeys(map(ErrorCode, (1, 2, 4, 5, 6, 7)), InputError),
    **dict.fromkeys(map(ErrorCode, range(8, 14)), NoRouteError),
}


def error_of(code: int, message: str) -> CarpError:
    """Return the exception for a service's refusal."""
    known = ErrorCode(code) if code in list(ErrorCode) else ErrorCode.INTERNAL_ERROR
    return _ERRORS.get(known, CarpError)(message, known)


def seconds_of(stamp: Time) -> float:
    """Return a stamp in seconds."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def request_message(request: Request) -> PlanRoute.Request:
    """Return a request's message. Its start time must be in ROS time."""
    seconds, micros = divmod(request.start_time, TICKS_PER_SECOND)
    fields = dict(vars(request), start_time=Time(sec=seconds, nanosec=micros * 1000))
    fields["via"] = [msg.Stop(resource=s.resource, dwell=float(s.dwell)) for s in request.via]
    return PlanRoute.Request(**fields)


def plan_of(message: msg.RoutePlan) -> Plan:
    """Return a message's plan, with ROS times in seconds."""
    steps = tuple(Step(s.resource, seconds_of(s.enter), seconds_of(s.exit)) for s in message.steps)
    start_time = steps[0].enter if steps else 0.0
    return Plan(message.agent, steps, start_time, not message.leave_at_goal, enters=True)


def release_message(release: Release) -> msg.Release:
    """Return a release's message."""
    fields = release._asdict()
    fields["waypoints"] = [msg.Waypoint(**point._asdict()) for point in release.waypoints]
    fields["outcome"] = int(release.outcome)
    return msg.Release(**fields)


def release_of(message: msg.Release) -> Release:
    """Return a message's release."""
    fields = {name: getattr(message, name) for name in Release._fields}
    fields["waypoints"] = tuple(
        Waypoint(*(getattr(point, name) for name in Waypoint._fields))
        for point in message.waypoints
    )
    fields["outcome"] = Outcome(message.outcome)
    return Release(**fields)


def progress_message(progress: Progress, yaw: float) -> msg.Progress:
    """Return a report's message."""
    fields = progress._asdict()
    del fields["yaw"]
    if (point := fields.pop("point")) is not None:
        fields.update(has_pose=True, x=point.real, y=point.imag, yaw=float(yaw))
    return msg.Progress(**fields)


def progress_of(message: msg.Progress) -> Progress:
    """Return a message's report."""
    pose = (complex(message.x, message.y), message.yaw) if message.has_pose else ()
    return Progress(*(getattr(message, name) for name in Progress._fields[:-2]), *pose)


def registration_message(registration: Registration) -> JoinVehicle.Request:
    """Return a registration's request."""
    fields = dict(vars(registration), stands=int(registration.stands))
    point, last = registration.point, registration.last_release
    del fields["point"], fields["last_release"], fields["errand"]
    request = JoinVehicle.Request(**fields, x=point.real, y=point.imag)
    if last is not None:
        request.last_release = release_message(last)
    if registration.errand is not None:
        errand, request.errand_id = (
            request_message(registration.errand),
            registration.errand.request_id,
        )
        for name in ("goal", "start_time", "leave_at_goal", "via"):
            setattr(request.errand, name, getattr(errand, name))
    return request
