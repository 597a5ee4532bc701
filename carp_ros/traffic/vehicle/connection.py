"""Who drives a vehicle, and whether the planner hears them. `presence/` changes it."""

from dataclasses import dataclass
from enum import IntEnum


class Role(IntEnum):
    """Why the planner keeps clear of a body. Only the first gets releases."""

    DRIVEN = 0
    #: Its driver says that it has left the map, but its pose is still on the lanes.
    LEFT = 1
    #: It has releases that the planner does not know, so it may be anywhere.
    LOST = 2
    #: It was refused its name, as a rule because another vehicle has that.
    TWIN = 3


class Contact(IntEnum):
    """Whether anything is there to drive a vehicle."""

    #: It has never reported, so its plan is only a booking.
    BOOKED = 0
    HEARD = 1
    #: It has never reported, and has held up one that does.
    MISSING = 2
    SILENT = 3

    @staticmethod
    def of(reports: bool, silent: bool) -> "Contact":
        """Return the state of a vehicle that has ever reported or not, and is silent or not."""
        if silent:
            return Contact.SILENT if reports else Contact.MISSING
        return Contact.HEARD if reports else Contact.BOOKED


@dataclass(frozen=True)
class Identity:
    """What a driver has said of itself when it registered. Zero metres stand for the defaults."""

    #: Tells it from other drivers. `RegisterVehicle` has none.
    key: str = ""
    #: Without a key, all that tells it from others is the resource at which it registered.
    registered_at: str = ""
    #: It was refused its name, but may yet prove to be the holder's own successor.
    is_unproven: bool = False
    #: The name that it uses, where that is another vehicle's.
    alias: str = ""
    #: The epoch that it began with. Earlier ones are another driver's.
    since: int = 0
    #: The epoch that it had until then, from a planner that has lost it.
    before: int = 0
    tolerance: float = 0.0
    reach: float = 0.0
    #: Its vehicle has no body but in the program itself.
    is_virtual: bool = False
    #: The resource that it named when it began, if any. None if the state file does not say.
    start: str | None = ""
    #: It has asked that its vehicle be pinned.
    pins: bool = False

    @property
    def mark(self) -> tuple[str, str]:
        """What is the same in all registrations of one driver."""
        return self.key, self.registered_at


@dataclass
class Connection:
    """The planner's side of the talk with one driver."""

    role: Role = Role.DRIVEN
    driver: Identity = Identity()
    #: The request id of its latest registration.
    registration: str = ""
    contact: Contact = Contact.BOOKED
    #: How many reports have come since the planner started, and the epoch of the last.
    heard: int = 0
    heard_epoch: int = 0
    #: Time since the last report.
    quiet: int = 0

    @property
    def gets_no_releases(self) -> bool:
        """The driver is told that the planner does not know its vehicle."""
        return self.role in (Role.LOST, Role.TWIN)

    def set_silent(self, silent: bool) -> None:
        """Change whether the vehicle counts as silent."""
        self.contact = Contact.of(self.contact in (Contact.HEARD, Contact.SILENT), silent)

    def set_reporting(self, reports: bool) -> None:
        """Change whether the driver is expected to report."""
        self.contact = Contact.of(reports, self.contact in (Contact.MISSING, Contact.SILENT))
