"""Registration: which driver has a name, where its vehicle stands, and what it goes on with."""

from collections import OrderedDict
from dataclasses import replace
from typing import NoReturn

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.planning.refusals import listed
from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.presence.locating import Locator
from carp_ros.traffic.presence.placing import Placer, Spot
from carp_ros.traffic.presence.room import Rooms
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.protocol import Outcome, Registration, Stands
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import ANY_START, Driver, Role, Vehicle

#: More reports than a program that has just ended can have left on their way.
PROOF_OF_LIFE = 3
_MOST_CLAIMS = 1000
#: Before the key of a twin that may yet prove to be the holder's own successor.
_UNPROVEN = "\t"


class Registry:
    """Gives a name to a new driver only where that cannot leave a body without its room."""

    def __init__(
        self, site: Site, rooms: Rooms, placer: Placer, twins: Twins, doubt: Doubt
    ) -> None:
        self._doubt = doubt
        self._site, self._rooms, self._placer, self._twins = site, rooms, placer, twins
        self._locator = Locator(site, rooms, placer)
        #: For each refused (agent, key), how often the name's holder had been heard by then.
        self._claims: OrderedDict[tuple[str, str], int] = OrderedDict()

    def register(self, wish: Registration) -> Vehicle:
        """Stand a vehicle where its driver says, or raise. A refused body may become a twin."""
        site, twins = self._site, self._twins
        self._locator.check(wish)
        holder = site.vehicles.get(wish.agent)
        if holder and wish.request_id and wish.request_id == holder.registration:
            return holder
        spot = self._locator.spot(wish, holder)
        # Without a key, all that tells one driver from another is where it says it stands.
        key = wish.driver or f"\n{site.graph.ids[spot.resource]}"
        is_virtual = wish.stands == Stands.VIRTUAL
        start = wish.resource if wish.stands != Stands.AT_POSE else ""
        driver = Driver(
            key,
            tolerance=wish.tolerance,
            reach=wish.recovery_distance,
            is_virtual=is_virtual,
            start=start,
            pins=wish.pinned,
        )
        same = [] if is_virtual else twins.found_on(wish.agent, spot)
        same += [t for t in twins.of(wish.agent) if self._is_of(t, wish, key) and t not in same]
        if holder is None and (error := self._locator.off_its_start(wish)):
            if not wish.may_be_reset:
                self._keep_room(wish.agent, driver, spot, same)
            raise error
        is_other_body = holder is not None and self._decide(holder, wish, driver, spot, same)
        if spot.point is None or not wish.driver:
            self._check_free(wish, spot, same)
        for twin in same:
            site.drop(twin)
        vehicle = holder or site.add(wish.agent)
        former = self._former(vehicle, wish, spot)
        if is_other_body:
            twin = twins.leave_behind(vehicle)
            if vehicle.role == Role.LOST:
                twin.epoch = vehicle.heard_epoch
                self._doubt.lose(twin)
        was_lost = vehicle.role == Role.LOST
        self._hand_over(vehicle, wish, driver)
        self._placer.place(vehicle, spot, former)
        if was_lost:
            self._skip_served_stops(vehicle, wish)
        self._claims.pop((wish.agent, key), None)
        return vehicle

    def _decide(
        self, holder: Vehicle, wish: Registration, driver: Driver, spot: Spot, same: list[Vehicle]
    ) -> bool:
        """Refuse a name that is taken, or tell whether its holder may be another body."""
        if holder.role == Role.TWIN:
            message = f"{wish.agent!r} stands for a second {holder.driver.alias!r}; choose another"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [wish.agent])
        said = None if wish.stands == Stands.VIRTUAL else spot
        is_there = holder.driver.is_virtual
        if said is not None:
            # A pose that the holder has reported may come from the same reset.
            is_there = self._twins.covers(holder, spot, with_stray=not wish.may_be_reset)
        is_successor = wish.driver == holder.driver.key != "" and (
            is_there or not wish.may_be_reset
        )
        if not holder.reports or (is_successor and holder.role != Role.LOST):
            return False
        if not is_successor and any(
            t.role == Role.TWIN and t.driver.key == driver.key for t in same
        ):
            self._refuse(holder, driver, said, same)
        if holder.role == Role.LOST:
            last = wish.last_release
            if not wish.driver or (last and last.epoch == holder.heard_epoch):
                return False
            if is_successor or is_there:
                return self._is_seen_elsewhere(holder, spot)
            # Of a holder that was never placed, nothing speaks against this being its body.
            is_there = not (
                holder.driver.key or self._site.room(holder) or holder.stray is not None
            )
        if holder.role == Role.LEFT and is_there:
            return False
        is_run_again = bool(driver.start) and holder.driver.start in (driver.start, ANY_START)
        is_stranger = not (is_there or is_run_again)
        if is_stranger and wish.driver:
            self._refuse(holder, driver, said, same)
        if holder.silent:
            return is_stranger
        if not wish.driver and self._site.timetable.released(holder.owner) == [spot.resource]:
            return False
        heard = self._claims.setdefault((wish.agent, driver.key), holder.heard)
        if len(self._claims) > _MOST_CLAIMS:
            self._claims.popitem(last=False)
        if holder.heard >= heard + PROOF_OF_LIFE:
            self._refuse(holder, driver, said, same)
        if wish.driver:
            # It may be another body, and the holder on its way into it. That is no bar as yet.
            self._keep_room(wish.agent, replace(driver, key=_UNPROVEN + driver.key), said, same)
        message = (
            f"a vehicle named {wish.agent!r} is reporting from "
            f"{'there' if is_there else 'elsewhere'}; choose another name, or if that one has "
            "ended, wait until it counts as silent"
        )
        raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [wish.agent])

    def _is_seen_elsewhere(self, holder: Vehicle, spot: Spot) -> bool:
        floor, seen = self._site.graph.floor, holder.stray
        if floor is None or seen is None:
            return False
        point = floor.point(spot.resource) if spot.point is None else spot.point
        return not self._rooms.is_near(point, [(seen, seen)])

    def _refuse(
        self, holder: Vehicle, driver: Driver, spot: Spot | None, same: list[Vehicle]
    ) -> NoReturn:
        agent = holder.agent
        twin = self._keep_room(agent, driver, spot, same)
        message = (
            f"another vehicle has the name {agent!r}, so this one is listed as {twin.agent!r}; "
            f"choose another name, or if they are one and the same, remove {agent!r}"
        )
        raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [agent])

    def _keep_room(
        self, agent: str, driver: Driver, spot: Spot | None, same: list[Vehicle]
    ) -> Vehicle:
        """List a body that is refused its name, with room if it has said where it stands."""
        # Two bodies are never on one point, so a second program for the same one needs no room.
        holder = self._site.vehicles.get(agent)
        is_apart = any(twin.role == Role.LOST or self._site.room(twin) for twin in same)
        if holder and spot and not is_apart and self._twins.stands_on(holder, spot):
            spot = None
        twin = same[0] if same else self._twins.add(agent, driver)
        self._site.touch(twin)
        twin.driver = replace(driver, alias=agent)
        if spot is not None:
            self._twins.stand(twin, spot)
        twin.role, twin.quiet, twin.silent = Role.TWIN, 0, False
        return twin

    def _is_of(self, twin: Vehicle, wish: Registration, key: str) -> bool:
        if twin.role == Role.LOST:
            return wish.last_release.epoch == twin.epoch if wish.last_release else not wish.driver
        return twin.driver.key in (key, _UNPROVEN + key) and (
            bool(wish.driver) or not self._site.room(twin)
        )

    def _check_free(self, wish: Registration, spot: Spot, same: list[Vehicle]) -> None:
        """Refuse a place that is more likely a mistake than a body on top of another."""
        standing = [
            other.agent
            for other, step in self._rooms.clashes(wish.agent, spot.resource)
            if step == 0 and other.reached and other.role != Role.LOST and other not in same
        ]
        if standing and wish.last_release is None:
            message = f"{self._site.graph.ids[spot.resource]!r} is held by {listed(standing)}"
            raise NoRouteError(message, ErrorCode.START_HELD, standing)

    def _former(self, vehicle: Vehicle, wish: Registration, spot: Spot) -> tuple[int, ...]:
        """Return the steps on which a body may still be, or roll to, after its driver's restart."""
        exact = wish.stands == Stands.VIRTUAL or wish.last_release or vehicle.role != Role.DRIVEN
        if exact or not vehicle.reports or not self._twins.covers(vehicle, spot):
            return ()
        steps = self._site.timetable.released(vehicle.owner)
        if vehicle.approach:
            return vehicle.approach.former if wish.stands == Stands.AT_POSE else vehicle.beside
        return tuple(steps) if len(steps) > 1 else ()

    def _hand_over(self, vehicle: Vehicle, wish: Registration, driver: Driver) -> None:
        self._site.touch(vehicle)
        afresh = wish.afresh or not wish.driver
        if vehicle.errand and (afresh or self._is_outdated(vehicle, wish)):
            vehicle.errand, vehicle.outcome, vehicle.refusal = None, Outcome.CANCELLED, None
        by_operator = vehicle.pinned and not (afresh or vehicle.driver.pins)
        is_heard = vehicle.reports and not vehicle.silent and vehicle.role == Role.DRIVEN
        if wish.driver or not is_heard:
            before = vehicle.heard_epoch if vehicle.role == Role.LOST and not wish.driver else 0
            before = wish.last_release.epoch if wish.last_release else before
            self._site.skip_epochs(before)
            vehicle.driver = replace(driver, since=self._site.counters["epoch"] + 1, before=before)
            vehicle.reports = bool(wish.driver)
        vehicle.pinned = wish.pinned or by_operator
        vehicle.role, vehicle.busy, vehicle.registration = Role.DRIVEN, False, wish.request_id

    def _skip_served_stops(self, vehicle: Vehicle, wish: Registration) -> None:
        errand, last = vehicle.errand, wish.last_release
        if (
            errand
            and last
            and (last.request_id, last.goal) == (vehicle.request_id, vehicle.goal_id)
        ):
            served = max(0, len(errand.via) - last.stops_left)
            vehicle.errand = replace(errand, via=errand.via[served:])

    def _is_outdated(self, vehicle: Vehicle, wish: Registration) -> bool:
        """Tell whether an errand is from a state file that is older than what the driver knows."""
        errand, last = vehicle.errand, wish.last_release
        assert errand is not None
        if last is None or vehicle.role != Role.LOST or errand.ticket > self._site.stored["ticket"]:
            return False
        if (last.request_id, last.goal) == (vehicle.request_id, vehicle.goal_id):
            return last.outcome != Outcome.UNDER_WAY
        # The driver may also be the one that is behind, and never have heard of this errand.
        return (last.epoch, last.revision) >= (errand.epoch, errand.revision)
