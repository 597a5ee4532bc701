"""The planner's services. Each changes the traffic, has it stored, and only then answers."""

import contextlib
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.node import Node

from carp_ros import srv
from carp_ros.model.errors import CarpError, ErrorCode, InputError, StorageError
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import TrafficClock
from carp_ros.nodes.planner import messages
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.nodes.planner.thrift import Thrift
from carp_ros.protocol.messages import Outcome, Registration, Release, Stands
from carp_ros.traffic.control import Traffic

#: Wall seconds between attempts to write to a failing disk.
_REST = 1.0

#: Fills a response from a request, given the traffic time.
Handler = Callable[[Any, Any, int], None]


class Services:
    """Serves one site's traffic on a node."""

    def __init__(
        self,
        node: Node,
        traffic: Traffic,
        clock: TrafficClock,
        outbox: Outbox,
        listen: Callable[[], None],
    ) -> None:
        """`listen` takes the reports that have come, which go before any request."""
        self._listen, self._thrift = listen, Thrift()
        self._node, self._traffic, self._clock, self._outbox = node, traffic, clock, outbox
        self._failed_at = -_REST
        # In this order, since a client that finds only the second falls back on it.
        self.serve(srv.JoinVehicle, names.JOIN_VEHICLE, self._join)
        self.serve(srv.RegisterVehicle, names.REGISTER_VEHICLE, self._register)
        self.serve(srv.RemoveVehicle, names.REMOVE_VEHICLE, self._remove)
        self.serve(srv.CancelRoute, names.CANCEL_ROUTE, self._cancel)
        self.serve(srv.PinVehicle, names.PIN_VEHICLE, self._pin)
        self.serve(srv.SetClosure, names.SET_CLOSURE, self._set_closure)
        self.serve(srv.SetTypeClosure, names.SET_TYPE_CLOSURE, self._set_closure)
        self.serve(srv.SetPause, names.SET_PAUSE, self._pause)
        self._create(srv.GetPlans, names.GET_PLANS, self._get_plans)
        self._create(srv.PlanRoute, names.PLAN_ROUTE, self._timed_plan_route)

    @property
    def is_resting(self) -> bool:
        """A write has just failed, so routine ones should wait."""
        return time.monotonic() - self._failed_at < _REST

    def serve(self, kind: Any, name: str, handler: Handler) -> None:
        """Offer a service whose response has `error_code` and `error_msg`."""
        self._create(kind, name, lambda request, response: self.answer(handler, request, response))

    def _create(self, kind: Any, name: str, callback: Callable[[Any, Any], Any]) -> None:
        self._node.create_service(kind, name, callback, qos_profile=names.SHARED)

    def answer(self, handler: Handler, request: Any, response: Any) -> Any:
        """Run a handler. Whatever goes wrong becomes an error code, and the node lives on."""
        self._listen()
        try:
            handler(request, response, self._clock.now())
            self.commit(getattr(response, "plan", None))
            self._outbox.before_answer()
            return response
        except CarpError as error:
            code, message = error.code, str(error)
        except Exception as error:
            self._node.get_logger().error(traceback.format_exc())
            self._traffic.recover()
            code, message = ErrorCode.INTERNAL_ERROR, f"internal error: {error!r}"
        self.commit_if_possible()
        return type(response)(error_code=int(code), error_msg=message)

    def commit_if_possible(self) -> None:
        """Store and publish routine changes. While the disk fails, only halts are told."""
        if self.is_resting:
            self._outbox.channels.tell_halts()
        else:
            with contextlib.suppress(StorageError):
                self.commit()

    @contextlib.contextmanager
    def thriftily(self, agents: list[str], dry_run: bool, response: Any) -> Iterator[None]:
        """Plan for some agents, with less effort if their like keep being refused."""
        began, known = time.perf_counter(), self._traffic.site.vehicles
        is_trial = dry_run or not all(agent in known for agent in agents)
        with self._traffic.dispatcher.frugal(self._thrift.is_due(agents, is_trial)):
            yield
        if response.error_code or getattr(response, "waiting", False):
            self._thrift.note_refusal(agents, time.perf_counter() - began)

    def commit(self, reply: Any = None) -> None:
        """Store all changes and publish them, or raise `StorageError`."""
        outbox = self._outbox
        try:
            news = self._traffic.flush()
        except StorageError as error:
            if not outbox.storage_error:
                self._node.get_logger().error(f"{error}; nothing is released until it can be")
            outbox.storage_error, self._failed_at = str(error), time.monotonic()
            outbox.channels.tell_halts()
            raise
        if outbox.storage_error and news.stored:
            outbox.storage_error = ""
            self._node.get_logger().info("the state file can be written again")
        outbox.tell(news, reply)

    def _timed_plan_route(self, request: Any, response: Any) -> Any:
        self._listen()
        began = time.perf_counter()
        response = self.answer(self._plan_route, request, response)
        self._outbox.count_request(time.perf_counter() - began, response.error_code != 0)
        return response

    def _plan_route(self, request: Any, response: Any, now: int) -> None:
        start_time = self._clock.start_time(request.start_time)
        with self.thriftily([request.agent], request.dry_run, response):
            answer = self._traffic.request(messages.request_of(request, start_time), now)
            response.error_code, response.error_msg = int(answer.code), answer.message
            response.waiting = answer.waiting
        if answer.plan is not None:
            response.plan = self._outbox.plan_message(answer.plan)
            if request.agent in self._traffic.site.vehicles and not request.dry_run:
                self._introduce(request.agent, response)

    def _introduce(self, agent: str, response: Any) -> None:
        """Tell a caller what the vehicle needs in order to follow releases."""
        response.epoch = self._traffic.site.vehicles[agent].epoch
        response.release_topic = self.release_topic(agent)

    def release_topic(self, agent: str) -> str:
        """Return the whole name of the topic on which a vehicle's releases arrive."""
        return self._node.resolve_topic_name(names.vehicle_topic(agent, "release"))

    def _get_plans(self, _: Any, response: Any) -> Any:
        self._traffic.revise_retimed()
        self.commit_if_possible()
        plans = map(self._traffic.plan, self._traffic.site.vehicles)
        response.plans = [self._outbox.plan_message(plan) for plan in plans]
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
        if (floor := self._traffic.site.graph.floor) is not None:
            response.frame, response.level_names = floor.frame, list(floor.level_names)

    def _take_on(self, registration: Registration, response: Any, now: int) -> Release:
        release = self._traffic.join(registration, now)
        response.resource = release.waypoints[0].resource if release.waypoints else ""
        self._introduce(registration.agent, response)
        return release

    def _remove(self, request: Any, _: Any, now: int) -> None:
        self._traffic.remove(request.agent, now, request.force, request.epoch)

    def _cancel(self, request: Any, response: Any, now: int) -> None:
        self._traffic.cancel(request.agent, now, request.request_id)
        revision = self._traffic.site.counters["revision"]
        response.plan = self._outbox.plan_message(self._traffic.plan(request.agent, revision))

    def _pin(self, request: Any, _: Any, __: int) -> None:
        self._traffic.pin(request.agent, request.pinned)

    def _pause(self, request: Any, _: Any, __: int) -> None:
        self._traffic.pause(request.paused)

    def _set_closure(self, request: Any, _: Any, now: int) -> None:
        self._traffic.set_closure(
            request.resource,
            now,
            request.to,
            request.closed,
            request.one_way,
            getattr(request, "type", None),
        )
