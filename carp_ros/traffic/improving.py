"""Making live routes better, a few vehicles at a time, on a budget of work and not of time."""

import os

from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.planning.fleet.blockers import Blockers
from carp_ros.planning.fleet.bookings import Bookings
from carp_ros.planning.fleet.improver import Improver
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle

#: Windows expanded in a second: for each vehicle with a route to change, and at most.
_EFFORT_EACH, _MOST_EFFORT = (
    int(os.environ.get("EACH", 5_000)),
    int(os.environ.get("MOST", 1_000_000)),
)
#: Routes are changed only if their vehicles together arrive this much earlier.
_GAIN = to_ticks(float(os.environ.get("GAIN", 0.5)))
#: An errand that is this much later than its first estimate is not delayed for another's sake.
_PATIENCE = to_ticks(60)
_LONGEST_TICK = 0.2


class Improving:
    """Runs the fleet planner's improver on the live table."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._floor = site.terrain.open_floor.view("uint8")
        self._pace = sorted(site.durations)[len(site.durations) // 2]
        self._bookings: Bookings | None = None
        self._credit = 0.0

    def tick(self, elapsed: int) -> None:
        """Spend the effort that has fallen due."""
        site = self._site
        if site.options.method != "carp":
            return
        vehicles = [v for v in site.vehicles.values() if self._may_change(v)]
        rate = min(_EFFORT_EACH * len(vehicles), _MOST_EFFORT)
        self._credit = min(self._credit, 0) + rate * min(to_seconds(elapsed), _LONGEST_TICK)
        if self._credit < 1 or len(vehicles) < 2:
            return
        if self._bookings is None or self._bookings.search is not site.search:
            self._bookings = Bookings(site.search, site.search, [], 0)
            self._improver = Improver(self._bookings, Blockers(self._bookings), self._pace)
        priorities = {v.owner: v.errand.priority for v in vehicles if v.errand}
        ranks = {value: rank for rank, value in enumerate(sorted(set(priorities.values())))}
        urgencies = {owner: ranks[priority] for owner, priority in priorities.items()}
        self._bookings.follow(urgencies, self._floor, site.now)
        changed, spent = self._improver.polish(list(urgencies), int(self._credit), _GAIN)
        self._credit -= spent
        for owner in changed:
            site.take_booking(site.by_owner[owner])

    def _may_change(self, vehicle: Vehicle) -> bool:
        errand = vehicle.errand
        if errand is None or not (
            vehicle.routed and vehicle.first <= vehicle.released < vehicle.last
        ):
            return False
        is_plain = errand.parks and not errand.via and errand.start_time <= self._site.now
        is_overdue = vehicle.published_end > vehicle.promised + _PATIENCE
        return is_plain and vehicle.movable and not is_overdue
