"""The messages that only the planner reads or writes, and the traffic core's types for them."""

from collections.abc import Callable
from dataclasses import replace

from builtin_interfaces.msg import Time

from carp_ros import msg
from carp_ros.drive.body import Pose
from carp_ros.model.checks import check_name
from carp_ros.model.errors import InputError
from carp_ros.model.graph import ResourceGraph
from carp_ros.model.plan import Stop, check_via_count
from carp_ros.model.ticks import to_seconds
from carp_ros.nodes.common.convert import release_of
from carp_ros.nodes.common.quick import step_message
from carp_ros.protocol.messages import Outcome, Registration, Request, Stands
from carp_ros.srv import JoinVehicle, PlanRoute
from carp_ros.traffic.answers import LivePlan
from carp_ros.traffic.views.status import Status

Stamper = Callable[[int], Time]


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
    """Return a batch's or a driver's request for the core, given its start in traffic time."""
    check_via_count(len(message.via))
    via = tuple(Stop(stop.resource, stop.dwell) for stop in message.via)
    return Request(
        message.agent, message.goal, message.start, start_time, message.leave_at_goal, via=via
    )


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
    message = msg.VehicleStatus(
        agent=status.agent,
        state=int(status.state),
        pinned=status.pinned,
        resource=status.resource,
        reached=status.reached,
        released=status.released,
        goal=status.goal,
        delay=to_seconds(status.delay),
        errands_done=status.errands_done,
        waiting_for=status.waiting_for,
        waiting_at=status.waiting_at,
        reason=status.reason,
    )
    if status.resource and graph.floor is not None:
        message.x, message.y, message.level = graph.floor.locate(graph.index(status.resource))
    if status.point is not None:
        message.x, message.y = status.point.real, status.point.imag
    if pose is not None:
        message.x, message.y, message.yaw = pose.x, pose.y, pose.yaw
    if status.arrival is not None:
        message.arrival = stamp(status.arrival)
    return message


def closure_messages(closures: list[tuple[str, str]]) -> list[msg.Closure]:
    """Return the messages of some closures."""
    return [msg.Closure(resource=resource, to=to) for resource, to in closures]
