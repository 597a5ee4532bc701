"""Translation between the traffic core's types and ROS messages."""

from collections.abc import Callable
from dataclasses import replace

from builtin_interfaces.msg import Time

from carp_ros import msg
from carp_ros.drive.body import Pose
from carp_ros.model.checks import check_name
from carp_ros.model.errors import (
    CarpError,
    ErrorCode,
    InputError,
    NoRouteError,
    StorageError,
    UnknownResourceError,
)
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Plan, Step, Stop, check_via_count
from carp_ros.model.ticks import TICKS_PER_SECOND, to_seconds
from carp_ros.nodes.common.quick import step_message
from carp_ros.srv import JoinVehicle, PlanRoute
from carp_ros.traffic.protocol import (
    LivePlan,
    Outcome,
    Progress,
    Registration,
    Release,
    Request,
    Stands,
    Waypoint,
)
from carp_ros.traffic.views import Status

Stamper = Callable[[int], Time]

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


def request_of(message: PlanRoute.Request, start_time: int) -> Request:
    """Return a service request for the core, given its start in traffic time."""
    check_via_count(len(message.via))
    return Request(
        message.agent,
        message.goal,
        message.start,
        start_time,
        message.leave_at_goal,
        message.dry_run,
        message.request_id,
        tuple(Stop(stop.resource, stop.dwell) for stop in message.via),
        message.wait,
    )


def trip_of(message: msg.RouteRequest, start_time: int) -> Request:
    """Return a wave's or a driver's request for the core, given its start in traffic time."""
    check_via_count(len(message.via))
    via = tuple(Stop(stop.resource, stop.dwell) for stop in message.via)
    return Request(
        message.agent, message.goal, message.start, start_time, message.leave_at_goal, via=via
    )


def request_message(request: Request) -> PlanRoute.Request:
    """Return a request's message. Its start time must be in ROS time."""
    seconds, micros = divmod(request.start_time, TICKS_PER_SECOND)
    fields = dict(vars(request), start_time=Time(sec=seconds, nanosec=micros * 1000))
    fields["via"] = [msg.Stop(resource=s.resource, dwell=float(s.dwell)) for s in request.via]
    return PlanRoute.Request(**fields)


def plan_message(plan: LivePlan, graph: ResourceGraph, stamp: Stamper) -> msg.RoutePlan:
    """Return a plan's message. It costs more than the search, so build it once."""
    message = msg.RoutePlan(
        agent=plan.agent,
        revision=plan.revision,
        status=int(plan.status),
        first_step=plan.first_step,
        goal=plan.goal,
    )
    if plan.route is None:
        return message
    resources, floor = plan.route.resources, graph.floor
    stamps = [stamp(time) for time in plan.route.times]
    points, levels = [(0.0, 0.0)] * len(resources), [""] * len(resources)
    if floor is not None:
        points = floor.xy[resources].tolist()
        levels = [floor.level_names[level] for level in floor.level[resources].tolist()]
    names = map(graph.ids.__getitem__, resources)
    message.steps = list(map(step_message, names, stamps, stamps[1:], points, levels))
    message.leave_at_goal = not plan.route.parks
    return message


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


def registration_of(request: JoinVehicle.Request, start_time: int) -> Registration:
    """Return a request's registration, given its errand's start in traffic time."""
    check_name(request.driver, "the driver")
    if request.stands not in list(Stands) or request.last_release.outcome not in list(Outcome):
        raise InputError("stands and last_release.outcome must each be one of their constants")
    fields = {name: getattr(request, name) for name in request.get_fields_and_field_types()}
    fields["point"] = complex(fields.pop("x"), fields.pop("y"))
    fields["stands"] = Stands(request.stands)
    fields["last_release"] = (
        release_of(request.last_release) if request.last_release.epoch else None
    )
    errand = replace(trip_of(fields["errand"], start_time), request_id=fields.pop("errand_id"))
    fields["errand"] = errand if errand.goal else None
    return Registration(**fields)


def status_message(
    status: Status, pose: Pose | None, graph: ResourceGraph, stamp: Stamper
) -> msg.VehicleStatus:
    """Return a row of the vehicle table."""
    vehicle = status.vehicle
    message = msg.VehicleStatus(
        agent=vehicle.agent,
        state=int(status.state),
        pinned=vehicle.pinned,
        reached=vehicle.reached,
        released=vehicle.released,
        goal=vehicle.goal_id if vehicle.errand else "",
        errands_done=vehicle.errands_done,
        waiting_for=status.waiting_for,
        waiting_at="" if status.waiting_at is None else graph.ids[status.waiting_at],
        reason=status.reason,
    )
    if status.resource is not None:
        message.resource = graph.ids[status.resource]
        if graph.floor is not None:
            message.x, message.y, message.level = graph.floor.locate(status.resource)
    if status.point is not None:
        message.x, message.y = status.point.real, status.point.imag
    if pose is not None:
        message.x, message.y, message.yaw = pose.x, pose.y, pose.yaw
    if status.arrival is not None:
        message.arrival = stamp(status.arrival)
        message.delay = to_seconds(max(0, status.arrival - vehicle.promised))
    return message
