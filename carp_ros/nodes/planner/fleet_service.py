"""The PlanFleet service. A wave is solved in a thread, while the executor goes on releasing."""

import threading
import time
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.task import Future

from carp_ros import msg, srv
from carp_ros.model.errors import CarpError
from carp_ros.nodes.common import names
from carp_ros.nodes.common.clock import TrafficClock
from carp_ros.nodes.planner import messages
from carp_ros.nodes.planner.outbox import Outbox
from carp_ros.nodes.planner.services import Services
from carp_ros.planning.fleet.budget import Budget
from carp_ros.planning.fleet.result import Failure
from carp_ros.traffic.control import Traffic
from carp_ros.traffic.waves.wave import Wave, WaveAnswer, WaveRequest, check_wave_size


class FleetService:
    """Serves one wave at a time; the next waits in the service's queue."""

    def __init__(
        self, node: Node, traffic: Traffic, clock: TrafficClock, outbox: Outbox, services: Services
    ) -> None:
        self._traffic, self._clock, self._outbox, self._services = traffic, clock, outbox, services
        self._wave: Wave | None = None
        self._worker: threading.Thread | None = None
        self._crash: Exception | None = None
        self._closing = threading.Event()
        self._solved: Any = Future()
        # The future is completed in the executor's thread, which every rclpy version notices.
        self._wake = node.create_guard_condition(lambda: self._solved.set_result(True))
        # A callback that awaits keeps its group busy, so it must not be the node's default group.
        node.create_service(
            srv.PlanFleet,
            names.PLAN_FLEET,
            self._plan_fleet,  # type: ignore[arg-type, unused-ignore]
            qos_profile=names.SHARED,
            callback_group=MutuallyExclusiveCallbackGroup(),
        )

    def close(self) -> None:
        """Give up the wave that is being solved, if any."""
        self._closing.set()
        if self._worker is not None:
            self._worker.join(timeout=2)

    async def _plan_fleet(self, request: Any, response: Any) -> Any:
        response = self._services.answer(self._begin, request, response)
        if self._wave is not None and not response.error_code:
            self._solved, self._crash = Future(), None
            arguments = (self._wave, request.improve)
            self._worker = threading.Thread(target=self._solve, args=arguments, daemon=True)
            self._worker.start()
            await self._solved
            response = self._services.answer(self._finish, request, response)
        self._wave = None
        return response

    def _begin(self, request: Any, response: Any, now: int) -> None:
        check_wave_size(len(request.requests))
        requests, failures = [], []
        for one in request.requests:
            try:
                start_time = self._clock.start_time(one.start_time)
                requests.append((messages.trip_of(one, start_time), one.priority))
            except CarpError as error:
                failures.append(Failure(one.agent, str(error), error.code))
        if failures:
            self._fill(response, WaveAnswer(failures=tuple(failures)))
            return
        wave = WaveRequest(
            tuple(requests), request.improve, request.seed, request.dry_run, request.request_id
        )
        self._wave = Wave(self._traffic, wave, now)

    def _solve(self, wave: Wave, seconds: float) -> None:
        began = time.monotonic()

        def time_used() -> float:
            return 1.0 if self._closing.is_set() else (time.monotonic() - began) / seconds

        try:
            wave.solve(Budget(time_used=time_used) if seconds else None)
        except Exception as error:
            self._crash = error
        if not self._closing.is_set():
            self._wake.trigger()

    def _finish(self, request: Any, response: Any, now: int) -> None:
        if self._crash is not None:
            raise self._crash
        assert self._wave is not None
        agents = [one.agent for one in request.requests]
        with self._services.thriftily(agents, request.dry_run, response):
            self._fill(response, self._wave.commit(now))
        if not request.dry_run:
            known, agents = self._traffic.site.vehicles, [plan.agent for plan in response.plans]
            response.epochs = [known[agent].epoch if agent in known else 0 for agent in agents]
            response.release_topics = [self._services.release_topic(agent) for agent in agents]

    def _fill(self, response: Any, answer: WaveAnswer) -> None:
        response.error_code, response.error_msg = int(answer.code), answer.message
        response.plans = [self._outbox.plan_message(plan) for plan in answer.plans]
        response.failures = [
            msg.RouteFailure(agent=one.agent, error_code=int(one.code), error_msg=one.reason)
            for one in answer.failures
        ]
