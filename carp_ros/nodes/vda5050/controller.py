"""One vehicle between the planner and VDA 5050: releases become orders, and states become progress.

A base cannot shrink. So whenever the vehicle has one that the planner no longer stands by, or it is
not where it should be, it gets `cancelOrder`. Only once it has confirmed that, and stands, does the
planner hear where; until then it keeps all its room.
"""

import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from carp_ros.drive.lifts import LiftStop
from carp_ros.model.lines import Point, distance, lines_through
from carp_ros.nodes.vda5050.actions import ActionBook
from carp_ros.nodes.vda5050.chart import Chart
from carp_ros.nodes.vda5050.itinerary import Itinerary, Options
from carp_ros.nodes.vda5050.order import Order, instant_action
from carp_ros.nodes.vda5050.state import State
from carp_ros.nodes.vda5050.whereabouts import Whereabouts
from carp_ros.nodes.vda5050.work import Work
from carp_ros.protocol.follower import Follower
from carp_ros.protocol.membership import Membership
from carp_ros.protocol.messages import AT_POSE, BUSY_WITH, Progress, Registration, Stands, Waypoint

#: Seconds after which an order is sent again, and after which a cancellation or a question is.
_REPEAT, _ASK_AGAIN = 0.4, 1.5
#: Seconds for which a vehicle may refuse an order before it is cancelled and made anew.
_PATIENCE = 10.0
_NEVER = -1e9
_BETWEEN = "it may stand between two nodes; drive it to another by hand"

#: Publishes the fields of a message on one of the vehicle's topics.
Send = Callable[[str, dict[str, Any]], None]


def _here(place: Waypoint, point: Point) -> Waypoint:
    return place._replace(resource="(here)", x=point.real, y=point.imag)


