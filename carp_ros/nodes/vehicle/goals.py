"""Where an AGV node sends its vehicle next."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import networkx

from carp_ros.model.errors import ErrorCode, InputError
from carp_ros.model.graph import ResourceGraph


class Goals(Protocol):
    """A source of errands."""

    def propose(self, place: str) -> str | None:
        """Return the goal to ask for from a place; None if there is none."""

    def accept(self) -> None:
        """Note that the planner has taken the goal last proposed."""

    def resume(self, goal: str) -> None:
        """Note that the vehicle is on its way to a goal from before a restart."""


class ListedGoals:
    """Goals in turn. One that is refused is asked for again, never skipped."""

    def __init__(self, goals: Sequence[str], repeat: bool) -> None:
        self._goals = goals
        self._repeat = repeat and len(set(goals)) > 1
        self._next = 0

    def check(self, graph: ResourceGraph, start: str = "") -> None:
        """Refuse goals that the vehicle could not drive even with every lane open and empty."""
        if not self._goals:
            return
        stops = [graph.index(start, "start")] if start else []
        goals = [graph.index(goal, "goal") for goal in self._goals]
        stops += goals + goals[: self._repeat]
        roads: networkx.DiGraph[int] = networkx.DiGraph(graph.links.pairs().tolist())
        roads.add_nodes_from(stops)
        for a, b in pairwise(stops):
            if not networkx.has_path(roads, a, b):
                message = f"no way leads from {graph.ids[a]!r} to the goal {graph.ids[b]!r}"
                raise InputError(message, ErrorCode.UNREACHABLE)

    def propose(self, place: str) -> str | None:
        """Return the first goal that has not been taken."""
        return self._goals[self._next] if self._next < len(self._goals) else None

    def accept(self) -> None:
        """Move on to the next goal."""
        self._next += 1
        if self._repeat:
            self._next %= len(self._goals)

    def resume(self, goal: str) -> None:
        """Go on after that goal, if it is on the list."""
        if goal in self._goals:
            self._next = self._goals.index(goal)
            self.accept()
