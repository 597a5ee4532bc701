"""Whether a vehicle can be counted on to drive, and whether it may be moved."""

from dataclasses import dataclass
from enum import IntEnum

from carp_ros.protocol.messages import BUSY_WITH


class Mobility(IntEnum):
    """A vehicle that is not mobile keeps its released steps for good."""

    MOBILE = 0
    #: Until a report of its own makes sense again.
    FROZEN = 1
    #: Until it makes progress.
    BROKEN_DOWN = 2


@dataclass
class Health:
    """What `presence/watch.py` has noticed, and what the driver has given notice of."""

    mobility: Mobility = Mobility.MOBILE
    #: Time for which it has been free to drive without reaching a step.
    still: int = 0
    #: What its driver has to say, for how much longer that holds, and whether it cannot drive.
    notice: str = ""
    notice_left: int = 0
    is_unable: bool = False

    @property
    def has_action_due(self) -> bool:
        """Its driver has an action to do at its point, and lets it drive only while none runs."""
        return self.notice.startswith(BUSY_WITH)

    def show_progress(self) -> None:
        """Note that the vehicle is not stuck."""
        self.still = 0
        if self.mobility is Mobility.BROKEN_DOWN:
            self.mobility = Mobility.FROZEN


@dataclass
class Stay:
    """Why a vehicle should be left where it stands, or should not."""

    #: An operator or its driver forbids moving it aside.
    pinned: bool = False
    #: Its driver says that it works there.
    busy: bool = False
    busy_since: int = 0
    #: It was moved off a parking place, and is to go back to one.
    is_displaced: bool = False
