"""The planner's services. Each changes the traffic, has it stored, and only then answers."""

import contextlib
import math
import time
import traceback
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from carp_ros import srv
from carp_ros.model.errors import CarpError, ErrorCode, InputError, StorageError
from carp_ros.nodes.common import convert, names
from carp_ros.nodes.common.clock import TrafficClock
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.traffic.control import Traffic

#: Wall seconds between attempts to write to a failing disk.
_REST = 1.0

#: Fills a response from a request, given the traffic time.
Handler = Callable[[Any, Any, int], None]


class Services:
    """Serves one site's traffic on a node."""

    def __init__(self, node: Node, traffic: Traffic, clock: TrafficClock, outbox: Outbox) -> None:
        self._node, self._traffic, self._clock, self._outbox = node, traffic, clock, outbox
        self._failed_at = -_REST
        self.serve(srv.RegisterVehicle, names.REGISTER_VEHICLE, self._register)
        self.serve(srv.RemoveVehicle, names.REMOVE_VEHICLE, self._remove)
        self.serve(srv.CancelRoute, names.CANCEL_ROUTE, self._cancel)
        self.serve(srv.PinVehicle, names.PIN_VEHICLE, self._pin)
        self.serve(srv.SetClosure, names.SET_CLOSURE, self._set_closure)
        self._create(srv.GetPlans, names.GET_PLANS, self._get_plans)
        self._create(srv.PlanRoute, names.PLAN_ROUTE, self._timed_plan_route)

    @property
    def is_resting(self) -> bool:
        """A write has just failed. Each failure means reloading, so routine changes should wait."""
        return time.monotonic() - self._failed_at < _REST

    def serve(self, kind: Any, name: str, handler: Handler) -> None:
        """Offer a service whose response has `error_code` and `error_msg`."""
        self._create(kind, name, lambda request, response: self.answer(handler, request, response))

    def _create(self, kind: Any, name: str, callback: Callable[[Any, Any], Any]) -> None:
        self._node.create_service(kind, name, callback, qos_profile=names.SHARED)

    def answer(self, handler: Handler, request: Any, response: Any) -> Any:
        """Run a handler. Whatever goes wrong becomes an error code, and the node lives on."""
        try:
            handler(request, response, self._clock.now())
            self.commit(getattr(response, "plan", None))
            self._outbox.before_answer()
            return response
        except CarpError as error:
            code, message = error.code, str(error)
        except Exception as error:
            self._node.get_logger().error(traceback.format_exc())
            with contextlib.suppress(StorageError):
                self._traffic.recover()
            code, message = ErrorCode.INTERNAL_ERROR, f"internal error: {error!r}"
        return type(response)(error_code=int(code), error_msg=message)

    def commit(self, built: Any = None) -> None:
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
        outbox.tell(news, built)

    def _timed_plan_route(self, request: Any, response: Any) -> Any:
        began = time.perf_counter()
        response = self.answer(self._plan_route, request, response)
        self._outbox.count_request(time.perf_counter() - began, response.error_code != 0)
        return response

    def _plan_route(self, request: Any, response: Any, now: int) -> None:
        start_time = self._clock.start_time(request.start_time)
        answer = self._traffic.request(convert.request_of(request, start_time), now)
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
        try:
            self.commit()
        except StorageError:
            self._node.get_logger().debug("answering with the plans that are stored")
        plans = map(self._traffic.plan, self._traffic.site.vehicles)
        response.plans = [self._outbox.plan_message(plan) for plan in plans]
        return response

    def _register(self, request: Any, response: Any, now: int) -> None:
        resource = request.resource or self._resource_at(request.x, request.y, request.level)
        self._traffic.register(request.agent, resource, now, request.pinned, request.request_id)
        response.resource = resource
        self._introduce(request.agent, response)

    def _resource_at(self, x: float, y: float, level: str) -> str:
        graph = self._traffic.site.graph
        if graph.floor is None:
            raise InputError("the map has no positions, so name the resource")
        if not (math.isfinite(x) and math.isfinite(y)):
            raise InputError(f"({x}, {y}) is not a position")
        levels = graph.floor.level_names
        if level not in levels and (level or len(levels) > 1):
            raise InputError(f"the level must be one of {list(levels)}, not {level!r}")
        resource, distance = graph.floor.nearest(x, y, level)
        if distance > graph.floor.radius:
            message = (
                f"no resource lies within {graph.floor.radius:g} m of ({x:g}, {y:g}); the nearest "
                f"is {graph.ids[resource]!r}, {distance:.2f} m away"
            )
            raise InputError(message, ErrorCode.UNKNOWN_RESOURCE)
        return graph.ids[resource]

    def _remove(self, request: Any, _: Any, now: int) -> None:
        self._traffic.remove(request.agent, now, request.force, request.epoch)

    def _cancel(self, request: Any, response: Any, now: int) -> None:
        self._traffic.cancel(request.agent, now, request.request_id)
        revision = self._traffic.site.counters["revision"]
        response.plan = self._outbox.plan_message(self._traffic.plan(request.agent, revision))

    def _pin(self, request: Any, _: Any, __: int) -> None:
        self._traffic.pin(request.agent, request.pinned)

    def _set_closure(self, request: Any, _: Any, now: int) -> None:
        self._traffic.set_closure(
            request.resource, now, request.to, request.closed, request.one_way
        )
