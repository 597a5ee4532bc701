"""All that may be read of live traffic from outside. Nothing that it returns is the site's own."""

from collections.abc import Callable, KeysView

from carp_ros.model.graph import ResourceGraph
from carp_ros.protocol.messages import PAUSED, Release
from carp_ros.traffic.answers import LivePlan, PlanStatus
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle.vehicle import Vehicle
from carp_ros.traffic.views import plans, status
from carp_ros.traffic.views.reasons import with_start

#: A closed place as (place, ""), or one direction of a lane as its two ends.
Closure = tuple[str, str]


class View:
    """A read-only view of one site. `overdue` tells how late a vehicle is on its step."""

    def __init__(self, site: Site, doubt: Doubt, overdue: Callable[[Vehicle], int]) -> None:
        self._site, self._doubt, self._overdue = site, doubt, overdue

    # The site.

    @property
    def graph(self) -> ResourceGraph:
        """The map."""
        return self._site.graph

    @property
    def options(self) -> TrafficOptions:
        """The settings."""
        return self._site.options

    @property
    def now(self) -> int:
        """The time of the latest command, in ticks."""
        return self._site.now

    @property
    def revision(self) -> int:
        """The latest revision that any plan was given."""
        return self._site.counters["revision"]

    @property
    def paused(self) -> bool:
        """An operator has stopped all releases."""
        return self._site.paused

    @property
    def hold(self) -> str:
        """Why nothing is released to any vehicle; empty if traffic flows."""
        if self._site.fault:
            return self._site.fault
        doubt = self._doubt.hold
        if self._site.paused:
            return f"{PAUSED}; {doubt}" if doubt else PAUSED
        return doubt

    def closures(self) -> list[Closure]:
        """Return what is closed to all types, by an operator, the map or its keep-out mask."""
        return self._site.closures.named()

    def kept_out(self) -> list[Closure]:
        """Return those of the closures that the keep-out mask makes."""
        return self._site.closures.named_lanes(self.graph.kept_out)

    def type_closures(self) -> list[list[Closure]]:
        """Return what is closed to each type alone, in the order of the graph's views."""
        return [closures.named() for closures in self._site.type_closures]

    def is_closed(self, start: int, end: int) -> bool:
        """Tell whether the link between two resources is closed to all types."""
        return (start, end) in self._site.closures.links()

    def is_unclaimed(self, resource: int, agent: str) -> bool:
        """Tell whether no plan or body keeps a vehicle's type from a resource, now or later."""
        return not self._site.table.visitors(resource, self.graph.view_of(agent).layer)

    def loads(self) -> dict[int, list[str]]:
        """Return the occupants of each resource that is in use."""
        return status.loads(self._site)

    # The fleet.

    @property
    def agents(self) -> KeysView[str]:
        """The names of all vehicles."""
        return self._site.vehicles.keys()

    def lost(self) -> list[str]:
        """Return the vehicles that may be anywhere."""
        return self._doubt.lost

    def halted(self) -> list[str]:
        """Return the vehicles that must be told to halt."""
        return [v.agent for v in self._site.vehicles.values() if v.steps.halt_before]

    def working(self) -> list[str]:
        """Return the vehicles that say they are busy, and are still heard."""
        return [v.agent for v in self._site.vehicles.values() if v.stay.busy and not v.silent]

    def statuses(self) -> list[status.Status]:
        """Return the vehicle table."""
        hold = self.hold
        return [self._status(vehicle, hold) for vehicle in self._site.vehicles.values()]

    def _status(self, vehicle: Vehicle, hold: str) -> status.Status:
        try:
            return status.status(self._site, vehicle, self._overdue(vehicle), hold)
        except Exception:
            if not self._site.fault:
                raise
            # An internal error has left this vehicle half changed. The table must still say so.
            return status.Status(vehicle.agent, status.State.STALLED, reason=hold)

    # One vehicle.

    def epoch(self, agent: str) -> int:
        """Return a vehicle's epoch; 0 if it is not known."""
        vehicle = self._site.vehicles.get(agent)
        return vehicle.epoch if vehicle else 0

    def is_from_its_driver(self, agent: str, epoch: int) -> bool:
        """Tell whether a report in an epoch is that of the vehicle which has the name, if any."""
        vehicle = self._site.vehicles.get(agent)
        return vehicle is None or epoch in (vehicle.epoch, vehicle.connection.heard_epoch)

    def confirmed(self, agent: str, epoch: int) -> int | None:
        """Return the waypoint that a vehicle has reached; None if the epoch gets no releases."""
        vehicle = self._site.vehicles.get(agent)
        if vehicle is None or vehicle.epoch != epoch or vehicle.connection.gets_no_releases:
            return None
        return vehicle.confirmed

    def plan(self, agent: str, revision: int = 0) -> LivePlan:
        """Return a vehicle's plan, or under `revision` the notice that it has none any more."""
        if agent not in self._site.vehicles:
            return LivePlan(agent, revision, PlanStatus.REMOVED)
        return plans.live_plan(self._site, self._site.vehicles[agent])

    def release(self, agent: str, epoch: int = 0) -> Release:
        """Return what a vehicle may drive, in answer to a report with an `epoch` if there is one.

        While the site is held, that is nothing new; a halt is still told. A vehicle that was found
        beside a point is not led onto it while it is busy.
        """
        site, vehicle = self._site, self._site.vehicles.get(agent)
        removed = (agent, epoch) in site.dismissed
        if vehicle is None:
            return Release(agent, epoch, known=False, removed=removed or site.gave_out(epoch))
        connection = vehicle.connection
        is_foreign = epoch > 0 and not (site.gave_out(epoch) or epoch == connection.driver.before)
        if is_foreign or connection.gets_no_releases:
            return Release(agent, epoch or connection.heard_epoch, known=False, removed=removed)
        release, hold = plans.release(site, vehicle), self.hold
        if hold and not vehicle.is_adrift:
            release = release._replace(reason=with_start(site, vehicle, hold))
        works_beside_point = vehicle.position.approach and vehicle.may_be_busy
        if hold or (works_beside_point and not vehicle.health.has_action_due):
            reached = (point for point in release.waypoints if point.number <= vehicle.confirmed)
            release = release._replace(waypoints=tuple(reached), leave=False)
        return release
