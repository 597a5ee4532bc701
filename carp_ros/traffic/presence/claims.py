"""Whether a new driver gets a name that is in use."""

from collections import OrderedDict
from dataclasses import replace
from typing import NoReturn

from carp_ros.model.errors import ErrorCode, NoRouteError
from carp_ros.protocol.messages import Registration, Stands
from carp_ros.traffic.presence.placing import Spot
from carp_ros.traffic.presence.room import Rooms
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import ANY_START, Driver, Role, Vehicle

#: More reports than a program that has just ended can have left on their way.
PROOF_OF_LIFE = 3
_MOST_CLAIMS = 1000
#: Before the key of a twin that may yet prove to be the holder's own successor.
_UNPROVEN = "\t"


class Claims:
    """Gives a name to a new driver only where that cannot leave a body without its room.

    `same` is always the twins that are the claimant's own body.
    """

    def __init__(self, site: Site, rooms: Rooms, twins: Twins) -> None:
        self._site, self._rooms, self._twins = site, rooms, twins
        #: For each refused (agent, key), how often the name's holder had been heard by then.
        self._claims: OrderedDict[tuple[str, str], int] = OrderedDict()

    def settle(self, agent: str, key: str) -> None:
        """Forget a claim that has been granted."""
        self._claims.pop((agent, key), None)

    def decide(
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
            self.keep_room(wish.agent, replace(driver, key=_UNPROVEN + driver.key), said, same)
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
        return not self._rooms.is_near(holder, point, [(seen, seen)])

    def _refuse(
        self, holder: Vehicle, driver: Driver, spot: Spot | None, same: list[Vehicle]
    ) -> NoReturn:
        agent = holder.agent
        twin = self.keep_room(agent, driver, spot, same)
        message = (
            f"another vehicle has the name {agent!r}, so this one is listed as {twin.agent!r}; "
            f"choose another name, or if they are one and the same, remove {agent!r}"
        )
        raise NoRouteError(message, ErrorCode.VEHICLE_UNAVAILABLE, [agent])

    def keep_room(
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
        twin.role, twin.quiet = Role.TWIN, 0
        twin.set_contact(silent=False)
        return twin

    def is_of(self, twin: Vehicle, wish: Registration, key: str) -> bool:
        """Tell whether a twin was listed for the very driver that asks now."""
        if twin.role == Role.LOST:
            return wish.last_release.epoch == twin.epoch if wish.last_release else not wish.driver
        return twin.driver.key in (key, _UNPROVEN + key) and (
            bool(wish.driver) or not self._site.room(twin)
        )
