"""One vehicle between the planner and VDA 5050: releases become orders, and states become progress.

A base cannot shrink. So whenever the vehicle has one that the planner no longer stands by, or it is
not where it should be, it gets `cancelOrder`. Only once it has confirmed that, and stands, does the
planner hear where; until then it keeps all its room.
"""

import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from carp_ros.model.errors import StorageError
from carp_ros.nodes.vda5050.actions import ActionBook
from carp_ros.nodes.vda5050.chart import Chart
from carp_ros.nodes.vda5050.itinerary import Itinerary, Options
from carp_ros.nodes.vda5050.order import Order, instant_action
from carp_ros.nodes.vda5050.state import State
from carp_ros.traffic.follower import Follower
from carp_ros.traffic.membership import Membership
from carp_ros.traffic.presence.ground import distance, lines_through
from carp_ros.traffic.protocol import (
    AT_POSE,
    Point,
    Progress,
    Registration,
    Stands,
    Waypoint,
)

#: Seconds after which an order is sent again, and after which a cancellation or a question is.
_REPEAT, _ASK_AGAIN = 0.4, 1.5
#: Seconds for which a vehicle may refuse an order before it is cancelled and made anew.
_PATIENCE = 10.0
_NEVER = -1e9

#: Publishes the fields of a message on one of the vehicle's topics.
Send = Callable[[str, dict[str, Any]], None]


