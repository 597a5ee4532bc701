"""Taking what drivers say about their vehicles."""

from dataclasses import replace

from carp_ros.model.lines import Line, Point, is_position
from carp_ros.protocol.messages import AT_POSE, Outcome, Progress
from carp_ros.traffic.events import Happening
from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.pace import note_pace
from carp_ros.traffic.presence.placing import Placer, Spot
from carp_ros.traffic.presence.strangers import Strangers
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Contact, Role
from carp_ros.traffic.vehicle.fitness import Mobility
from carp_ros.traffic.vehicle.position import Approach
from carp_ros.traffic.vehicle.vehicle import Vehicle


class Reports:
    """Only a report of a vehicle's own epoch can shrink its occupancy."""

    def __init__(
        self,
        site: Site,
        router: Router,
        occupancy: Occupancy,
        placer: Placer,
        twins: Twins,
        doubt: Doubt,
    ) -> None:
        self._site, self._router = site, router
        self._occupancy, self._placer, self._twins, self._doubt = occupancy, placer, twins, doubt
        self._strangers = Strangers(site, occupancy, twins, doubt, self._hear)

    def take(self, progress: Progress) -> None:
        """Take any report, however late or strange."""
        site = self._site
        if progress.point is not None and not (site.graph.floor and is_position(progress.point)):
            progress = progress._replace(point=None)
        vehicle = site.vehicles.get(progress.agent)
        if vehicle is None:
            self._strangers.take(None, progress)
        elif vehicle.epoch != progress.epoch or vehicle.connection.gets_no_releases:
            self._strangers.take(vehicle, progress)
            lags_behind = vehicle.connection.driver.since <= progress.epoch < vehicle.epoch
            if lags_behind and progress.busy:
                self._take_busy(vehicle, True)
        elif self._shows_stale_file(vehicle, progress):
            self._doubt.lose(vehicle)
            self._doubt.lose_all()
            self._strangers.hear_lost(vehicle, progress)
        else:
            self._take_own(vehicle, progress)

    def _shows_stale_file(self, vehicle: Vehicle, progress: Progress) -> bool:
        """Tell whether a vehicle's first report is further on than the state file has released."""
        if vehicle.connection.heard or not self._doubt.is_stored(vehicle):
            return False
        # Leaving the map counts as one more step.
        may_leave = vehicle.leaving or vehicle.role == Role.LEFT
        furthest = vehicle.steps.released + 1 if may_leave else vehicle.steps.released
        return progress.reached > furthest

    def _take_own(self, vehicle: Vehicle, progress: Progress) -> None:
        self._hear(vehicle, progress)
        is_late = 0 < progress.reached < vehicle.confirmed and not progress.stopped_at
        if not is_late:
            self._take_busy(vehicle, progress.busy)
        has_left = vehicle.leaving and progress.reached > vehicle.steps.last
        if has_left or vehicle.role == Role.LEFT:
            self._leave(vehicle, progress.point)
        elif not self._follow(vehicle, progress):
            # The report makes no sense, so the vehicle is not counted on until one does.
            self._occupancy.see_also(vehicle, progress.point)
            if not vehicle.frozen:
                self._router.freeze(vehicle)
        elif vehicle.health.is_unable:
            if not vehicle.frozen:
                self._router.freeze(vehicle)
        elif _may_thaw(vehicle):
            self._router.thaw(vehicle)

    def _hear(self, vehicle: Vehicle, progress: Progress) -> None:
        connection = vehicle.connection
        if connection.heard_epoch < connection.driver.since <= progress.epoch:
            self._site.touch(vehicle)  # Its releases have waited for this first report.
        connection.quiet, connection.heard_epoch = 0, progress.epoch
        connection.heard += 1
        if connection.contact != Contact.HEARD:
            self._site.touch(vehicle)
            connection.contact, vehicle.health.still = Contact.HEARD, 0
            self._site.hurry()

    def _follow(self, vehicle: Vehicle, progress: Progress) -> bool:
        """Act on where a vehicle says it is, and tell whether that can be."""
        site, point = self._site, progress.point
        left = self._occupancy.way(vehicle) if point is not None else []
        before = vehicle.epoch, vehicle.confirmed
        if progress.stopped_at:
            if (spot := self._stop(vehicle, progress)) is None:
                return False
            if vehicle.leaving and progress.reached == vehicle.steps.last:
                site.end_errand(vehicle, Outcome.ARRIVED)
            self._move(vehicle, spot)
        elif progress.stayed_out and vehicle.steps.reached == 0:
            self._placer.void_releases(vehicle)
            site.set_route(vehicle, None)
        elif progress.reached > vehicle.steps.last:
            return False
        elif progress.reached > vehicle.steps.released:
            self._move(vehicle, Spot(site.resource_at(vehicle, progress.reached)))
        elif progress.reached >= vehicle.confirmed:
            self._advance(vehicle, progress)
        elif progress.reached:
            return True  # It is late.
        has_moved = before != (vehicle.epoch, vehicle.confirmed)
        self._take_pose(vehicle, point, left if has_moved else None)
        if progress.yaw is not None:
            self._placer.face(vehicle, progress.yaw)
        return True

    def _take_pose(self, vehicle: Vehicle, point: Point | None, left: list[Line] | None) -> None:
        """`left` is the way that the vehicle had, if this report has moved it on.

        A program may set its pose only now and then. One that the report itself leaves behind is
        old news for as long as it stays the same.
        """
        occupancy = self._occupancy
        if not vehicle.steps.reached:
            return  # It waits to enter the map, wherever that may be.
        if point is not None and left is not None:
            was_on = occupancy.is_near(vehicle, point, left)
            if was_on and not occupancy.is_near(vehicle, point, occupancy.way(vehicle)):
                self._site.touch(vehicle)
                vehicle.position.outdated = point
        if point is not None and point != vehicle.position.outdated:
            vehicle.position.outdated = None
            occupancy.see(vehicle, point)
        elif left is not None:
            occupancy.see(vehicle, None)

    def _stop(self, vehicle: Vehicle, progress: Progress) -> Spot | None:
        graph = self._site.graph
        if progress.stopped_at in graph:
            resource, approach = graph.index(progress.stopped_at), vehicle.position.approach
            if approach and (resource, progress.reached) == (approach.resource, vehicle.confirmed):
                # It means the waypoint that stands for where it was found.
                return Spot(resource, approach.point)
            return Spot(resource)
        if progress.stopped_at != AT_POSE or progress.point is None:
            return None
        assert graph.floor is not None
        # A pose has no level, but the waypoint that the driver has last reached has one.
        last = vehicle.position.approach.resource if vehicle.position.approach else None
        if vehicle.on_map:
            step = min(max(progress.reached, vehicle.steps.first), vehicle.steps.released)
            last = self._site.resource_at(vehicle, step)
        if last is None:
            return None
        return self._placer.spot_at(progress.point, graph.floor.level.item(last))

    def _move(self, vehicle: Vehicle, spot: Spot) -> None:
        """A driver without a key takes any newer epoch, so this may be the twin speaking."""
        twins = self._twins
        if not self._twins.covers(vehicle, spot) and not vehicle.connection.driver.key:
            for twin in twins.of(vehicle.agent):
                if twins.covers(twin, spot):
                    self._site.drop(twin)
                    twins.leave_behind(vehicle)
                    break
        approach, stray = vehicle.position.approach, vehicle.position.stray
        is_unsure = approach is not None and spot.point == approach.point and stray is None
        self._placer.place(vehicle, spot, approach.former if approach and is_unsure else ())

    def _take_busy(self, vehicle: Vehicle, busy: bool) -> None:
        if busy != vehicle.stay.busy:
            self._site.touch(vehicle)
            vehicle.stay.busy = busy
            vehicle.stay.busy_since = self._site.now
            if not busy:
                vehicle.health.show_progress()
                self._site.hurry()

    def _advance(self, vehicle: Vehicle, progress: Progress) -> None:
        site, steps, position = self._site, vehicle.steps, vehicle.position
        if progress.reached == vehicle.confirmed:
            return
        site.touch(vehicle)
        note_pace(site, vehicle, progress.reached)
        site.timetable.finish(vehicle.owner, progress.reached - steps.first)
        steps.first = steps.reached = progress.reached
        steps.reached_at, position.yaw_at_rest = site.now, None
        vehicle.health.show_progress()
        if position.approach:
            position.approach = None
            self._occupancy.update(vehicle)
            site.hurry()
        if steps.are_driven:
            steps.halt_before = 0  # It came too late, and there is nothing left to halt.
        if steps.reached == steps.last and vehicle.errand is None:
            site.revise(vehicle)

    def _leave(self, vehicle: Vehicle, point: Point | None) -> None:
        """Forget a vehicle that has left the map, once no pose shows it on the lanes."""
        site, floor = self._site, self._site.graph.floor
        if floor is not None and point is not None and point != vehicle.position.outdated:
            if vehicle.position.approach:
                site.touch(vehicle)
                vehicle.position.approach = replace(vehicle.position.approach, point=point)
            else:
                goal = site.resource_at(vehicle, vehicle.steps.last)
                site.end_errand(vehicle, Outcome.ARRIVED)
                vehicle.position.approach = Approach(point, floor.level.item(goal), goal)
                vehicle.connection.role = Role.LEFT
                vehicle.position.stray = None
                vehicle.steps.reached = vehicle.steps.last
                vehicle.steps.first = vehicle.steps.last + 1
                vehicle.health.mobility = Mobility.MOBILE
                vehicle.steps.halt_before = 0
                site.set_route(vehicle, None)
            self._occupancy.update(vehicle)
            if vehicle.position.beside:
                return
        if vehicle.errand is not None:
            site.end_errand(vehicle, Outcome.ARRIVED)
        site.announce(Happening.LEFT, vehicle.agent)
        site.drop(vehicle)
        self._site.hurry()


def _may_thaw(vehicle: Vehicle) -> bool:
    """Tell whether a report that makes sense is all that a frozen vehicle was waiting for."""
    is_kept_back = vehicle.steps.halt_before or vehicle.is_adrift
    return vehicle.health.mobility == Mobility.FROZEN and not is_kept_back
