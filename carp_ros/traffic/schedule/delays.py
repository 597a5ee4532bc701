"""Keeping planned times realistic, and finding better ways for vehicles that are held up."""

from carp_ros.model.ticks import FOREVER, to_ticks
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.position import CREEP
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: How often times are brought up to date.
PERIOD = to_ticks(1)
#: A plan is published again once its arrival has moved this far.
_NEWSWORTHY = to_ticks(1)
#: A better way is sought once the arrival has slipped this far, and taken if it gains as much.
_SLIP = to_ticks(1)
#: Searches per period, which bounds how long a request may have to wait behind them.
_MOST_REVIEWS = 12
#: For turning towards the lane, where a vehicle was found beside it.
_TURNING_BACK = to_ticks(3)


class Delays:
    """Moves times after the vehicles' real progress. The passing order never changes by this."""

    def __init__(self, site: Site, router: Router) -> None:
        self._site = site
        self._router = router
        self._due = 0
        self._slipped: list[Vehicle] = []

    def overdue(self, vehicle: Vehicle) -> int:
        """Return how much longer than planned a vehicle has taken over its current step."""
        return vehicle.health.still - self.step_time(vehicle) if vehicle.health.still else 0

    def tick(self) -> None:
        """Retime if that is due, and review a few of the plans that have slipped."""
        site = self._site
        if site.now >= self._due:
            self._due = site.now + PERIOD
            self.retime()
            slips = {
                v: site.end(v) - v.timing.reviewed_end for v in site.vehicles.values() if v.routed
            }
            slipped = [v for v, slip in slips.items() if slip >= _SLIP and v.reports]
            self._slipped = sorted(slipped, key=slips.__getitem__)[-_MOST_REVIEWS:]
        for _ in range(min(len(self._slipped), _MOST_REVIEWS // 4)):
            self._review(self._slipped.pop())

    def stand_by(self) -> None:
        """Retime if that is due, while the whole site is held. That counts as nobody's slip."""
        site = self._site
        if site.now >= self._due:
            self._due, self._slipped = site.now + PERIOD, []
            slips = {v: site.end(v) - v.timing.reviewed_end for v in site.vehicles.values()}
            self.retime()
            for vehicle, slip in slips.items():
                vehicle.timing.reviewed_end = site.end(vehicle) - slip

    def retime(self, including: Vehicle | None = None) -> None:
        """Move the times of all vehicles that report, and of those ordered after them."""
        site = self._site
        forecasts = {
            vehicle.owner: self._forecast(vehicle)
            for vehicle in site.vehicles.values()
            if (vehicle.reports or vehicle is including) and _is_under_way(vehicle)
        }
        if not forecasts:
            return
        for owner in site.timetable.retime(site.now, forecasts):
            vehicle = site.by_owner[owner]
            site.changes.times[vehicle.agent] = None
            end = site.end(vehicle)
            vehicle.timing.reviewed_end = min(vehicle.timing.reviewed_end, end)
            if abs(end - vehicle.timing.published_end) >= _NEWSWORTHY:
                site.revise(vehicle)

    def review_all(self) -> None:
        """Have every plan reviewed soon, since a way has opened that may be shorter."""
        for vehicle in self._site.vehicles.values():
            vehicle.timing.reviewed_end = -FOREVER

    def catch_up(self, vehicle: Vehicle) -> None:
        """Retime if a vehicle's own times lie in the past, so that its next route will not."""
        if vehicle.on_map and _is_under_way(vehicle):
            exit_time = self._site.timetable.step(
                vehicle.owner, vehicle.steps.released - vehicle.steps.first
            )[1]
            if exit_time + PERIOD < self._site.now:
                for other in self._site.vehicles.values():
                    self._site.protect(other)
                self.retime(including=vehicle)

    def _review(self, vehicle: Vehicle) -> None:
        site = self._site
        gone = site.vehicles.get(vehicle.agent) is not vehicle
        if not gone and vehicle.routed and vehicle.steps.released < vehicle.steps.last:
            vehicle.timing.reviewed_end = site.end(vehicle)
            self._router.to_goal(vehicle, end_before=vehicle.timing.reviewed_end - _SLIP + 1)

    def step_time(self, vehicle: Vehicle) -> int:
        """Return how long a vehicle should take to the next step that it is sure to report."""
        return self._leg(vehicle)[1]

    def _leg(self, vehicle: Vehicle) -> tuple[int, int]:
        """Return the part of the step time that goes to setting off, and all of it."""
        site, steps, timing = self._site, vehicle.steps, vehicle.timing
        if vehicle.position.approach:
            return 0, _approach_time(site, vehicle)
        if steps.last < steps.first:
            return 0, 0
        has_entered = steps.reached >= steps.first
        count = 1 if has_entered else 0
        if has_entered and site.by_lanes[vehicle.layer]:
            nodes = site.is_node[site.timetable.released(vehicle.owner)[1:]]
            count += int(nodes.argmax()) if nodes.size else 0
        lead, driving, lost = site.timetable.leg(vehicle.owner, count, timing.has_stopped)
        return lead if has_entered else 0, lead + round(driving * timing.pace) + lost

    def _stay_left(self, vehicle: Vehicle, since: int) -> int:
        site = self._site
        return (
            since + site.stays.expected(site.resource_at(vehicle, vehicle.steps.first)) - site.now
        )

    def _work_left(self, vehicle: Vehicle) -> int:
        """Work that has overrun is likely to go on for as long again."""
        return max(abs(self._stay_left(vehicle, vehicle.stay.busy_since)), PERIOD)

    def _forecast(self, vehicle: Vehicle) -> tuple[int, int, int]:
        site, errand = self._site, vehicle.errand
        # The best guess for a vehicle that is late is that it will be as late again.
        lead, step_time = self._leg(vehicle)
        late = max(0, vehicle.health.still - step_time)
        head_exit = site.now - min(vehicle.health.still, step_time) + late
        if vehicle.confirmed < vehicle.steps.first:
            head_exit += step_time
        elif dwell := site.timetable.step(vehicle.owner, 0)[2]:
            head_exit = max(head_exit, vehicle.steps.reached_at + dwell)
        stands = vehicle.steps.first <= vehicle.steps.reached and (vehicle.steps.are_driven or late)
        if vehicle.stay.busy and stands:
            head_exit = max(head_exit, site.now + self._work_left(vehicle))
        elif vehicle.steps.reached == vehicle.steps.last and vehicle.lingers:
            head_exit = max(
                head_exit, site.now + self._stay_left(vehicle, vehicle.steps.reached_at)
            )
        head_exit += lead
        if errand and vehicle.routed and errand.start_time > site.now:
            return head_exit, vehicle.assignment.start_step - vehicle.steps.first, errand.start_time
        return head_exit, -1, 0


def _approach_time(site: Site, vehicle: Vehicle) -> int:
    """Return how long a vehicle needs from where it was found to its first step, with turning."""
    floor, approach = site.view(vehicle).floor, vehicle.position.approach
    if floor is None or approach is None or not vehicle.on_map:
        return 0
    way = abs(floor.point(site.resource_at(vehicle, vehicle.steps.first)) - approach.point)
    return to_ticks(way / min(floor.speed, CREEP)) + _TURNING_BACK


def _is_under_way(vehicle: Vehicle) -> bool:
    steps = vehicle.steps
    must_drive = steps.reached < steps.final or steps.rests_at < 0
    return steps.last >= steps.first and must_drive and not vehicle.frozen
