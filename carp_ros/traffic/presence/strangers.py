"""Reports that are not of the epoch in which their agent gets releases. They free nothing."""

from collections import Counter
from collections.abc import Callable

from carp_ros.model.checks import check_name
from carp_ros.model.errors import CarpError
from carp_ros.model.lines import Point
from carp_ros.protocol.messages import Progress
from carp_ros.traffic.presence.claims import PROOF_OF_LIFE
from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.site import LAST_EPOCH, Site
from carp_ros.traffic.vehicle.connection import Identity, Role
from carp_ros.traffic.vehicle.vehicle import Vehicle

_MOST_REMEMBERED = 10_000


class Strangers:
    """Tells a late driver from a lost vehicle and from a twin. `hear` notes a sign of life."""

    def __init__(
        self,
        site: Site,
        occupancy: Occupancy,
        twins: Twins,
        doubt: Doubt,
        hear: Callable[[Vehicle, Progress], None],
    ) -> None:
        self._site = site
        self._occupancy = occupancy
        self._twins = twins
        self._doubt = doubt
        self._hear = hear
        #: How often each (agent, epoch) has been heard that belongs to an earlier driver.
        self._echoes: Counter[tuple[str, int]] = Counter()

    def take(self, vehicle: Vehicle | None, progress: Progress) -> None:
        """Take a report. `vehicle` is the one that has its name now."""
        site, epoch = self._site, progress.epoch
        if not 0 < epoch < LAST_EPOCH or (progress.agent, epoch) in site.dismissed:
            return
        twin = next((t for t in self._twins.of(progress.agent) if t.epoch == epoch), None)
        if twin is not None:
            self.hear_lost(twin, progress)
        elif (
            vehicle is not None
            and vehicle.role == Role.LOST
            and vehicle.connection.heard_epoch in (0, epoch)
        ):
            if not vehicle.is_lost:
                self._hear_of_old_way(vehicle, progress)
            site.skip_epochs(epoch)
            self.hear_lost(vehicle, progress)
        elif vehicle is not None and self._is_earlier(vehicle, epoch):
            # Its driver has yet to hear of the new epoch, and may have more to tell meanwhile.
            if vehicle.connection.heard_epoch < vehicle.epoch:
                vehicle.connection.quiet = 0
                vehicle.connection.heard = vehicle.connection.heard + 1
                self._occupancy.see_also(vehicle, self._point(progress))
        elif not site.gave_out(epoch):
            self._find_lost(vehicle, progress)
        elif vehicle is not None:
            self._hear_echo(vehicle, progress)

    def _hear_of_old_way(self, vehicle: Vehicle, progress: Progress) -> None:
        """Take progress along releases from before an edit. Any beyond them shows a stale state."""
        is_current = progress.epoch == vehicle.epoch
        is_ahead = is_current and progress.reached > vehicle.steps.released
        if is_ahead or progress.epoch > vehicle.epoch:
            self._doubt.lose_all()
        elif is_current and vehicle.errand and vehicle.errand.passing:
            self._site.touch(vehicle)
            vehicle.assignment.errand = vehicle.errand.past(progress.reached)

    def _is_earlier(self, vehicle: Vehicle, epoch: int) -> bool:
        driver = vehicle.connection.driver
        is_own = driver.since <= epoch < vehicle.epoch and self._site.gave_out(epoch)
        return is_own or epoch == driver.before

    def _find_lost(self, vehicle: Vehicle | None, progress: Progress) -> None:
        """Take on a body whose releases came from a state that this planner does not have."""
        site, doubt = self._site, self._doubt
        if vehicle is None and not (progress.reached or progress.stopped_at):
            return  # It has yet to enter the map.
        is_ours = vehicle is not None or progress.epoch <= site.counters["epoch"]
        try:
            if vehicle is None:
                check_name(progress.agent, "the agent name")
                vehicle = site.add(progress.agent)
                vehicle.epoch = progress.epoch
            elif vehicle.connection.heard or not doubt.is_stored(vehicle):
                if not (self._is_apart(vehicle, progress) or self._is_more_than_an_echo(progress)):
                    return
                vehicle = self._twins.add(progress.agent, Identity())
                vehicle.epoch = progress.epoch
        except CarpError:
            return
        site.skip_epochs(progress.epoch)
        doubt.lose(vehicle)
        is_newer_than_file = is_ours and progress.epoch > site.stored["epoch"]
        if is_newer_than_file and not vehicle.connection.driver.alias:
            doubt.lose_all()
        self.hear_lost(vehicle, progress)

    def hear_lost(self, vehicle: Vehicle, progress: Progress) -> None:
        """Take a report of a vehicle that gets no releases."""
        if vehicle.role == Role.LOST:
            self._hear(vehicle, progress)
        vehicle.connection.quiet = 0
        self._occupancy.see_also(vehicle, self._point(progress))

    def _hear_echo(self, vehicle: Vehicle, progress: Progress) -> None:
        """A driver that goes on reporting after another has its name is another body's."""
        if self._is_apart(vehicle, progress) and self._is_more_than_an_echo(progress):
            try:
                twin = self._twins.add(vehicle.agent, Identity())
            except CarpError:
                return
            twin.epoch = progress.epoch
            self._occupancy.see(twin, self._point(progress))

    def _is_apart(self, vehicle: Vehicle, progress: Progress) -> bool:
        if (point := self._point(progress)) is None:
            return False
        return not self._occupancy.is_near(vehicle, point, self._occupancy.whereabouts(vehicle))

    def _is_more_than_an_echo(self, progress: Progress) -> bool:
        if len(self._echoes) > _MOST_REMEMBERED:
            self._echoes.clear()
        self._echoes[key := (progress.agent, progress.epoch)] += 1
        return self._echoes[key] >= PROOF_OF_LIFE and self._echoes.pop(key) > 0

    def _point(self, progress: Progress) -> Point | None:
        graph = self._site.graph
        if progress.point is None and graph.floor is not None and progress.stopped_at in graph:
            return graph.floor.point(graph.index(progress.stopped_at))
        return progress.point
