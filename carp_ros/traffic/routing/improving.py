"""Making live routes better, a few vehicles at a time, on a budget of work and not of time."""

import numpy as np

from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.planning.fleet.blockers import Blockers
from carp_ros.planning.fleet.bookings import Bookings
from carp_ros.planning.fleet.improver import Improver
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: Work in a second, counted in windows expanded: for each vehicle, and at most.
_EFFORT_EACH, _MOST_EFFORT = 5_000, 400_000
#: The least effort for each vehicle that is worth looking at the fleet for.
_LEAST_SLICE = 75
#: Routes change only if their vehicles together arrive this much earlier, since each is published.
_GAIN = to_ticks(0.5)
#: For the sake of others, no errand is made to end more than this after its first estimate.
_PATIENCE = to_ticks(10)
_LONGEST_TICK = 0.2


class Improving:
    """Runs the fleet planner's improver on the live table."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._floor = site.open_floor.view("uint8")
        self._pace = int(np.sort(site.graph.durations)[len(site.graph) // 2])
        self._bookings: Bookings | None = None
        self._credit = 0.0

    def tick(self, elapsed: int) -> None:
        """Spend the effort that has fallen due."""
        site, count = self._site, len(self._site.vehicles)
        rate = min(_EFFORT_EACH * count, _MOST_EFFORT)
        self._credit += rate * min(to_seconds(elapsed), _LONGEST_TICK)
        if self._credit >= _LEAST_SLICE * count and site.options.method == "carp":
            self._credit = min(0, self._credit - self._improve(int(self._credit)))

    def _improve(self, effort: int) -> int:
        site = self._site
        errands = {v: v.errand for v in site.vehicles.values() if v.errand and self._may_change(v)}
        if len(errands) < 2:
            return 0
        searches = [site.flow(layer) for layer in range(len(site.ways))]
        if self._bookings is None or self._bookings.searches != searches:
            self._bookings = Bookings(searches, searches, [], 0)
            self._improver = Improver(self._bookings, Blockers(self._bookings), self._pace)
        ranks = {p: rank for rank, p in enumerate(sorted({e.priority for e in errands.values()}))}
        fleet = {
            v.owner: (ranks[e.priority], v.assignment.promised + _PATIENCE)
            for v, e in errands.items()
        }
        self._bookings.follow(fleet, self._floor, site.now)
        changed, spent = self._improver.polish(list(fleet), effort, _GAIN)
        for owner in changed:
            site.timetable.wait_outside(owner)
            site.take_booking(site.by_owner[owner])
        return int(spent)

    def _may_change(self, vehicle: Vehicle) -> bool:
        errand = vehicle.errand
        if errand is None or not vehicle.steps.first <= vehicle.steps.released < vehicle.steps.last:
            return False
        is_plain = errand.parks and not errand.via and errand.start_time <= self._site.now
        return is_plain and vehicle.routed and vehicle.movable
