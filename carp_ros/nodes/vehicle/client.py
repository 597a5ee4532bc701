"""Routing a vehicle from a plain Python program."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from carp_ros.drive.body import Pose
from carp_ros.model.checks import check_name, check_seconds
from carp_ros.model.errors import CarpError, ErrorCode, NoRouteError
from carp_ros.model.plan import Plan, Stop
from carp_ros.model.ticks import to_ticks
from carp_ros.nodes.common import convert, names
from carp_ros.nodes.vehicle.key import DriverKey
from carp_ros.nodes.vehicle.link import Done, VehicleLink
from carp_ros.nodes.vehicle.radio import Radio, another_radio
from carp_ros.protocol.membership import Membership
from carp_ros.protocol.messages import AT_POSE, Outcome, Registration, Request, Stands, Waypoint

_POLL_SECONDS = 0.1
_TELL_AFTER = 10.0
#: Seconds for which a pose shows that a vehicle that has left the map still stands there.
_POSE_LIFE = 2.0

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
    a restart of the planner or an outage. The methods may be called from any thread.
    """

    def __init__(self, agent: str, *, namespace: str = "", timeout: float = 10.0) -> None:
        check_name(agent, "the agent name")
        check_seconds(timeout, "timeout")
        self._timeout = timeout
        self._changed = threading.Condition()
        self._one_call = threading.Lock()
        self._closed = False
        self._name = f"carp_client_{names.token(agent)}", namespace
        self._radio = radio = Radio(*self._name)
        topic = radio.node.resolve_topic_name(names.PROGRESS)
        self._key = DriverKey(radio.node.context.get_domain_id(), topic, agent)
        self._member = Membership(Registration(agent, driver=self._key.text))
        self._link = VehicleLink(radio.node, self._member, self._guard)
        self._link.on_rejoin, self._link.may_register = self._on_rejoin, True
        self._has_registered = False
        #: Why the name is another vehicle's, which this client must then leave alone.
        self._refusal: CarpError | None = None
        self._posed_at = 0.0
        self._thread = threading.Thread(target=self._keep_up, daemon=True)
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
        self._radio.close()
        self._key.close()

    def register(self, resource: str = "", *, pinned: bool = False, level: str = "") -> None:
        """Tell the planner where the vehicle stands; `pinned`: never move it aside.

        Without a resource, that is the pose last set, on `level` if the map has several.
        The first call takes up the errand that an earlier run of the program left unfinished, and
        a later one ends the errand.
        """
        wish = replace(
            self._member.identity,
            resource=resource,
            pinned=bool(pinned),
            afresh=self._has_registered,
        )
        if resource != "" or (pose := self._link.pose) is None:
            check_name(resource, "the resource")
        else:
            wish = replace(wish, stands=Stands.AT_POSE, point=complex(pose.x, pose.y), level=level)
        deadline = time.monotonic() + self._timeout
        while True:
            try:
                response = self._call(lambda done: self._link.join(wish, done))
                break
            except CarpError as error:
                # An earlier run on another machine keeps the name until it counts as silent.
                if error.code != ErrorCode.VEHICLE_UNAVAILABLE:
                    raise
                self._refusal = error
                if time.monotonic() > deadline:
                    raise
            time.sleep(5 * _POLL_SECONDS)
        self._has_registered, self._refusal = True, None
        if response.goal:
            with self._changed:
                self._changed.wait_for(lambda: self._link.follower.latest.known, self._timeout)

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
        request = Request(
            self._member.identity.agent,
            goal,
            start,
            to_ticks(start_time),
            via=tuple(via),
            leave_at_goal=bool(leave_at_goal),
            wait=bool(wait),
            dry_run=bool(dry_run),
        )
        with self._changed:
            if start and self._link.follower.has_left:
                self._link.pose = None  # To enter anew, it must be off the lanes.
                self._link.poll()
        return convert.plan_of(self._command(lambda done: self._link.plan(request, done)).plan)

    def cancel(self) -> None:
        """End the errand. The vehicle must still drive what `follow` gives, to a place to stay."""
        self._command(self._link.cancel)

    def remove(self) -> None:
        """Free all that the vehicle holds. Call this only once it is really off the lanes."""
        self._command(self._link.leave)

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

        The list shrinks if another vehicle turns up in the way. If that leaves it empty, come
        to rest, and call `reached` for a waypoint that it had, or else `stopped_at`.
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

    def stopped_at(self, resource: str = "") -> None:
        """Report that the vehicle has left its plan and stands still. It gets a new one.

        Without a resource, it stands at the pose last set, and its next waypoint leads back.
        """
        if resource != "" or self._link.pose is None:
            check_name(resource, "the resource")
        with self._changed:
            self._link.follower.stop_at(resource or AT_POSE)
            self._link.poll()

    def set_pose(self, x: float, y: float, yaw: float) -> None:
        """Add a measured pose to the reports. Others are kept away from it, wherever it is."""
        self._link.pose, self._posed_at = Pose(float(x), float(y), float(yaw)), time.monotonic()

    def set_busy(self, busy: bool) -> None:
        """Say whether the vehicle works where it stands, and so must not be moved.

        A program that may restart during the work says so before it calls `register`.
        """
        with self._changed:
            self._link.follower.busy = bool(busy)
            self._link.poll()

    @property
    def arrived(self) -> bool:
        """The latest errand has ended at its goal."""
        with self._changed:
            return self._member.outcome == Outcome.ARRIVED

    @property
    def reason(self) -> str:
        """Why the vehicle is held up; empty if it is not."""
        return self._link.follower.latest.reason

    def _next_waypoint(self, timeout: float | None, until_arrival: bool) -> Waypoint | None:
        def is_over() -> bool:
            outcome = self._member.outcome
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

    def _command(self, begin: Callable[[Done], None]) -> Any:
        if self._refusal is not None:
            raise NoRouteError(f"not registered: {self._refusal}", self._refusal.code)
        return self._call(begin)

    def _call(self, begin: Callable[[Done], None]) -> Any:
        responses: list[Any] = []
        with self._one_call, self._changed:
            if self._closed:
                raise CarpError("the client is closed", ErrorCode.INVALID_REQUEST)
            deadline = time.monotonic() + self._timeout
            # The link may be registering the vehicle again, which must not be cut short.
            self._changed.wait_for(lambda: not self._member.is_returning, self._timeout * 0.8)
            if self._changed.wait_for(lambda: not self._link.calling, deadline - time.monotonic()):
                begin(responses.append)
                self._changed.wait_for(lambda: responses, deadline - time.monotonic())
                self._link.give_up()
        if not responses:
            service = self._radio.node.resolve_service_name(names.PLAN_ROUTE)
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

    def _on_rejoin(self, response: Any) -> None:
        is_taken = response.error_code == ErrorCode.VEHICLE_UNAVAILABLE
        self._refusal = (
            convert.error_of(response.error_code, response.error_msg) if is_taken else None
        )
        if response.error_code:
            warning = f"{self._link.follower.agent} was refused: {response.error_msg}"
            self._radio.node.get_logger().warning(warning, throttle_duration_sec=10)

    def _keep_up(self) -> None:
        """Report in the background, and replace the node when it is cut off."""
        while not self._closed:
            if self._link.is_cut_off and (new := another_radio(self._radio.node, [self._link])):
                with self._changed:
                    old, self._radio = self._radio, new
                    self._link.move_to(new.node, self._guard)
                old.close()
            with self._changed:
                if self._link.follower.has_left and time.monotonic() - self._posed_at > _POSE_LIFE:
                    self._link.pose = None
                self._link.poll()
                self._changed.notify_all()
            time.sleep(_POLL_SECONDS)
