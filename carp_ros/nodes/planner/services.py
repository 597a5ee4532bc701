"""The planner's ROS services. Each turns its request into a command, and the answer back."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from carp_ros import srv
from carp_ros.model.errors import CarpError, ErrorCode, InputError
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import TrafficClock
from carp_ros.nodes.planner import messages
from carp_ros.nodes.planner.feed import Feed
from carp_ros.nodes.planner.log import log_exception
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.protocol.messages import Outcome, Registration, Release, Stands
from carp_ros.service.service import Service
from carp_ros.traffic.commands import Ask, Cancel, Join, Pause, Pin, Remove, SetClosure

#: Fills a response from a request, given the traffic time.
Handler = Callable[[Any, Any, int], None]


class Services:
    """Serves one site on a node."""

    def __init__(
        self, node: Node, service: Service, clock: TrafficClock, outbox: Outbox, feed: Feed
    ) -> None:
        self._node, self._service, self._clock = node, service, clock
        self._outbox, self._feed = outbox, feed
        # In this order, since a client that finds only the second falls back on it.
        self._serve(srv.JoinVehicle, names.JOIN_VEHICLE, self._join)
        self._serve(srv.RegisterVehicle, names.REGISTER_VEHICLE, self._register)
        self._serve(srv.RemoveVehicle, names.REMOVE_VEHICLE, self._remove)
        self._serve(srv.CancelRoute, names.CANCEL_ROUTE, self._cancel)
        self._serve(srv.PinVehicle, names.PIN_VEHICLE, self._pin)
        self._serve(srv.SetClosure, names.SET_CLOSURE, self._set_closure)
        self._serve(srv.SetTypeClosure, names.SET_TYPE_CLOSURE, self._set_closure)
        self._serve(srv.SetPause, names.SET_PAUSE, self._pause)
        self._create(srv.GetPlans, names.GET_PLANS, self._get_plans)
        self._create(srv.PlanRoute, names.PLAN_ROUTE, self._timed_plan_route)

    def answer(self, handler: Handler, request: Any, response: Any) -> Any:
        """Take all reports, and then run a handler. What goes wrong becomes an error code."""
        try:
            self._feed.listen()
            handler(request, response, self._clock.now())
            self._outbox.before_answer()
            return response
        except CarpError as error:
            code, message = error.code, str(error)
        except Exception as error:
            log_exception(self._node)
            code, message = ErrorCode.INTERNAL_ERROR, f"internal error: {error}"
        return type(response)(error_code=int(code), error_msg=message)

    def release_topic(self, agent: str) -> str:
        """Return the whole name of the topic on which a vehicle's releases arrive."""
        return self._node.resolve_topic_name(names.vehicle_topic(agent, "release"))

    def _serve(self, kind: Any, name: str, handler: Handler) -> None:
        """Offer a service whose response has `error_code` and `error_msg`."""
        self._create(kind, name, lambda request, response: self.answer(handler, request, response))

    def _create(self, kind: Any, name: str, callback: Callable[[Any, Any], Any]) -> None:
        self._node.create_service(kind, name, callback, qos_profile=names.SHARED)

    def _timed_plan_route(self, request: Any, response: Any) -> Any:
        began = time.perf_counter()

        def plan_route(request: Any, response: Any, now: int) -> None:
            nonlocal began
            began = time.perf_counter()  # The reports that came first do not count.
            self._plan_route(request, response, now)

        response = self.answer(plan_route, request, response)
        self._outbox.count_request(time.perf_counter() - began, response.error_code != 0)
        return response

    def _plan_route(self, request: Any, response: Any, now: int) -> None:
        asked = messages.request_of(request, self._clock.start_time(request.start_time))
        self._outbox.reply_first()
        answer = self._service.apply(Ask(asked), now)
        response.error_code, response.error_msg = int(answer.code), answer.message
        response.waiting = answer.waiting
        if answer.plan is not None:
            response.plan = self._outbox.plan_message(answer.plan)
            if request.agent in self._service.view.agents and not request.dry_run:
                self._introduce(request.agent, response)

    def _introduce(self, agent: str, response: Any) -> None:
        """Tell a caller what the vehicle needs in order to follow releases."""
        response.epoch = self._service.view.epoch(agent)
        response.release_topic = self.release_topic(agent)

    def _get_plans(self, _: Any, response: Any) -> Any:
        try:
            self._feed.republish_retimed()
            view = self._service.view
            response.plans = [self._outbox.plan_message(view.plan(agent)) for agent in view.agents]
        except Exception:
            log_exception(self._node)  # The response has no field for an error.
        return response

    def _register(self, request: Any, response: Any, now: int) -> None:
        registration = Registration(
            request.agent,
            request.resource,
            stands=Stands.ON_RESOURCE if request.resource else Stands.AT_POSE,
            point=complex(request.x, request.y),
            level=request.level,
            pinned=request.pinned,
            request_id=request.request_id,
        )
        self._take_on(registration, response, now)

    def _join(self, request: Any, response: Any, now: int) -> None:
        start_time = 0
        with contextlib.suppress(InputError):  # A clock that was reset must not keep a body out.
            start_time = self._clock.start_time(request.errand.start_time)
        release = self._take_on(messages.registration_of(request, start_time), response, now)
        response.goal = release.goal if release.outcome == Outcome.UNDER_WAY else ""
        if (floor := self._service.view.graph.floor) is not None:
            response.frame, response.level_names = floor.frame, list(floor.level_names)

    def _take_on(self, registration: Registration, response: Any, now: int) -> Release:
        release = self._service.apply(Join(registration), now)
        response.resource = release.waypoints[0].resource if release.waypoints else ""
        self._introduce(registration.agent, response)
        return release

    def _remove(self, request: Any, _: Any, now: int) -> None:
        self._service.apply(Remove(request.agent, request.force, request.epoch), now)

    def _cancel(self, request: Any, response: Any, now: int) -> None:
        self._service.apply(Cancel(request.agent, request.request_id), now)
        view = self._service.view
        response.plan = self._outbox.plan_message(view.plan(request.agent, view.revision))

    def _pin(self, request: Any, _: Any, now: int) -> None:
        self._service.apply(Pin(request.agent, request.pinned), now)

    def _pause(self, request: Any, _: Any, now: int) -> None:
        self._service.apply(Pause(request.paused), now)

    def _set_closure(self, request: Any, _: Any, now: int) -> None:
        only_for = getattr(request, "type", None)
        closure = SetClosure(
            request.resource, request.to, request.closed, request.one_way, only_for
        )
        self._service.apply(closure, now)
