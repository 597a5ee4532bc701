"""Routing a vehicle from a plain Python program."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import rclpy
from builtin_interfaces.msg import Time
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from carp_ros import msg, srv
from carp_ros.drive.body import Pose
from carp_ros.model.checks import check_name, check_seconds
from carp_ros.model.errors import CarpError, ErrorCode, NoRouteError
from carp_ros.model.plan import Plan, Stop
from carp_ros.model.ticks import TICKS_PER_SECOND, to_ticks
from carp_ros.nodes.common import convert, names
from carp_ros.nodes.common.clock import wall_timer
from carp_ros.nodes.vehicle.link import Done, VehicleLink
from carp_ros.traffic.protocol import Outcome, Waypoint

_POLL_SECONDS = 0.1
_TELL_AFTER = 10.0

_log = logging.getLogger("carp_ros")


class VehicleClient:
    """One vehicle's connection to the planner, with a ROS node and a thread of its own.

    ::

        with VehicleClient("agv_1") as client:
            client.register("park_1")
            client.request_route("dock_1")
            for waypoint in client.follow():
                drive_to(waypoint.x, waypoint.y)

    Calls block for at most `timeout` seconds, and raise a `CarpError` if the planner refuses or
    does not answer. The client keeps reporting in the background, and carries on by itself after
    a restart of the planner. The methods may be called from any thread.
    """

    def __init__(self, agent: str, *, namespace: str = "", timeout: float = 10.0) -> None:
        check_name(agent, "the agent name")
        check_seconds(timeout, "timeout")
        self._timeout = timeout
        self._changed = threading.Condition()
        self._one_call = threading.Lock()
        self._closed = False
        self._context = Context()
        rclpy.init(args=[], context=self._context)
        self._node = Node(
            f"carp_client_{names.token(agent)}",
            namespace=namespace,
            context=self._context,
            start_parameter_services=False,
        )
        self._link = VehicleLink(self._node, agent, self._guard)
        poll = self._guard(lambda _: self._link.poll())
        wall_timer(self._node, _POLL_SECONDS, lambda: poll(None))
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def __enter__(self) -> "VehicleClient":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect. The planner keeps the vehicle's place, and soon counts it as silent."""
        with self._changed:
            if self._closed:
                return
            self._closed = True
            self._changed.notify_all()
        self._thread.join()
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def register(self, resource: str, *, pinned: bool = False) -> None:
        """Tell the planner that the vehicle stands on a resource; `pinned`: never move it aside."""
        check_name(resource, "the resource")
        request = srv.RegisterVehicle.Request(resource=resource, pinned=bool(pinned))
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                self._call(lambda done: self._link.register(request, done))
                return
            except CarpError as error:
                # An earlier run of this program keeps the name until it counts as silent.
                if error.code != ErrorCode.VEHICLE_UNAVAILABLE or time.monotonic() > deadline:
                    raise
            time.sleep(5 * _POLL_SECONDS)

    def request_route(
        self,
        goal: str,
        *,
        start: str = "",
        via: Iterable[Stop] = (),
        start_time: float = 0.0,
        leave_at_goal: bool = False,
        wait: bool = False,
        dry_run: bool = False,
    ) -> Plan:
        """Ask for the earliest route to a goal, with the options of `srv/PlanRoute`.

        The plan's times are estimates in ROS time. Drive by `follow` or `released`, never by them.
        """
        check_name(goal, "the goal")
        if start:
            check_name(start, "the start")
        check_seconds(start_time, "start_time", 2**31 - 1)
        seconds, micros = divmod(to_ticks(start_time), TICKS_PER_SECOND)
        request = srv.PlanRoute.Request(
            goal=goal,
            start=start,
            via=[msg.Stop(resource=stop.resource, dwell=float(stop.dwell)) for stop in via],
            start_time=Time(sec=seconds, nanosec=micros * 1000),
            leave_at_goal=bool(leave_at_goal),
            wait=bool(wait),
            dry_run=bool(dry_run),
        )
        return convert.plan_of(self._call(lambda done: self._link.plan(request, done)).plan)

    def cancel(self) -> None:
        """End the errand. The vehicle must still drive what `follow` gives, to a place to stay."""
        self._call(self._link.cancel)

    def remove(self) -> None:
        """Free all that the vehicle holds. Call this only once it is really off the lanes."""
        self._call(self._link.leave)

    def follow(self, timeout: float | None = None) -> Iterator[Waypoint]:
        """Yield each waypoint once it is released. Asking for the next reports it as reached.

        This ends on arrival, or when the vehicle has no errand and nothing left to drive. Called
        without an errand, it drives whatever moves the vehicle aside for others. It also ends if
        an operator removes the vehicle, which must then be registered again.
        It raises `NoRouteError` if the planner releases nothing for `timeout` seconds.
        """
        under_way = not self.arrived
        while waypoint := self._next_waypoint(timeout, under_way):
            yield waypoint
            with self._changed:
                self._link.follower.arrive(waypoint, standing=True)
                self._link.poll()

    def released(self) -> list[Waypoint]:
        """Return the waypoints that may be driven now, for a driver that does not stop at each.

        The list shrinks if another vehicle turns up in the way. If that leaves it empty between
        two waypoints, get to a resource and call `stopped_at`.
        """
        with self._changed:
            follower = self._link.follower
            if follower.ahead:
                follower.reach(0, standing=False)
            return list(follower.ahead)

    def reached(self, waypoint: Waypoint) -> None:
        """Report that the vehicle has got to a waypoint, and so has left all before it."""
        with self._changed:
            follower = self._link.follower
            follower.arrive(waypoint, standing=follower.ahead[-1:] in ([], [waypoint]))
            self._link.poll()

    def stopped_at(self, resource: str) -> None:
        """Report that the vehicle has left its plan and stands on a resource. It gets a new one."""
        check_name(resource, "the resource")
        with self._changed:
            self._link.follower.stop_at(resource)
            self._link.poll()

    def set_pose(self, x: float, y: float, yaw: float) -> None:
        """Add a measured pose to the next reports, for monitors."""
        self._link.pose = Pose(x, y, yaw)

    def set_busy(self, busy: bool) -> None:
        """Say whether the vehicle works where it stands, and so must not be moved aside."""
        with self._changed:
            self._link.follower.busy = bool(busy)
            self._link.poll()

    @property
    def arrived(self) -> bool:
        """The latest errand has ended at its goal."""
        with self._changed:
            return self._link.outcome == Outcome.ARRIVED

    @property
    def reason(self) -> str:
        """Why the vehicle is held up; empty if it is not."""
        return self._link.follower.latest.reason

    def _next_waypoint(self, timeout: float | None, until_arrival: bool) -> Waypoint | None:
        def is_over() -> bool:
            outcome = self._link.outcome
            if self._closed or self._link.follower.removed:
                return True
            if until_arrival and outcome == Outcome.ARRIVED:
                return True
            return outcome != Outcome.UNDER_WAY and self._link.follower.at_end

        def decided() -> bool:
            return is_over() or bool(self._link.follower.ahead)

        with self._changed:
            if timeout is None:
                self._wait_and_tell(decided)
            elif not self._changed.wait_for(decided, timeout):
                message = f"nothing was released for {timeout:g} s: {self.reason or 'no answer'}"
                raise NoRouteError(message, ErrorCode.NO_ANSWER)
            follower = self._link.follower
            if is_over():
                return None
            follower.reach(0, standing=False)
            return follower.ahead[0]

    def _wait_and_tell(self, condition: Callable[[], bool]) -> None:
        """Wait for as long as it takes, and log each reason that lasts."""
        told = ""
        while not self._changed.wait_for(condition, _TELL_AFTER):
            if self.reason and self.reason != told:
                told = self.reason
                _log.warning("%s is held up: %s", self._link.follower.agent, told)

    def _call(self, begin: Callable[[Done], None]) -> Any:
        responses: list[Any] = []
        with self._one_call, self._changed:
            if self._closed:
                raise CarpError("the client is closed", ErrorCode.INVALID_REQUEST)
            deadline = time.monotonic() + self._timeout
            # The link may be registering the vehicle again, which must not be cut short.
            if self._changed.wait_for(lambda: not self._link.calling, self._timeout):
                begin(responses.append)
                self._changed.wait_for(lambda: responses, deadline - time.monotonic())
                self._link.give_up()
        if not responses:
            service = self._node.resolve_service_name(names.PLAN_ROUTE)
            message = f"no planner answered within {self._timeout:g} s; is one serving {service}?"
            raise CarpError(message, ErrorCode.NO_ANSWER)
        if responses[0].error_code:
            raise convert.error_of(responses[0].error_code, responses[0].error_msg)
        return responses[0]

    def _guard(self, callback: Done) -> Done:
        def guarded(argument: Any) -> None:
            with self._changed:
                callback(argument)
                self._changed.notify_all()

        return guarded

    def _spin(self) -> None:
        while not self._closed and self._context.ok():
            self._executor.spin_once(timeout_sec=_POLL_SECONDS)
