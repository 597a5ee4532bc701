"""Whether a new driver gets a name that is in use."""

from collections import OrderedDict
from dataclasses import replace
from typing import NoReturn

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.protocol.messages import Registration, Stands
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.placing import Spot
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.connection import Identity, Role
from carp_ros.traffic.vehicle.vehicle import Vehicle

#: More reports than a program that has just ended can have left on their way.
PROOF_OF_LIFE = 3
_MOST_CLAIMS = 1000


class Claims:
    """Gives a name to a new driver only where that cannot leave a body unprotected.

    `same` is always the twins that are the claimant's own body.
    """

    def __init__(self, site: Site, occupancy: Occupancy, twins: Twins) -> None:
        self._site, self._occupancy, self._twins = site, occupancy, twins
        #: For each refused agent and driver, how often the name's holder had been heard by then.
        self._claims: OrderedDict[tuple[str, tuple[str, str]], int] = OrderedDict()

    def settle(self, agent: str, driver: Identity) -> None:
        """Forget a claim that has been granted."""
        self._claims.pop((agent, driver.mark), None)

    def decide(
        self, holder: Vehicle, wish: Registration, driver: Identity, spot: Spot, same: list[Vehicle]
    ) -> bool:
        """Refuse a name that is taken, or tell whether its holder may be another body."""
        earlier = holder.connection.driver
        if holder.role == Role.TWIN:
            message = f"{wish.agent!r} stands for a second {earlier.alias!r}; choose another"
            raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [wish.agent])
        said = None if wish.stands == Stands.VIRTUAL else spot
        is_there = earlier.is_virtual
        if said is not None:
            # A pose that the holder has reported may come from the same reset.
            is_there = self._twins.covers(holder, spot, with_stray=not wish.may_be_reset)
        has_its_key = bool(wish.driver) and wish.driver == earlier.key
        is_successor = has_its_key and (is_there or not wish.may_be_reset)
        if not holder.reports or (is_successor and holder.role != Role.LOST):
            return False
        if not is_successor and any(_was_refused(twin, driver) for twin in same):
            self._refuse(holder, driver, said, same)
        if holder.role == Role.LOST:
            last = wish.last_release
            if not wish.driver or (last and last.epoch == holder.connection.heard_epoch):
                return False
            if is_successor or is_there:
                return self._is_seen_elsewhere(holder, spot)
            # Of a holder that was never placed, nothing speaks against this being its body.
            was_seen = self._site.occupied(holder) or holder.position.stray is not None
            is_there = not (any(earlier.mark) or was_seen)
        if holder.role == Role.LEFT and is_there:
            return False
        is_run_again = bool(driver.start) and earlier.start in (driver.start, None)
        is_stranger = not (is_there or is_run_again)
        if is_stranger and wish.driver:
            self._refuse(holder, driver, said, same)
        if holder.silent:
            return is_stranger
        if not wish.driver and self._site.timetable.released(holder.owner) == [spot.resource]:
            return False
        raise self._put_off(holder, driver, said, same, is_there)

    def _put_off(
        self,
        holder: Vehicle,
        driver: Identity,
        spot: Spot | None,
        same: list[Vehicle],
        is_there: bool,
    ) -> NoRouteError:
        """Return the error that has a driver wait. Refuse it once the holder proves alive."""
        agent, heard = holder.agent, holder.connection.heard
        heard_before = self._claims.setdefault((agent, driver.mark), heard)
        if len(self._claims) > _MOST_CLAIMS:
            self._claims.popitem(last=False)
        if heard >= heard_before + PROOF_OF_LIFE:
            self._refuse(holder, driver, spot, same)
        if driver.key:
            # It may be another body, and the holder on its way into it. That is no bar as yet.
            self.list_as_twin(agent, replace(driver, is_unproven=True), spot, same)
        message = (
            f"a vehicle named {agent!r} is reporting from "
            f"{'there' if is_there else 'elsewhere'}; choose another name, or if that one has "
            "ended, wait until it counts as silent"
        )
        return NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [agent])

    def _is_seen_elsewhere(self, holder: Vehicle, spot: Spot) -> bool:
        floor, seen = self._site.graph.floor, holder.position.stray
        if floor is None or seen is None:
            return False
        point = floor.point(spot.resource) if spot.point is None else spot.point
        return not self._occupancy.is_near(holder, point, [(seen, seen)])

    def _refuse(
        self, holder: Vehicle, driver: Identity, spot: Spot | None, same: list[Vehicle]
    ) -> NoReturn:
        agent = holder.agent
        twin = self.list_as_twin(agent, driver, spot, same)
        message = (
            f"another vehicle has the name {agent!r}, so this one is listed as {twin.agent!r}; "
            f"choose another name, or if they are one and the same, remove {agent!r}"
        )
        raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [agent])

    def list_as_twin(
        self, agent: str, driver: Identity, spot: Spot | None, same: list[Vehicle]
    ) -> Vehicle:
        """List a body that is refused its name, and keep clear of where it says it stands."""
        # Two bodies are never on one point, so a second program for one body occupies nothing.
        holder = self._site.vehicles.get(agent)
        is_apart = any(twin.role == Role.LOST or self._site.occupied(twin) for twin in same)
        if holder and spot and not is_apart and self._twins.stands_on(holder, spot):
            spot = None
        twin = same[0] if same else self._twins.add(agent, driver)
        self._site.touch(twin)
        twin.connection.driver = replace(driver, alias=agent)
        if spot is not None:
            self._twins.stand(twin, spot)
        twin.connection.role, twin.connection.quiet = Role.TWIN, 0
        twin.connection.set_silent(False)
        return twin

    def is_of(self, twin: Vehicle, wish: Registration, driver: Identity) -> bool:
        """Tell whether a twin was listed for the very driver that asks now."""
        if twin.role == Role.LOST:
            return wish.last_release.epoch == twin.epoch if wish.last_release else not wish.driver
        has_its_mark = twin.connection.driver.mark == driver.mark
        return has_its_mark and (bool(wish.driver) or not self._site.occupied(twin))


def _was_refused(twin: Vehicle, driver: Identity) -> bool:
    """Tell whether a twin stands for a driver that has been refused the name for good."""
    listed_as = twin.connection.driver
    is_its = listed_as.mark == driver.mark and not listed_as.is_unproven
    return is_its and twin.role == Role.TWIN
