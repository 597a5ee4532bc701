"""The PlanFleet service. A batch is solved in a thread, while the executor goes on releasing."""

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
from carp_ros.service.service import Service
from carp_ros.traffic.answers import BatchAnswer
from carp_ros.traffic.batches.batch import Batch, BatchRequest, check_batch_size
from carp_ros.traffic.commands import BeginBatch, CommitBatch


class FleetService:
    """Serves one batch at a time; the next waits in the service's queue."""

    def __init__(
        self, node: Node, service: Service, clock: TrafficClock, outbox: Outbox, services: Services
    ) -> None:
        self._service, self._clock, self._outbox, self._services = service, clock, outbox, services
        self._batch: Batch | None = None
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
        """Give up the batch that is being solved, if any."""
        self._closing.set()
        if self._worker is not None:
            self._worker.join(timeout=2)

    async def _plan_fleet(self, request: Any, response: Any) -> Any:
        response = self._services.answer(self._begin, request, response)
        if self._batch is not None and not response.error_code:
            self._solved, self._crash = Future(), None
            arguments = (self._batch, request.improve)
            self._worker = threading.Thread(target=self._solve, args=arguments, daemon=True)
            self._worker.start()
            await self._solved
            response = self._services.answer(self._finish, request, response)
        self._batch = None
        return response

    def _begin(self, request: Any, response: Any, now: int) -> None:
        check_batch_size(len(request.requests))
        requests, failures = [], []
        for one in request.requests:
            try:
                start_time = self._clock.start_time(one.start_time)
                requests.append((messages.trip_of(one, start_time), one.priority))
            except CarpError as error:
                failures.append(Failure(one.agent, str(error), error.code))
        if failures:
            self._fill(response, BatchAnswer(failures=tuple(failures)))
            return
        batch = BatchRequest(
            tuple(requests), request.improve, request.seed, request.dry_run, request.request_id
        )
        self._batch = self._service.apply(BeginBatch(batch), now)

    def _solve(self, batch: Batch, seconds: float) -> None:
        began = time.monotonic()

        def time_used() -> float:
            return 1.0 if self._closing.is_set() else (time.monotonic() - began) / seconds

        try:
            batch.solve(Budget(time_used=time_used) if seconds else None)
        except Exception as error:
            self._crash = error
        if not self._closing.is_set():
            self._wake.trigger()

    def _finish(self, request: Any, response: Any, now: int) -> None:
        if self._crash is not None:
            raise self._crash
        assert self._batch is not None
        self._fill(response, self._service.apply(CommitBatch(self._batch), now))
        if not request.dry_run:
            agents = [plan.agent for plan in response.plans]
            response.epochs = [self._service.view.epoch(agent) for agent in agents]
            response.release_topics = [self._services.release_topic(agent) for agent in agents]

    def _fill(self, response: Any, answer: BatchAnswer) -> None:
        response.error_code, response.error_msg = int(answer.code), answer.message
        response.plans = [self._outbox.plan_message(plan) for plan in answer.plans]
        response.failures = [
            msg.RouteFailure(agent=one.agent, error_code=int(one.code), error_msg=one.reason)
            for one in answer.failures
        ]
