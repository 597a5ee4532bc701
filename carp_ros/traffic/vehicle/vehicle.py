"""One vehicle: its small records, and what follows from several of them together."""

from dataclasses import dataclass, field

from carp_ros.traffic.vehicle.assignment import Assignment, Errand, Stage
from carp_ros.traffic.vehicle.connection import Connection, Contact, Role
from carp_ros.traffic.vehicle.fitness import Health, Mobility, Stay
from carp_ros.traffic.vehicle.position import OldWay, Position
from carp_ros.traffic.vehicle.progress import Steps, Timing

# Looking a member up on its class takes longer than all the rest of a property below.
_WAITING, _ROUTED, _LEAVING = Stage.WAITING, Stage.ROUTED, Stage.LEAVING
_HEARD, _MISSING, _SILENT = Contact.HEARD, Contact.MISSING, Contact.SILENT
_DRIVEN, _MOBILE = Role.DRIVEN, Mobility.MOBILE

#: The values of all fields, of the vehicle itself and then of each record.
Memento = list[dict[str, object]]


@dataclass(eq=False)
class Vehicle:
    """Call `Site.touch` before changing anything that is stored or sent."""

    agent: str
    #: Its number in the reservation table.
    owner: int
    #: Names its latest placement on the map.
    epoch: int
    #: That of its plan.
    revision: int = 0
    #: Its type, as an index into the graph's views.
    layer: int = 0

    connection: Connection = field(default_factory=Connection)
    position: Position = field(default_factory=Position)
    steps: Steps = field(default_factory=Steps)
    assignment: Assignment = field(default_factory=Assignment)
    health: Health = field(default_factory=Health)
    stay: Stay = field(default_factory=Stay)
    timing: Timing = field(default_factory=Timing)

    def memento(self) -> Memento:
        """Return what `restore` needs to undo all later changes."""
        return [vars(part).copy() for part in self._parts()]

    def restore(self, memento: Memento) -> None:
        """Go back to an earlier state."""
        for part, fields in zip(self._parts(), memento, strict=True):
            vars(part).update(fields)

    def _parts(self) -> tuple[object, ...]:
        records = self.connection, self.position, self.steps, self.assignment
        return self, *records, self.health, self.stay, self.timing

    # Where it is.

    @property
    def on_map(self) -> bool:
        """It holds at least one resource."""
        return self.steps.released >= self.steps.first

    @property
    def confirmed(self) -> int:
        """The number of the last waypoint that its driver is known to have reached."""
        return self.steps.first - 1 if self.position.approach else self.steps.reached

    @property
    def is_adrift(self) -> bool:
        """Its body is somewhere from where it has no way to drive."""
        position = self.position
        has_no_step = position.approach is not None and not self.on_map
        return has_no_step or position.stray is not None or self.connection.role is not _DRIVEN

    @property
    def old_way(self) -> OldWay | None:
        """Its releases on the map before an edit, until it has been placed on the new one."""
        return self.position.approach.old_way if self.position.approach else None

    @property
    def role(self) -> Role:
        """Why its body is kept clear of."""
        return self.connection.role

    @property
    def is_lost(self) -> bool:
        """Its driver may have releases, or an errand, that the planner does not know of."""
        return self.role == Role.LOST and not (self.old_way and self.old_way.is_whole)

    # Its errand.

    @property
    def errand(self) -> Errand | None:
        """The errand under way."""
        return self.assignment.errand

    @property
    def waiting(self) -> bool:
        """It has an errand but no route to the goal."""
        return self.assignment.stage is _WAITING

    @property
    def routed(self) -> bool:
        """Its route leads to its errand's goal."""
        return self.assignment.stage >= _ROUTED

    @property
    def leaving(self) -> bool:
        """It has been told to leave the map."""
        return self.assignment.stage is _LEAVING

    @property
    def lingers(self) -> bool:
        """It does not keep the last step of its plan, although it will not leave the map there."""
        steps = self.steps
        if steps.final > steps.last:
            return True
        leaves = self.routed and self.errand is not None and not self.errand.parks
        return steps.rests_at < 0 and steps.last >= steps.first and not leaves

    # Whether it can be counted on.

    @property
    def reports(self) -> bool:
        """It has sent progress at least once."""
        contact = self.connection.contact
        return contact is _HEARD or contact is _SILENT

    @property
    def silent(self) -> bool:
        """It is not heard although it should be."""
        return self.connection.contact >= _MISSING

    @property
    def frozen(self) -> bool:
        """It keeps all its released steps for good, and gets no more."""
        return self.health.mobility is not _MOBILE

    @property
    def movable(self) -> bool:
        """It can be counted on to make way, once it has done what it is doing."""
        return self.reports and not (self.stay.pinned or self.frozen or self.position.approach)

    @property
    def may_be_busy(self) -> bool:
        """It has said that it is busy, or its driver has registered and has yet to say."""
        is_unheard = self.connection.heard_epoch < self.connection.driver.since
        return self.stay.busy or (is_unheard and self.reports)

    def answers_to(self, epoch: int) -> bool:
        """Tell whether its driver reports in an epoch. A lost one goes on in that which it had."""
        is_lost = self.role == Role.LOST
        return epoch == self.epoch or (is_lost and epoch == self.connection.heard_epoch)
