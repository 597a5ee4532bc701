"""How far a vehicle's word on where it is can be believed."""

from collections.abc import Collection
from dataclasses import replace

from carp_ros.nodes.vda5050.chart import Chart
from carp_ros.nodes.vda5050.state import State


class Whereabouts:
    """Follows one vehicle's states."""

    def __init__(self, chart: Chart, tolerance: float) -> None:
        self._chart, self._tolerance = chart, tolerance
        self._first_map = ""
        #: The node that it may have driven away from.
        self._left = ""
        self._was_automatic = True

    def checked(self, state: State, levels: Collection[str]) -> State:
        """Return a state, without its position if that is on another map than the planner's.

        `levels` are those on which the planner has room for the vehicle, if any.
        """
        chart = self._chart
        if state.point is None or not (state.map_id and chart.is_complete):
            return state
        if len(chart.levels) > 1:
            level = chart.level_of(state.map_id, state.last_node)
            fits = not (level and levels) or level in levels
            # A little beside a cabin's node, the planner might take it to be in the shaft.
            point = chart.centred_in_cabin(state.point, level, self._tolerance)
            state = replace(state, point=point)
        else:
            self._first_map = self._first_map or state.map_id
            fits = state.map_id == self._first_map or chart.has_map(state.map_id)
        return state if fits else replace(state, point=None, is_lost=True, is_off_map=True)

    def note(self, state: State, may_drive: bool) -> None:
        """Take each state, and whether an order lets the vehicle leave its last node."""
        if self._was_automatic and (may_drive or not state.is_automatic):
            self._left = state.last_node
        self._was_automatic = state.is_automatic

    def believe(self) -> None:
        """Take its word again, as at first sight."""
        self._left = ""

    def node_under(self, state: State) -> str:
        """Return the node on which a vehicle without a position stands; empty if not sure."""
        if state.is_lost or state.last_node not in self._chart.nodes:
            return ""
        past = state.past_last_node
        is_there = state.last_node != self._left if past is None else past <= self._tolerance
        return state.last_node if is_there else ""