class Controller:
    """Times are seconds on a steady clock. The caller carries messages, and calls `tick` often."""

    def __init__(
        self, agent: str, key: str, chart: Chart, book: ActionBook, send: Send, options: Options
    ) -> None:
        self.agent, self._chart, self._send, self._options = agent, chart, send, options
        self.member = Membership(Registration(agent, driver=key, tolerance=options.tolerance), True)
        self.itinerary, self.version = Itinerary(agent, chart, book, options), "2.0.0"
        self.work = Work(agent, book, self.itinerary)
        self._where = Whereabouts(chart, options.tolerance)
        self._lift_stop = LiftStop()
        self.state: State | None = None
        self._heard_at = self._asked_at = self._sent_at = self._now = _NEVER
        self._is_offline = False
        self._order: Order | None = None
        #: The ids of the cancellations of which it must confirm one; None if none is due.
        self._cancels: list[str] | None = None
        #: Where it stood, if it was taken to be on a point of its lane that it does not know.
        self._anchor: Point | None = None
        self._refused_since: float | None = None
        self._refusal = self._fence_id = ""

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
        before, follower = self.state, self.follower
        was_away = before and (before.is_lost or not (self.is_heard and before.is_automatic))
        if follower.removed and was_away and state.is_automatic:
            self.member = Membership(self.member.identity, True)
            self._where.believe()
        levels = {self.follower.level, *(point.level for point in self.follower.ahead)} - {""}
        state = self._where.checked(state, levels)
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
        may_drive = bool(order and order.outstanding and self.member.active)
        self._where.note(state, may_drive or any(state.nodes_left.values()))
        self.work.take_state(state)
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
            self._stay_out_of_lifts(state)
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
            wish = replace(member.identity, resource=self._where.node_under(state))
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
        is_sought = self._cancels is not None or not self.member.active
        if is_sought and not (state.point is not None or state.is_lost or state.nodes_left):
            causes += [] if self._where.node_under(state) else [_BETWEEN]
        if self._lift_stop.reason:
            causes.append(self._lift_stop.reason)
        if not self.is_heard:
            causes.insert(0, f"no state for over {self._options.state_timeout:g} s")
        if causes:
            return "; ".join(causes), True
        if self._cancels:
            return "its order is being cancelled", False
        busy = BUSY_WITH + self.work.due[0].type if self.work.due else ""
        return "; ".join(filter(None, (busy, self.work.failure, self._refusal))), False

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
        stays = not (order and order.outstanding)
        follower.reach(reached, standing=stays and self._cancels is None and not state.is_driving)
        self.work.follow(follower, stays)
        follower.busy = bool(self.work.due) or state.is_working

    def _must_stop(self, state: State) -> bool:
        order, follower = self._order, self.follower
        if order and order.is_done and (order.epoch != follower.epoch or follower.forgotten):
            order = self._order = None
        if not self.member.active:
            return bool(order or state.nodes_left) and not state.is_working
        # An action may move the vehicle, as to reach a load. Its pose gets it the room.
        is_at_work = bool(order and not order.outstanding) and any(
            action.id in state.actions for action in self.work.due
        )
        if state.is_lost or not (state.is_automatic and (is_at_work or self._is_on_way(state))):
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
            or self._is_obstinate
        )

    @property
    def _is_obstinate(self) -> bool:
        return self._refused_since is not None and self._now - self._refused_since > _PATIENCE

    def _cancel(self, state: State, sent: list[str]) -> None:
        """A failed cancellation has found no order, which is as good."""
        is_running = any(one in state.actions and not state.has_ended(one) for one in sent)
        has_ended = any(state.has_ended(one) or state.fault_of("actionId", one) for one in sent)
        order = self._order
        if not state.is_automatic:
            sent.clear()
        elif is_running:
            return
        elif not has_ended or state.nodes_left or state.is_driving:
            if self._now - self._sent_at > _ASK_AGAIN:
                self._sent_at = self._now
                sent[:] = [*sent[-20:], self._act("cancelOrder")]
        elif order and order.unconfirmed and not state.refusal_of(order.id, order.update_id):
            self._fence(order, state)
        else:
            if self._is_obstinate and not state.hindrances():
                self.work.give_up(self._refusal)
            self._order = self._refused_since = None
            if not self.member.active or self._locate(state):
                self._cancels = None

    def _fence(self, order: Order, state: State) -> None:
        """Send an order to stay, since the cancellation may have overtaken an unanswered one.

        Orders keep their sequence, so none is on its way once this one is taken or refused.
        """
        if order.id != self._fence_id:
            start = order.base[order.passed - 1]
            if (
                state.point is not None
                and abs(complex(start.x, start.y) - state.point) > self._options.tolerance
            ):
                start = _here(start, state.point)
            self._fence_id, self._sent_at = uuid.uuid4().hex, _NEVER
            order = self._order = Order(
                self._fence_id, order.epoch, start, self.itinerary.style(state)
            )
            order.extend([], [])
        if self._now - self._sent_at >= max(_REPEAT, self.itinerary.factsheet.order_interval):
            self._send_order(order)

    def _locate(self, state: State) -> bool:
        """Give up all releases, if it is known where the vehicle stands."""
        if resource := AT_POSE if state.point is not None else self._where.node_under(state):
            self.follower.stop_at(resource)
            self._anchor = None
        return bool(resource)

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

    def _stay_out_of_lifts(self, state: State) -> None:
        """No order leads into a lift. Free the lift once the vehicle stands before it."""
        follower, place = self.follower, self.follower.place
        self._lift_stop.review(follower.latest, place, self._now)
        has_order = self._order is not None and not self._order.is_done
        if place is None or has_order or state.is_driving or follower.busy:
            return
        if self._lift_stop.must_give_up(self._chart.lifts, place, follower.ahead, self._now):
            if self._anchor is None:
                follower.stop_at(place.resource)
            else:
                self._locate(state)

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
        due = self.work.due if place.duration else []
        if due and place.resource != due[0].resource:
            self.work.give_up(f"it has left {due[0].resource!r}")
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
        return _here(place, state.point)

    def _send_order(self, order: Order) -> None:
        assert order.unconfirmed is not None
        self._sent_at = self._now
        self._send("order", order.unconfirmed)

    def _act(self, kind: str) -> str:
        action_id = uuid.uuid4().hex
        self._send("instantActions", instant_action(action_id, kind, self.version))
        return action_id
