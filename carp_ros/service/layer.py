"""What a layer above traffic gives the service, to share its events and its transaction."""

from collections.abc import Sequence
from typing import Protocol

from carp_ros.storage.store import Records, Write
from carp_ros.traffic.commands import Command, Result
from carp_ros.traffic.events import Event
from carp_ros.traffic.views.view import View


class Apply(Protocol):
    """Applies a command to the traffic within the transaction that is under way."""

    def __call__(self, command: Command[Result]) -> Result:
        """Return the command's answer, or raise its refusal."""


class Layer(Protocol):
    """Its records have kinds of their own; traffic's are vehicle, route, answer and site."""

    def load(self, records: Records) -> None:
        """Forget everything, and go by the state file: at the start, and after each rollback."""

    def react(self, events: Sequence[Event], view: View, apply: Apply) -> None:
        """Take the events that are about to be stored. It is called at least once in each commit.

        If it applies commands, it is called again with their events, within the same commit.
        """

    def writes(self) -> Sequence[Write]:
        """Return the records that have changed since `note_stored`."""

    def note_stored(self) -> None:
        """Note that a commit has succeeded."""
