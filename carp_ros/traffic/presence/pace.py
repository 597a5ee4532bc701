"""Learning that a vehicle is slower than its type, as a loaded one may be."""

from statistics import median_low

from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle

#: The pace is the median of so many steps, so that a stall does not count.
_STEPS = 5
#: Less than the first is the noise of timing. More than the second is no way of driving.
_LEAST, _MOST = 1.15, 8.0


def note_pace(site: Site, vehicle: Vehicle, reached: int) -> None:
    """Learn from the report of a step. Call before the steps up to it are finished."""
    was_stopped, vehicle.has_stopped = vehicle.has_stopped, reached == vehicle.released
    if vehicle.approach or vehicle.reached < vehicle.first or not vehicle.still:
        return
    lead, driving, lost = site.timetable.leg(vehicle.owner, reached - vehicle.first, was_stopped)
    pace = min((vehicle.still - lead - lost) / driving, _MOST)
    if pace < _LEAST and not vehicle.paces:
        return
    paces = (*(vehicle.paces or (1.0,) * _STEPS)[1:], pace)
    vehicle.paces = paces if max(paces) >= _LEAST else ()
    pace = median_low(paces)
    vehicle.pace = pace if pace >= _LEAST else 1.0
    site.table.set_pace(vehicle.owner, vehicle.pace)
