"""Learning that a vehicle is slower than its type, as a loaded one may be."""

from itertools import pairwise
from statistics import median_low

from carp_ros.model.ticks import TICKS_PER_SECOND
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: The pace is the median of so many steps, so that a stall does not count.
_STEPS = 5
#: Less than the first is the noise of timing. More than the second is no way of driving.
_LEAST, _MOST = 1.15, 8.0
#: Half a tick, by which the time of a step is taken too long as often as not.
_ROUNDING = TICKS_PER_SECOND // 20


def note_pace(site: Site, vehicle: Vehicle, reached: int) -> None:
    """Learn from the report of a step. Call before the steps up to it are finished."""
    was_stopped = vehicle.timing.has_stopped
    vehicle.timing.has_stopped = reached == vehicle.steps.released
    if (
        vehicle.position.approach
        or vehicle.steps.reached < vehicle.steps.first
        or not vehicle.health.still
    ):
        return
    lead, driving, lost = site.timetable.leg(
        vehicle.owner, reached - vehicle.steps.first, was_stopped
    )
    taken = vehicle.health.still - lead - lost - _ROUNDING
    if taken < _LEAST * driving and not vehicle.timing.paces:
        return
    pace = min(taken / max(_time_on_floor(site, vehicle, reached), driving), _MOST)
    paces = (*(vehicle.timing.paces or (1.0,) * _STEPS)[1:], pace)
    vehicle.timing.paces = paces if max(paces) >= _LEAST else ()
    pace = median_low(paces)
    vehicle.timing.pace = pace if pace >= _LEAST else 1.0
    site.table.set_pace(vehicle.owner, vehicle.timing.pace)


def _time_on_floor(site: Site, vehicle: Vehicle, reached: int) -> float:
    """Return the ticks by distance and speed, since a lane shares its time out unevenly; else 0."""
    floor, seconds = site.view(vehicle).floor, 0.0
    for a, b in pairwise(
        site.timetable.released(vehicle.owner)[: reached - vehicle.steps.first + 1]
    ):
        if floor is None or floor.level[a] != floor.level[b] or floor.point(a) == floor.point(b):
            return 0.0
        seconds += abs(floor.point(b) - floor.point(a)) / floor.speed_limits.get(
            (a, b), floor.speed
        )
    return seconds * TICKS_PER_SECOND
