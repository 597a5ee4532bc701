"""Why a vehicle does not drive, in words."""

from carp_ros.protocol.messages import LOST, NOT_YET, OFF_LANE
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Role
from carp_ros.traffic.vehicle.vehicle import Vehicle


def with_start(site: Site, vehicle: Vehicle, reason: str) -> str:
    """Return a reason for a release, which always tells if the errand is to begin later."""
    is_early = vehicle.errand is not None and site.now < vehicle.errand.start_time
    return "; ".join(filter(None, (reason, NOT_YET))) if is_early else reason


def condition(vehicle: Vehicle) -> str:
    """Say why a vehicle cannot be moved; empty if it can."""
    causes = (
        (
            vehicle.connection.driver.alias,
            f"is a body that was refused the name {vehicle.connection.driver.alias!r}",
        ),
        (vehicle.role == Role.LOST, "has yet to say where it stands"),
        (vehicle.silent, "is silent"),
        (vehicle.is_adrift, f"is {OFF_LANE}"),
        (vehicle.steps.halt_before, "has been told to halt"),
        (vehicle.health.is_unable, f"cannot drive: {vehicle.health.notice}"),
        (vehicle.frozen, "makes no progress"),
        (vehicle.stay.pinned, "is pinned"),
        (vehicle.position.approach, "is on its way back to its lane"),
        (vehicle.stay.busy, "is busy"),
        (not vehicle.reports, "cannot be moved aside, as it has never reported progress"),
    )
    return next((words for applies, words in causes if applies), "")


def _adrift(site: Site, vehicle: Vehicle) -> str:
    if vehicle.role == Role.TWIN:
        return f"it {condition(vehicle)}; see its log, or take it off and remove it"
    if vehicle.role == Role.LOST and vehicle.old_way:
        return "the map was edited where it is; it goes on once its driver has stopped and rejoined"
    if vehicle.role == Role.LOST:
        return f"{LOST}; it must register again, or be removed"
    if vehicle.role == Role.LEFT:
        return "it has left the map, but its pose is still on the lanes"
    if vehicle.position.stray is not None:
        return (
            f"{OFF_LANE} at ({vehicle.position.stray.real:.1f}, {vehicle.position.stray.imag:.1f})"
        )
    if cause := vehicle.steps.held_up_by:
        return f"{OFF_LANE}, and {cause[0]!r} keeps it from returning; one must move"
    return f"{OFF_LANE}, and cannot return to one by itself; move it by hand"


def reason_of(site: Site, vehicle: Vehicle) -> str:
    """Say what holds a vehicle up; empty if nothing does."""
    if vehicle.is_adrift:
        return _adrift(site, vehicle)
    if vehicle.steps.halt_before:
        return "another vehicle has turned up on its released steps"
    if vehicle.waiting and vehicle.assignment.refusal:
        return str(vehicle.assignment.refusal)
    if vehicle.steps.held_up_by and vehicle.steps.are_driven:
        agent, resource = vehicle.steps.held_up_by
        return f"waiting for {agent!r} to pass {site.graph.ids[resource]!r}"
    return ""
