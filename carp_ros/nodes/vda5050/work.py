"""One vehicle's attached actions: when they become due, and how they end."""

from collections.abc import Callable

from carp_ros.model.errors import StorageError
from carp_ros.nodes.vda5050.actions import Action, ActionBook
from carp_ros.nodes.vda5050.itinerary import Itinerary
from carp_ros.nodes.vda5050.state import State
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import Outcome


class Work:
    """An action that is not done takes the later ones of its errand with it: no pick, no drop."""

    def __init__(self, agent: str, book: ActionBook, itinerary: Itinerary) -> None:
        self._agent, self._book, self._itinerary = agent, book, itinerary
        #: What last went wrong, until the actions of another errand begin.
        self.failure = ""
        self._errand = ""

    @property
    def due(self) -> list[Action]:
        """What the vehicle must do before it drives on."""
        return self._book.due(self._agent)

    def take_state(self, state: State) -> None:
        """Forget the actions that a state shows to have ended."""
        ended = [action for action in self.due if state.has_ended(action.id)]
        for action in ended:
            if state.actions[action.id] == "FAILED":
                fault = state.fault_of("actionId", action.id)
                self._fail(action, "failed" + (f": {fault}" if fault else ""))
        if ended:
            self._store(lambda: self._book.end(self._agent, ended))

    def follow(self, follower: Follower, stays: bool) -> None:
        """Begin the actions of the vehicle's place, if it `stays` there until its next order."""
        place, latest = follower.place, follower.latest
        if latest.known and latest.request_id != self._errand:
            self._miss("its errand was replaced")
            self._errand = latest.request_id
        if self.due or not (stays and place and place.duration):
            return
        if self._itinerary.has_actions(follower, place):
            self.failure = ""
            self._store(lambda: self._book.begin(self._agent, latest.request_id, place.resource))
        elif latest.outcome == Outcome.ARRIVED:
            self._miss("its errand did not stop there")

    def give_up(self, why: str) -> None:
        """End the due actions undone."""
        if due := self.due:
            self._fail(due[0], f"was not done: {why}")
            self._store(lambda: self._book.end(self._agent, due))

    def _miss(self, why: str) -> None:
        if action := self._book.next_action(self._agent, self._errand):
            self._fail(action, f"was not done: {why}")

    def _fail(self, action: Action, words: str) -> None:
        self.failure = f"{action.type} {words}"
        self._store(lambda: self._book.drop_rest(self._agent, action))

    def _store(self, change: Callable[[], None]) -> None:
        try:
            change()
        except StorageError as error:
            self.failure = str(error)