class Controller:
    """Times are seconds on a steady clock. The caller carries messages, and calls `tick` often."""

    def __init__(
        self, agent: str, key: str, chart: Chart, book: ActionBook, send: Send, options: Options
    ) -> None:
        self.agent, self._chart, self._book, self._send = agent, chart, book, send
        self._options = options
        self.member = Membership(Registration(agent, driver=key, tolerance=options.tolerance), True)
        self.itinerary, self.version = Itinerary(agent, chart, book, options), "2.0.0"
        self.state: State | None = None
        self._heard_at = self._asked_at = self._sent_at = self._now = _NEVER
        self._is_offline = False
        self._order: Order | None = None
        #: The ids of the cancellations of which it must confirm one; None if none is due.
        self._cancels: list[str] | None = None
        #: Where it stood, if it was taken to be on a point of its lane that it does not know.
        self._anchor: Point | None = None
        self._refused_since: float | None = None
        self._refusal = self._failure = ""

    @property
    def follower(self) -> Follower:
        """What the vehicle may drive."""
        return self.member.follower

    @property
    def is_heard(self) -> bool:
        """Its state is recent enough to go by."""
        return not self._is_offline and self._now - self._heard_at < self._options.state_timeout

    def take_connection(self, is_online: bool) -> None:
        """Take word of its connection. That may be stale, so only a state shows it online."""
        self._is_offline |= not is_online
        self._asked_at = _NEVER

    def take_state(self, state: State, now: float) -> None:
        """Take a state that has come just now."""
        was_away = self.state is not None and not (self.is_heard and self.state.is_automatic)
        if self.follower.removed and was_away and state.is_automatic:
            self.member = Membership(self.member.identity, True)
        is_first, self.version = self.state is None, state.version
        self.state, self._is_offline = state, False
        if is_first:
            self._act("factsheetRequest")
        self._heard_at = self._now = now
        if order := self._order:
            order.confirm(state)
            passed = order.passed_by(state)
            if passed > order.passed and self._is_on_way(state, order.base[passed - 1].number):
                order.passed, self._anchor = passed, None
        if ended := [a for a in self._book.due(self.agent) if state.has_ended(a.id)]:
            for action in ended:
                if state.actions[action.id] == "FAILED":
                    fault = state.fault_of("actionId", action.id)
                    self._failure = f"{action.type} failed" + (f": {fault}" if fault else "")
            self._store(lambda: self._book.end(self.agent, ended))
        self._follow(state)

    def tick(self, now: float) -> None:
        """Send what is due."""
        self._now, state = now, self.state
        is_awaited = self._cancels is not None or bool(self._order and not self._order.is_done)
        is_awaited = is_awaited or self.follower.busy or bool(state and not state.is_automatic)
        if (is_awaited or not self.is_heard) and now - max(
            self._heard_at, self._asked_at
        ) > _ASK_AGAIN:
            self._asked_at = now + (0 if self.is_heard else 3 * _ASK_AGAIN)
            self._act("stateRequest")
        if state is None or not self.is_heard or not self._chart.is_complete:
            return
        if self._cancels is None and self._must_stop(state):
            self._cancels, self._sent_at = [], _NEVER
        if self._cancels is not None:
            self._cancel(state, self._cancels)
        elif self.member.active and not self.follower.forgotten:
            self._drive(state)
        self._follow(state)

    def registration(self) -> Registration | None:
        """Return what to ask the planner, if the vehicle is not registered and can be."""
        state, member = self.state, self.member
        if state is None or not (self.is_heard and self._chart.is_complete):
            return None
        is_settled = not (self._order or state.nodes_left or state.is_driving)
        if state.is_automatic and not is_settled:
            return None
        if member.active:
            if not member.follower.forgotten or member.follower.removed:
                return None
            self._locate(state)
            wish = member.rejoining(state.point) if member.must_rejoin else None
        else:
            wish = replace(member.identity, resource=self._node_under(state))
            if state.point is not None:
                wish = replace(wish, resource="", stands=Stands.AT_POSE, point=state.point)
        if wish is None or not (wish.resource or wish.stands == Stands.AT_POSE):
            return None
        reach = (
            self._options.tolerance if self.itinerary.by_nodes else self._options.recovery_distance
        )
        level = self._chart.level_of(state.map_id, state.last_node) or wish.level
        return replace(wish, recovery_distance=reach, level=level)

    def progress(self) -> Progress | None:
        """Return the report for the planner; None while there is nothing sure to say."""
        if (state := self.state) is None or not (self.is_heard and self.member.active):
            return None
        # The planner has room for it on all its lane, but would not understand this pose.
        is_covered = self._anchor is not None and self._is_on_way(state)
        point = None if is_covered else state.point
        return self.follower.progress(point)._replace(yaw=None if point is None else state.yaw)

    def notice(self) -> tuple[str, bool]:
        """Return what an operator should know, and whether it keeps the vehicle from driving."""
        if (state := self.state) is None or self._is_offline:
            return "offline", True
        causes = state.hindrances() + [self._refusal] * (self._refused_since is not None)
        if not self.is_heard:
            causes.insert(0, f"no state for over {self._options.state_timeout:g} s")
        if causes:
            return "; ".join(causes), True
        if self._cancels:
            return "its order is being cancelled", False
        due = self._book.due(self.agent)
        busy = f"busy with {due[0].type}" if due else ""
        return "; ".join(filter(None, (busy, self._failure, self._refusal))), False

    def _is_on_way(self, state: State, since: int = 0) -> bool:
        """Tell whether a pose lies on what is released, from the waypoint of a number on."""
        place = self.follower.place
        if state.point is None or place is None or not place.number:
            return True
        points = [complex(p.x, p.y) for p in (place, *self.follower.ahead) if p.number >= since]
        points[:0] = [] if since or self._anchor is None else [self._anchor]
        reach = self._options.tolerance
        return any(distance(state.point, line) <= reach for line in lines_through(points))

    def _follow(self, state: State) -> None:
        """Bring the follower up to date with the order, and begin the actions of its place."""
        follower, order = self.follower, self._order
        is_current = order is not None and order.epoch == follower.epoch
        reached = order.base[order.passed - 1].number if order and is_current else 0
        may_move = self._cancels is not None or bool(order and order.outstanding)
        follower.reach(reached, standing=not (may_move or state.is_driving))
        place, latest = follower.place, follower.latest
        if place and self.itinerary.has_actions(follower, place) and not self._book.due(self.agent):
            self._failure = ""
            self._store(lambda: self._book.begin(self.agent, latest.request_id, place.resource))
        follower.busy = bool(self._book.due(self.agent)) or state.is_working

    def _store(self, change: Callable[[], None]) -> None:
        try:
            change()
        except StorageError as error:
            self._failure = str(error)

    def _must_stop(self, state: State) -> bool:
        order, follower = self._order, self.follower
        if order and order.is_done and (order.epoch != follower.epoch or follower.forgotten):
            order = self._order = None
        if not self.member.active:
            return bool(state.nodes_left) and not state.is_working
        if not (state.is_automatic and self._is_on_way(state)):
            return True
        if order is None:
            return bool(state.nodes_left)
        ahead = {point.number for point in follower.ahead}
        return (
            order.epoch != follower.epoch
            or follower.forgotten
            or any(point.number not in ahead for point in order.outstanding)
            or order.is_gone(state)
            or (state.order_id != order.id and bool(state.nodes_left))
            or (self._refused_since is not None and self._now - self._refused_since > _PATIENCE)
        )

    def _cancel(self, state: State, sent: list[str]) -> None:
        """A failed cancellation has found no order, which is as good."""
        if not state.is_automatic:
            sent.clear()
        elif any(state.has_ended(one) or state.fault_of("actionId", one) for one in sent) and not (
            state.nodes_left or state.is_driving
        ):
            self._order = self._refused_since = None
            if not self.member.active or self._locate(state):
                self._cancels = None
        elif self._now - self._sent_at > _ASK_AGAIN and not any(
            one in state.actions and not state.has_ended(one) for one in sent
        ):
            self._sent_at = self._now
            sent[:] = [*sent[-20:], self._act("cancelOrder")]

    def _locate(self, state: State) -> bool:
        """Give up all releases, if it is known where the vehicle stands."""
        if resource := AT_POSE if state.point is not None else self._node_under(state):
            self.follower.stop_at(resource)
            self._anchor = None
        return bool(resource)

    def _node_under(self, state: State) -> str:
        is_there = state.past_last_node <= self._options.tolerance and not state.is_lost
        return state.last_node if is_there and state.last_node in self._chart.nodes else ""

    def _drive(self, state: State) -> None:
        if self._order is None or self._order.unconfirmed is None:
            self._refused_since = None
            if self._order:
                self._refusal = ""
            if self._now - self._sent_at >= self.itinerary.factsheet.order_interval:
                self._skip_approach(state)
                self._update(state)
        elif self._now - self._sent_at >= max(_REPEAT, self.itinerary.factsheet.order_interval):
            order = self._order
            if fault := state.refusal_of(order.id, order.update_id):
                self._refusal = f"it has refused its order: {fault}"
                self._refused_since = self._refused_since or self._now
            self._send_order(order)

    def _skip_approach(self, state: State) -> None:
        """Spare a vehicle the way to its first point if it is there, or could not drive to it."""
        follower = self.follower
        place, point = follower.place, state.point
        if self._order or point is None or not (place and follower.ahead) or place.duration:
            return
        first = follower.ahead[0]
        if abs(complex(first.x, first.y) - point) <= self.itinerary.style(state).deviation:
            follower.reach(first.number)
        elif not self.itinerary.is_known(first):
            follower.reach(first.number)
            self._anchor = point

    def _update(self, state: State) -> None:
        """Send the next update, or a new order, if there is anything to tell."""
        follower, order, place = self.follower, self._order, self.follower.place
        if place is None or not place.number or (state.is_emergency_stopped and not order):
            return
        # One that was found beside its point drives there first.
        due = self._book.due(self.agent) if place.duration else []
        if due and place.resource != due[0].resource:
            self._failure = f"{due[0].type} was dropped, since it has left {due[0].resource!r}"
            self._store(lambda: self._book.end(self.agent, due))
            return
        last = order.base[-1].number if order else place.number
        more, horizon = ([], []) if due else self.itinerary.onward(follower, last)
        is_over = all(map(state.has_ended, state.actions)) and (order is None or order.is_done)
        if order and not is_over:
            if not more and [p.resource for p in horizon] == [p.resource for p in order.horizon]:
                return
            order.extend(more, horizon)
        elif is_over and (more or due):
            start, style = self._start(place, state), self.itinerary.style(state)
            order = self._order = Order(uuid.uuid4().hex, follower.epoch, start, style)
            order.extend(more, horizon, [action.fields() for action in due])
        else:
            return
        self._send_order(order)

    def _start(self, place: Waypoint, state: State) -> Waypoint:
        """Return an order's first node: its place, or a made-up one where it stands beside that."""
        if state.point is None or (place.duration and self._anchor is None):
            return place
        return place._replace(resource="(here)", x=state.point.real, y=state.point.imag)

    def _send_order(self, order: Order) -> None:
        assert order.unconfirmed is not None
        self._sent_at = self._now
        self._send("order", order.unconfirmed)

    def _act(self, kind: str) -> str:
        action_id = uuid.uuid4().hex
        self._send("instantActions", instant_action(action_id, kind, self.version))
        return action_id
