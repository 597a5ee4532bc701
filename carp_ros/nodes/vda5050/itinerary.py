"""Which of a vehicle's steps become the base and the horizon of its order."""

from collections.abc import Sequence
from dataclasses import dataclass

from carp_ros.drive.lifts import before_lift
from carp_ros.nodes.vda5050.actions import ActionBook
from carp_ros.nodes.vda5050.chart import Chart
from carp_ros.nodes.vda5050.order import Style
from carp_ros.nodes.vda5050.state import Factsheet, State
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.messages import Outcome, Waypoint


@dataclass(frozen=True)
class Options:
    """The adapter's parameters of the same names describe these."""

    tolerance: float = 0.15
    recovery_distance: float = 0.5
    state_timeout: float = 35.0
    horizon: int = 20


class Itinerary:
    """An order ends where the errand's next actions are, since those get an order of their own."""

    def __init__(self, agent: str, chart: Chart, book: ActionBook, options: Options) -> None:
        self._agent, self._chart, self._book, self._options = agent, chart, book, options
        self.factsheet = Factsheet()
        #: The steps of the vehicle's latest plan, released or not.
        self.plan: Sequence[Waypoint] = ()

    @property
    def by_nodes(self) -> bool:
        """The vehicle knows only the map's own nodes."""
        return self._chart.type_of(self._agent).stops_at_nodes

    def is_known(self, point: Waypoint) -> bool:
        """Tell whether a released waypoint can be a node of an order. A change of level cannot."""
        return point.resource in self._chart.nodes or bool(point.speed and not self.by_nodes)

    def has_actions(self, follower: Follower, point: Waypoint) -> bool:
        """Tell whether the errand's next actions are to be done on a waypoint."""
        latest = follower.latest
        action = self._book.next_action(self._agent, latest.request_id)
        if action is None or latest.outcome == Outcome.CANCELLED or not point.duration:
            return False
        is_goal = (point.number, point.resource) == (latest.last_step, latest.goal)
        return point.resource == action.resource or (is_goal and not action.resource)

    def onward(self, follower: Follower, last: int) -> tuple[list[Waypoint], list[Waypoint]]:
        """Return the base and the horizon that follow the waypoint of a number, up to any lift."""
        steps, latest = [p for p in (follower.place, *follower.ahead) if p], follower.latest
        end, by_nodes = steps[-1].number, self.by_nodes
        planned = self.plan[max(end - self.plan[0].number, 0) :] if self.plan else ()
        if planned and planned[0][:2] == steps[-1][:2] and not latest.halt_before:
            steps += planned[1 : max(latest.last_step - end, 0) + 1]
        base: list[Waypoint] = []
        horizon: list[Waypoint] = []
        speed = 0.0
        for point in before_lift(self._chart.lifts, steps):
            if point.number > last:
                speed = min(filter(None, (speed, point.speed)), default=0.0)
                if self.is_known(point) or (point.number > end and not by_nodes):
                    (base if point.number <= end else horizon).append(point._replace(speed=speed))
                    speed = 0.0
            is_full = len(base) + len(horizon) + 1 >= self.factsheet.most_nodes
            is_full |= point.number >= end and len(horizon) >= self._options.horizon
            if is_full or self.has_actions(follower, point):
                break
        return base, horizon

    def style(self, state: State) -> Style:
        """Return how to write the vehicle's orders."""
        chart, tolerance = self._chart, self._options.tolerance
        map_id = state.map_id if len(chart.levels) < 2 else ""
        rules = chart.rules_for(self._agent)
        return Style(state.version, map_id, 2 * tolerance / 3, tolerance, rules, chart.nodes)
