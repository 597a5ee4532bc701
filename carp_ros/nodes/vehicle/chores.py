"""The starts and goals of an AGV node's vehicles, which are all that it needs the map for."""

import random
from collections.abc import Mapping, Sequence
from typing import Any

from carp_ros.model.graph import ResourceGraph
from carp_ros.nodes.vehicle.driver import Driver
from carp_ros.nodes.vehicle.goals import ListedGoals
from carp_ros.nodes.vehicle.own_map import OwnMap


class Chores:
    """Reads the node's parameters, and hands each driver its share once the map has come."""

    def __init__(self, values: Mapping[str, Any], is_real: bool, own_map: OwnMap) -> None:
        self._listed = [goal for goal in values["goals"] if goal]
        errands = values["errands"]
        #: The vehicles draw their own errands.
        self.wanders = not self._listed and (
            errands == "random" or (errands == "auto" and not is_real)
        )
        self._draws_starts = not (is_real or any(values["start"]))
        self._values, self._is_real = values, is_real
        self._map = own_map
        self._equipped: set[str] = set()

    @property
    def wants_map(self) -> bool:
        """The map has a use, and has not come yet."""
        return not self._map.has_map and (self.wanders or self._draws_starts or bool(self._listed))

    def first_goals(self) -> ListedGoals:
        """Return a vehicle's goals for as long as there is no map."""
        return ListedGoals(self._listed, self._values["repeat"])

    def equip(self, drivers: Sequence[Driver]) -> None:
        """Draw the starts, and check or draw the goals of each vehicle that knows its place."""
        if not self._map.is_complete or len(self._equipped) == len(drivers):
            return
        if self._draws_starts:
            from carp_ros.nodes.vehicle import trial

            graphs = [self._map.graph_for(driver.agent) for driver in drivers]
            starts = trial.starts(graphs, self._values["seed"])
            for driver, start in zip(drivers, starts, strict=True):
                driver.start = start
            self._draws_starts = False
        for driver in drivers:
            place = driver.link.follower.place
            if place and place.number and driver.agent not in self._equipped:
                self._equipped.add(driver.agent)
                graph = self._map.graph_for(driver.agent, place.level if self._is_real else None)
                self._give_goals(driver, graph, place.resource)

    def _give_goals(self, driver: Driver, graph: ResourceGraph, place: str) -> None:
        if self.wanders:
            from carp_ros.nodes.vehicle import trial

            rng = random.Random(f"errands {self._values['seed']} {driver.agent}")
            driver.goals = trial.RandomGoals(graph, trial.workload(graph), rng)
        else:
            # A vehicle that has resumed may be past the first goals for good.
            self.first_goals().check(graph, place if driver.start == place else "")
