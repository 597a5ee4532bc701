"""Service calls to a server that may never answer."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

#: Requests of one client whose answers are still waited for.
_MOST_PENDING = 20


class Calls:
    """Forgets the oldest requests, which rclpy would keep for good."""

    def __init__(self) -> None:
        self._pending: dict[Any, deque[Any]] = defaultdict(deque)

    def make(self, client: Any, request: Any, done: Callable[[Any], None]) -> None:
        """Send a request, and call `done` with the response if one comes."""
        pending = self._pending[client]
        pending.append(future := client.call_async(request))
        future.add_done_callback(lambda answer: done(answer.result()))
        if len(pending) > _MOST_PENDING:
            client.remove_pending_request(pending.popleft())
