"""Registration: where a driver's vehicle stands, and what it goes on with."""

from dataclasses import replace

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.planning.refusals import listed
from carp_ros.protocol.messages import Outcome, Registration, Release, Stands
from carp_ros.traffic.events import Happening
from carp_ros.traffic.presence.claims import Claims
from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.presence.locating import Locator
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.placing import Placer, Spot
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Contact, Identity, Role
from carp_ros.traffic.vehicle.vehicle import Vehicle


class Registry:
    """Hands a vehicle over to the driver that registers it."""

    def __init__(
        self, site: Site, occupancy: Occupancy, placer: Placer, twins: Twins, doubt: Doubt
    ) -> None:
        self._doubt = doubt
        self._site, self._occupancy, self._placer, self._twins = site, occupancy, placer, twins
        self._locator = Locator(site, occupancy, placer)
        self._claims = Claims(site, occupancy, twins)

    def register(self, wish: Registration) -> Vehicle:
        """Stand a vehicle where its driver says, or raise. A refused body may become a twin."""
        site, twins = self._site, self._twins
        self._locator.check(wish)
        holder = site.vehicles.get(wish.agent)
        if holder and wish.request_id and wish.request_id == holder.connection.registration:
            return holder
        spot = self._locator.spot(wish, holder)
        is_virtual = wish.stands == Stands.VIRTUAL
        start = wish.resource if wish.stands != Stands.AT_POSE else ""
        driver = Identity(
            wish.driver,
            registered_at="" if wish.driver else site.graph.ids[spot.resource],
            tolerance=wish.tolerance,
            reach=wish.recovery_distance,
            is_virtual=is_virtual,
            start=start,
            pins=wish.pinned,
        )
        same = [] if is_virtual else twins.found_on(wish.agent, spot)
        same += [
            t for t in twins.of(wish.agent) if self._claims.is_of(t, wish, driver) and t not in same
        ]
        if holder is None and (error := self._locator.off_its_start(wish)):
            if not wish.may_be_reset:
                self._claims.list_as_twin(wish.agent, driver, spot, same)
            raise error
        is_other_body = holder is not None and self._claims.decide(holder, wish, driver, spot, same)
        if (spot.point is None or not wish.driver) and not (holder and holder.old_way):
            self._check_free(wish, spot, same)
        for twin in same:
            site.drop(twin)
        vehicle = holder or site.add(wish.agent)
        former = self._former(vehicle, wish, spot)
        if is_other_body:
            twin = twins.leave_behind(vehicle)
            if vehicle.role == Role.LOST:
                twin.epoch = vehicle.connection.heard_epoch
                self._doubt.lose(twin)
        was_lost = vehicle.is_lost
        self._hand_over(vehicle, wish, driver)
        self._placer.place(vehicle, spot, former)
        if was_lost:
            self._skip_served_stops(vehicle, wish)
        self._claims.settle(wish.agent, driver)
        site.announce(Happening.JOINED, wish.agent, place=site.graph.ids[spot.resource])
        return vehicle

    def _check_free(self, wish: Registration, spot: Spot, same: list[Vehicle]) -> None:
        """Refuse a place that is more likely a mistake than a body on top of another."""
        view = self._site.graph.view_of(wish.agent)
        standing = [
            other.agent
            for other, step in self._occupancy.clashes(wish.agent, view, spot.resource)
            if step == 0
            and other.steps.reached
            and other.connection.role != Role.LOST
            and other not in same
        ]
        if standing and wish.last_release is None:
            message = f"{self._site.graph.ids[spot.resource]!r} is held by {listed(standing)}"
            raise NoRouteError(message, ErrorCode.START_HELD, standing)

    def _former(self, vehicle: Vehicle, wish: Registration, spot: Spot) -> tuple[int, ...]:
        """Return the steps on which a body may still be, or roll to, after its driver's restart."""
        exact = wish.stands == Stands.VIRTUAL or wish.last_release
        if exact or not vehicle.reports or not self._twins.covers(vehicle, spot):
            return ()
        if vehicle.role != Role.DRIVEN:
            # One without a key that is heard has stopped on a waypoint, as it was told to.
            is_restart = bool(wish.driver) or vehicle.silent
            has_way = vehicle.old_way is not None and len(vehicle.old_way.steps) > 1
            return vehicle.position.beside if is_restart and has_way else ()
        steps = self._site.timetable.released(vehicle.owner)
        if vehicle.position.approach:
            is_measured = wish.stands == Stands.AT_POSE
            return vehicle.position.approach.former if is_measured else vehicle.position.beside
        return tuple(steps) if len(steps) > 1 else ()

    def _hand_over(self, vehicle: Vehicle, wish: Registration, driver: Identity) -> None:
        site, connection, last = self._site, vehicle.connection, wish.last_release
        site.touch(vehicle)
        # A driver without a key begins afresh, unless an edit of the map has made it register.
        is_asked_back = vehicle.role == Role.LOST and not (vehicle.is_lost or vehicle.silent)
        afresh = wish.afresh or not (wish.driver or is_asked_back)
        if vehicle.errand and last and last.epoch == vehicle.epoch:
            reached = last.waypoints[0].number if last.waypoints else 0
            vehicle.assignment.errand = vehicle.errand.past(reached)
        if vehicle.errand and (afresh or self._is_outdated(vehicle, wish)):
            site.end_errand(vehicle, Outcome.CANCELLED, "its driver has registered anew")
        by_operator = vehicle.stay.pinned and not (afresh or connection.driver.pins)
        is_heard = connection.contact == Contact.HEARD and vehicle.role == Role.DRIVEN
        if wish.driver or not is_heard:
            before = _epoch_before(vehicle, wish)
            site.skip_epochs(before)
            connection.driver = replace(driver, since=site.counters["epoch"] + 1, before=before)
            connection.set_reporting(bool(wish.driver))
        connection.role, connection.registration = Role.DRIVEN, wish.request_id
        vehicle.stay.pinned = wish.pinned or by_operator
        # The work goes on until the new driver says otherwise. One that never reports cannot.
        vehicle.stay.busy = vehicle.stay.busy and vehicle.reports

    def _skip_served_stops(self, vehicle: Vehicle, wish: Registration) -> None:
        errand, last = vehicle.errand, wish.last_release
        if errand and last and _tells_of_errand(last, vehicle):
            served = max(0, len(errand.via) - last.stops_left)
            vehicle.assignment.errand = replace(errand, via=errand.via[served:])

    def _is_outdated(self, vehicle: Vehicle, wish: Registration) -> bool:
        """Tell whether an errand is from a state file that is older than what the driver knows."""
        errand, last = vehicle.errand, wish.last_release
        assert errand is not None
        if last is None or not vehicle.is_lost or errand.ticket > self._site.stored["ticket"]:
            return False
        if _tells_of_errand(last, vehicle):
            return last.outcome != Outcome.UNDER_WAY
        # The driver may also be the one that is behind, and never have heard of this errand.
        return (last.epoch, last.revision) >= (errand.epoch, errand.revision)


def _epoch_before(vehicle: Vehicle, wish: Registration) -> int:
    """Return the epoch that a driver had from a planner which has lost it; 0 if it had none."""
    if wish.last_release:
        return wish.last_release.epoch
    is_lost_without_key = vehicle.role == Role.LOST and not wish.driver
    return vehicle.connection.heard_epoch if is_lost_without_key else 0


def _tells_of_errand(release: Release, vehicle: Vehicle) -> bool:
    assignment = vehicle.assignment
    return (release.request_id, release.goal) == (assignment.request_id, assignment.goal_id)
