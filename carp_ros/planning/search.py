# cython: infer_types=True
"""A* over free time windows: Algorithm 1 of ter Mors et al., "Context-Aware Route Planning".

This is the package's one search. It departs from the paper in five ways:

- A trip has a list of targets, and a label belongs to a window and a stage, the number of targets
  behind it. Via stops are targets, so the whole trip is earliest and not only each leg. A fixed
  path is a trip whose every resource is a target and that may go nowhere else.
- A vehicle that parks must end in a window that never closes.
- A vehicle that only visits its goal must also find a way out of it, which does not count as cost.
- For a vehicle that turns or brakes slowly, or may not double back, a label also belongs to a way
  in. Bends and stops lengthen the step on which they are made (see gait.pxd).
- An estimate is raised to the first time at which the goal is free (see `clamp`).

Compiled with Cython; search.pxd declares the C types.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cython
import numpy as np
from cython.cimports.carp_ros.planning.agenda import Agenda, clear_agenda, pop, push
from cython.cimports.carp_ros.planning.gait import (
    braking,
    link_between,
    may_turn,
    passing,
    setting_off,
    slowed,
)
from cython.cimports.carp_ros.planning.roads import Distances, Roads, time_after
from cython.cimports.carp_ros.planning.structs import (
    FOREVER,
    Label,
    Target,
    Ticks,
    Trip,
    Visit,
)
from cython.cimports.carp_ros.planning.table import ReservationTable, export_trip, window_from
from cython.cimports.libcpp.algorithm import reverse
from cython.cimports.libcpp.vector import vector
from numpy.typing import NDArray

from carp_ros.planning.origin import Footing, Origin
from carp_ros.planning.route import Dwell, Route

ENTERING = cython.declare(cython.int, Footing.ENTERING)
SETTLED = cython.declare(cython.int, Footing.SETTLED)
NO_ROUTE = cython.declare(cython.int, -1)
GAVE_UP = cython.declare(cython.int, -2)


class Search:
    """Finds earliest routes through one table, for the type whose roads it has. It commits nothing.

    The vehicle's own reservations must be out of the table, or they stand in its way.
    """

    targets: vector[Target]
    labels: vector[Label]
    open: Agenda
    exits: Agenda
    found: Trip

    def __init__(self, table: ReservationTable, roads: Roads) -> None:
        if table.size != len(roads.graph):
            raise ValueError("the table and the roads belong to different graphs")
        self.table = table
        self.roads = roads
        self.layer = roads.graph.layer
        self.slots = table.checked_slot(self.layer, 0)
        self.gait = cython.address(table.gaits[self.layer])
        self.expansions = 0
        self.sway = self.lean = 0

    def to_goal(
        self,
        origin: Origin,
        goal: int,
        via: Sequence[Dwell] = (),
        parks: bool = True,
        facing: cython.int = -1,
    ) -> Route | None:
        """Return the earliest route by way of the stops in `via`, or None.

        Here and below, a vehicle that minds its heading ends coming from the resource `facing`.
        """
        self.aim([*via, (goal, 0)], False)
        self.facing = facing
        route: Route | None = self.answer(origin, parks)
        return route

    def along(self, origin: Origin, path: Sequence[Dwell], parks: bool = True) -> Route | None:
        """Return the earliest route that visits just the resources of `path` after the origin.

        The route has no stops, since only the caller knows which entries are meant as such.
        """
        self.aim(list(path) or [(origin.resource, 0)], True)
        route: Route | None = self.answer(origin, parks)
        return route

    def visit(
        self,
        origin: Origin,
        stops: Sequence[Dwell],
        ends: NDArray[np.int64] | None,
        floor: NDArray[np.uint8] | None = None,
        facing: cython.int = -1,
    ) -> Route | None:
        """Return the earliest route through `stops` that has a way out of the last, or None.

        The last stop is the goal, and its dwell the stay there. The way out parks where its time
        plus the entry of `ends` is least, or it ends on the mask `floor`, and keeps nothing there.
        """
        size: cython.int = self.table.size
        if (ends is not None and len(ends) != size) or (floor is not None and len(floor) != size):
            raise ValueError("the ends and the floor need one entry for each resource")
        costs: cython.longlong[::1] = ends
        marks: cython.uchar[::1] = floor
        *via, (goal, stay) = stops
        self.aim([*via, (goal, 0)], False)
        self.visits, self.stay, self.home, self.facing = True, stay, -1, facing
        if ends is not None:
            self.ends = cython.address(costs[0])
        if floor is not None:
            self.floor = cython.address(marks[0])
        route: Route | None = self.answer(origin, False)
        return route

    def to_nearest(
        self, origin: Origin, ends: NDArray[np.int64], facing: cython.int = -1
    ) -> Route | None:
        """Return the route that parks where its time plus the entry of `ends` is least."""
        costs: cython.longlong[::1] = ends
        if costs.shape[0] != self.table.size:
            raise ValueError("the ends need one entry for each resource")
        self.aim([(origin.resource, 0)], True)
        self.visits, self.stay, self.halts, self.facing = True, 0, False, facing
        self.ends = cython.address(costs[0])
        route: Route | None = self.answer(origin, False)
        return route and replace(route, way_out=0)

    def aim(self, targets: list[Any], fixed: cython.bint) -> int:
        """Set the targets, and for each the least time that the trip takes after it."""
        self.fixed, self.visits, self.halts, self.facing = fixed, False, True, -1
        self.pace = 1
        self.ends = cython.NULL
        self.floor = cython.NULL
        self.tables: list[Distances] = []
        self.targets.clear()
        for resource, dwell in targets:
            self.table.checked_slot(0, resource)
            self.targets.push_back(Target(dwell, 0, cython.NULL, resource))
            if not fixed:
                table = self.roads.distances(resource)
                self.tables.append(table)
                self.targets.back().distances = cython.cast(cython.p_void, table)
        stage: cython.int
        rest: Ticks = 0
        for stage in range(self.targets.size() - 1, -1, -1):
            self.targets[stage].rest = min(rest + self.targets[stage].dwell, FOREVER)
            if stage > 0:
                rest = self.remaining(self.targets[stage - 1].resource, stage)
        return 0

    def set_origin(self, origin: Any) -> int:
        self.start, self.footing, self.start_enter, self.start_ready = origin[:4]
        self.start_behind, self.start_rests, self.pace = origin[4:]
        self.table.checked_slot(0, self.start)
        self.table.checked_slot(0, max(self.start_behind, 0))
        return 0

    def answer(self, origin: Any, parks: cython.bint) -> Any:
        self.set_origin(origin)
        self.parks, self.latest = parks, FOREVER - 1
        return export_trip(cython.address(self.found)) if self.run() else None

    def run(self) -> bool:
        """Answer the question into `found`, and tell whether there is a route."""
        self.clamps = True
        if not self.gait.minds_heading:
            self.facing = -1
        last = self.explore()
        if last == GAVE_UP:
            self.clamps = False
            last = self.explore()
        if last == NO_ROUTE:
            return False
        self.follow_back(last)
        return True

    def explore(self) -> int:
        """Lines 1 to 17 of Algorithm 1. Return the label that reaches the goal."""
        self.stamp = self.table.next_stamp()
        self.labels.clear()
        clear_agenda(cython.address(self.open))
        self.reopened = 0
        self.table.windows(self.slots + self.targets.back().resource)  # `clamp` reads them.
        self.open_start()
        while True:
            index = pop(cython.address(self.open))
            if index < 0:
                return NO_ROUTE
            if self.labels[index].outdone:
                continue
            if not self.is_goal(cython.address(self.labels[index])):
                self.expand(index)
            elif not self.visits:
                return index
            else:
                index = self.leave(index)
                if index >= 0:
                    return index
            if self.clamps and 2 * self.reopened > self.labels.size() + 1000:
                return GAVE_UP

    def open_start(self) -> None:
        duration = self.slots[self.start].duration
        windows = self.table.windows(self.slots + self.start)
        label: Label
        label.resource, label.stage, label.parent = self.start, 0, -1
        label.behind = -1 if self.gait.is_plain else self.start_behind
        label.rests = self.gait.is_plain or self.start_rests
        label.enter = self.start_enter
        label.ready = max(self.start_enter + duration, self.start_ready)
        if self.footing == ENTERING:
            for i in range(windows.size()):
                label.window = cython.address(windows[0][i])
                label.enter = max(self.start_enter, label.window.opens)
                label.ready, label.closes = label.enter + duration, label.window.closes
                self.offer(cython.address(label))
        elif self.footing == SETTLED:
            # It has no window if another vehicle was put down too close, but may still leave.
            label.window = cython.NULL
            label.closes = FOREVER
            if not windows.empty() and windows.back().closes == FOREVER:
                label.window = cython.address(windows.back())
            self.offer(cython.address(label))
        elif not windows.empty() and windows.front().opens == -FOREVER:
            label.window = cython.address(windows.front())
            label.closes = label.window.closes
            self.offer(cython.address(label))

    def is_goal(self, label: cython.pointer[Label]) -> bool:
        if (self.parks and label.closes != FOREVER) or (self.halts and not label.rests):
            return False
        if self.facing >= 0 and self.facing != label.behind and not self.visits:
            return False
        last: cython.bint = label.stage + 1 == cython.cast(cython.int, self.targets.size())
        return last and label.resource == self.targets.back().resource

    def leave(self, index: cython.int) -> int:
        """Return the label that ends the best way out from a label at the goal, or -1."""
        label: Label = self.labels[index]
        label.ready, label.stage, label.parent = label.ready + self.stay, label.stage + 1, index
        clear_agenda(cython.address(self.exits))
        self.offer(cython.address(label))
        best: cython.int = -1
        least: Ticks = FOREVER
        while True:
            index = pop(cython.address(self.exits))
            if index < 0 or self.labels[index].ready >= least:
                return best
            label = self.labels[index]
            if not label.outdone:
                cost: Ticks = self.end_cost(cython.address(label))
                if cost < FOREVER and label.ready + cost < least:
                    best, least = index, label.ready + cost
                if cost > 0:
                    self.expansions += 1
                    self.branch(cython.address(label), index, -1)

    def end_cost(self, label: cython.pointer[Label]) -> Ticks:
        if self.floor != cython.NULL and self.floor[label.resource]:
            return 0
        if label.closes != FOREVER or (self.facing >= 0 and self.facing != label.behind):
            return FOREVER
        if self.ends != cython.NULL:
            return self.ends[label.resource]
        return 0 if label.resource == self.home else FOREVER

    def rest(self, label: cython.pointer[Label]) -> None:
        if not label.rests:
            label.ready += braking(self.gait, link_between(self.gait, label.behind, label.resource))
            label.rests = True

    def expand(self, index: cython.int) -> None:
        """Lines 10 to 16: offer every window that can be reached from a label."""
        self.expansions += 1
        self.labels[index].expanded = True
        label: Label = self.labels[index]
        target = cython.address(self.targets[label.stage])
        stops_left: cython.bint = target != cython.address(self.targets.back())
        if stops_left and label.resource == target.resource:
            served: Label = label
            if target.dwell > 0:
                self.rest(cython.address(served))
            served.ready += target.dwell
            served.stage, served.parent = label.stage + 1, index
            self.offer(cython.address(served))
            if target.dwell == 0:
                return
        elif not label.rests and label.resource == target.resource:
            stopped: Label = label
            self.rest(cython.address(stopped))
            self.offer(cython.address(stopped))
        self.branch(cython.address(label), index, target.resource if self.fixed else -1)

    def branch(self, label: cython.pointer[Label], index: cython.int, only: cython.int) -> None:
        begins, ends = self.roads.ahead.begins.data(), self.roads.ahead.ends.data()
        first, last = begins[label.resource], begins[label.resource + 1] - 1
        backward: cython.uint = self.sway * label.resource + self.lean
        into = link_between(self.gait, label.behind, label.resource)
        for link in range(first, last + 1):
            there = ends[first + last - link if backward >> 31 else link]
            if only < 0 or there == only:
                self.move(label, index, there, into)

    def move(
        self, label: cython.pointer[Label], index: cython.int, there: cython.int, into: cython.int
    ) -> None:
        onward: Label
        onward.resource, onward.stage, onward.parent = there, label.stage, index
        onward.behind, onward.rests = -1, True
        ready: Ticks = label.ready
        # It must be able to stop short of a window, so it enters no sooner than it would from rest.
        lead: Ticks = 0
        if not self.gait.is_plain:
            link = link_between(self.gait, label.resource, there)
            if link < 0 or not may_turn(self.gait, label.behind, into, link):
                return
            lead = setting_off(self.gait, into, link)
            ready += lead if label.rests else passing(self.gait, into, link)
            onward.behind, onward.rests = label.resource, False
        slot = self.slots + there
        if not slot.current:
            self.table.derive_windows(slot)
        duration: Ticks = slowed(slot.duration, self.pace)
        for i in range(window_from(slot, ready + duration), slot.windows.size()):
            onward.window = cython.address(slot.windows[i])
            onward.enter = max(ready, onward.window.opens + lead)
            if onward.enter > label.closes:
                break
            if onward.enter == label.closes and label.window.source == there:
                break  # It would trade places with the vehicle that closes its window.
            onward.ready, onward.closes = onward.enter + duration, onward.window.closes
            self.offer(cython.address(onward))

    def remaining(self, resource: cython.int, stage: cython.int) -> Ticks:
        """The heuristic: the least time from exiting a resource to the end of the trip."""
        target = cython.address(self.targets[stage])
        if target.distances != cython.NULL:
            time: Ticks = time_after(target.distances, resource)
            if self.pace != 1 and time < FOREVER // 64:
                time = cython.cast(Ticks, time * self.pace)
            return min(time + target.rest, FOREVER)
        if self.fixed and resource != target.resource:
            return self.slots[target.resource].duration + target.rest
        return target.rest

    def clamp(self, end: Ticks) -> Ticks:
        """Return the first time from `end` on at which the trip can end, going by the goal alone.

        This spares a vehicle whose goal is busy from trying every other way to be early. Labels
        with the same estimate are no longer taken in order of time, though, so a window may be
        expanded again. `explore` starts over without clamping if that gets out of hand.
        """
        goal = self.slots + self.targets.back().resource
        i = goal.windows.size() - 1 if self.parks else window_from(goal, end)
        if i >= goal.windows.size() or (self.parks and goal.windows[i].closes != FOREVER):
            return FOREVER
        return max(end, goal.windows[i].opens + goal.duration)

    def offer(self, label: cython.pointer[Label]) -> None:
        """Lines 13 to 16: keep a label if it is the earliest for its window and stage."""
        if label.ready > label.closes:
            return
        window = label.window
        label.sibling = rival = -1
        if window != cython.NULL and window.stamp == self.stamp:
            label.sibling = rival = window.label
            while rival >= 0 and not is_alike(cython.address(self.labels[rival]), label):
                rival = self.labels[rival].sibling
            if rival >= 0 and self.labels[rival].ready <= label.ready:
                return
        agenda = cython.address(self.exits)
        remaining: Ticks = 0
        estimate: Ticks = label.ready
        if label.stage < cython.cast(cython.int, self.targets.size()):
            agenda = cython.address(self.open)
            remaining = self.remaining(label.resource, label.stage)
            estimate += remaining
            if self.clamps and estimate > agenda.level and window != cython.NULL:
                estimate = self.clamp(estimate)
            if remaining == FOREVER or estimate > self.latest:
                return
        if rival >= 0:
            self.labels[rival].outdone = True
            self.reopened += self.labels[rival].expanded
        index: cython.int = self.labels.size()
        if window != cython.NULL:
            window.stamp, window.label = self.stamp, index
        label.outdone = label.expanded = False
        self.labels.push_back(label[0])
        push(agenda, estimate, remaining, index)

    def follow_back(self, index: cython.int) -> None:
        """Line 9: write the route that ends in a label into `found`."""
        visits = cython.address(self.found.visits)
        visits.clear()
        visit: Visit
        visit.exit, visit.dwell, visit.stops = self.labels[index].ready, 0, 0
        is_open: cython.bint = self.visits and self.floor != cython.NULL
        is_open = is_open and self.floor[self.labels[index].resource]
        self.found.parks = self.parks or (self.visits and not is_open)
        self.found.way_out = self.found.stay = 0
        while index >= 0:
            label = cython.address(self.labels[index])
            index = label.parent
            if index >= 0 and self.labels[index].stage < label.stage:
                if label.stage == cython.cast(cython.int, self.targets.size()):
                    self.found.way_out, self.found.stay = visits.size(), self.stay
                else:
                    visit.dwell += self.targets[label.stage - 1].dwell
                    visit.stops += not self.fixed
                continue
            visit.resource, visit.enter = label.resource, label.enter
            visits.push_back(visit)
            visit.exit, visit.dwell, visit.stops = label.enter, 0, 0
        reverse(visits.begin(), visits.end())
        self.found.first, self.found.held = 0, self.footing != ENTERING
        self.found.frozen, self.found.behind = False, self.start_behind


def is_alike(one: cython.pointer[Label], other: cython.pointer[Label]) -> bool:
    """Tell whether two labels of one window differ only in their times."""
    return one.stage == other.stage and one.behind == other.behind and one.rests == other.rests
