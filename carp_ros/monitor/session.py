"""The widget's side of ROS. All of it runs in one thread of its own, so no caller ever waits."""

import contextlib
import queue
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor

from carp_ros.monitor.feed import Feed
from carp_ros.monitor.orders import SERVICES, Order, Outcome
from carp_ros.monitor.sites import full_namespace, ros_context, sites, watcher

#: Wall seconds to wait for an answer.
ANSWER_TIMEOUT = 8.0
_POLL, _SURVEY = 0.05, 1.0


class Session:
    """Watches one site at a time, and carries orders to its planner.

    It has a ROS context of its own: rqt's node is spun by another thread, in which ending a
    subscription for a change of site is not safe.
    """

    def __init__(self, namespace: str = "/") -> None:
        self.namespace = full_namespace(namespace)
        #: The namespaces that have a planner.
        self.sites: list[str] = []
        self.outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
        self._orders: queue.SimpleQueue[tuple[str, Order]] = queue.SimpleQueue()
        self._site: _Site | None = None
        self._closing, self._may_run = threading.Event(), threading.Event()
        self._may_run.set()
        self._stack = contextlib.ExitStack()
        context = self._stack.enter_context(ros_context())
        self._thread = threading.Thread(target=self._run, args=(context,), daemon=True)
        self._thread.start()

    @property
    def feed(self) -> Feed | None:
        """The chosen site's messages; None for a moment after choosing."""
        site = self._site
        return site.feed if site and site.namespace == self.namespace else None

    def choose(self, namespace: str) -> None:
        """Watch another site."""
        self.namespace = full_namespace(namespace)

    def send(self, order: Order) -> None:
        """Call a service of the site that is chosen now. One outcome follows."""
        self._orders.put((self.namespace, order))

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Begin no new message for a moment, and so leave the interpreter to the caller.

        Painting gives up Python's global lock hundreds of times a frame, and would wait for it
        each time while a burst of plans is being read.
        """
        self._may_run.clear()
        try:
            yield
        finally:
            self._may_run.set()

    def close(self) -> None:
        """Leave ROS."""
        self._closing.set()
        self._thread.join()
        self._stack.close()

    def _run(self, context: Context) -> None:
        executor = SingleThreadedExecutor(context=context)
        surveyed_at = 0.0
        while context.ok() and not self._closing.is_set():
            if not self._may_run.wait(_POLL):
                self._may_run.set()
            try:
                site = self._chosen_site(context, executor)
                executor.spin_once(timeout_sec=_POLL)
                site.collect()
                if time.monotonic() - surveyed_at > _SURVEY:
                    self.sites, surveyed_at = sites(site.node), time.monotonic()
            except Exception as error:
                # Ctrl-C in rqt ends every context. Anything else must not freeze the picture.
                if context.ok():
                    traceback.print_exc()
                    self.outcomes.put(Outcome(False, f"The monitor met an error: {error}"))
                    self._closing.wait(_SURVEY)
        if self._site is not None:
            self._site.close()
        executor.shutdown()

    def _chosen_site(self, context: Context, executor: SingleThreadedExecutor) -> "_Site":
        while not self._orders.empty():
            namespace, order = self._orders.get()
            if self._site is not None and self._site.namespace == namespace:
                self._site.call(order)
            else:
                self.outcomes.put(order.failure("the site was changed"))
        if self._site is not None and self._site.namespace != self.namespace:
            old, self._site = self._site, None
            executor.remove_node(old.node)
            old.close()
        if self._site is None:
            self._site = _Site(context, self.namespace, self.outcomes.put)
            executor.add_node(self._site.node)
        return self._site


class _Site:
    """A node in one namespace, and its calls under way."""

    def __init__(self, context: Context, namespace: str, tell: Callable[[Outcome], None]) -> None:
        self.namespace, self._tell = namespace, tell
        self.node = watcher(context, namespace)
        self.feed = Feed(self.node)
        self._clients: dict[str, Any] = {
            name: self.node.create_client(kind, name) for name, kind in SERVICES.items()
        }
        self._calls: list[tuple[Order, Any, float]] = []

    def call(self, order: Order) -> None:
        client = self._clients[order.service]
        if client.service_is_ready():
            deadline = time.monotonic() + ANSWER_TIMEOUT
            self._calls.append((order, client.call_async(order.request), deadline))
        else:
            self._tell(order.failure("the planner cannot be reached"))

    def collect(self, give_up: bool = False) -> None:
        for call in list(self._calls):
            order, future, deadline = call
            if future.done():
                self._tell(order.outcome(future.result()))
            elif give_up or time.monotonic() > deadline:
                self._clients[order.service].remove_pending_request(future)
                self._tell(order.outcome(None))
            else:
                continue
            self._calls.remove(call)

    def close(self) -> None:
        self.collect(give_up=True)
        self.node.destroy_node()
