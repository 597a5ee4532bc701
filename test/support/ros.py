"""Real ROS 2 processes for tests, on this machine only and each with a bounded life."""

import itertools
import os
import time

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from carp_ros import VehicleClient, msg, srv
from carp_ros.nodes.common import convert, local, names

DEADLINE = 30.0

_numbers = itertools.count()

SERVICES = {
    names.PLAN_ROUTE: srv.PlanRoute,
    names.PLAN_FLEET: srv.PlanFleet,
    names.GET_PLANS: srv.GetPlans,
    names.REGISTER_VEHICLE: srv.RegisterVehicle,
    names.JOIN_VEHICLE: srv.JoinVehicle,
    names.REMOVE_VEHICLE: srv.RemoveVehicle,
    names.CANCEL_ROUTE: srv.CancelRoute,
    names.PIN_VEHICLE: srv.PinVehicle,
    names.SET_PAUSE: srv.SetPause,
    names.SET_CLOSURE: srv.SetClosure,
    names.SET_TYPE_CLOSURE: srv.SetTypeClosure,
}


class RosSite:
    """A namespace of its own, with the processes started in it and a node to watch them."""

    def __init__(self, folder):
        self.folder = folder
        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.log_file = folder / "nodes.log"
        self._log = self.log_file.open("ab")
        self._processes, self._clients, self._services = [], [], {}
        self._status = None
        self._context = Context()
        rclpy.init(args=[], context=self._context)
        self.node = Node("test", namespace=self.namespace, context=self._context)
        self.executor = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)

    def close(self):
        for client in self._clients:
            client.close()
        # Each takes a moment to end, so all are asked before any is waited for.
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            local.stop(process)
        self.executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
        self._log.close()
        log = self.log_file.read_text(errors="replace")
        print(log)
        assert "Traceback" not in log

    def start(self, command, remap=(), **parameters):
        """Start `carp COMMAND`. It is ended with the test, or when the test process dies."""
        process = local.start_node(command, parameters, self._log, self.namespace, remap)
        self._processes.append(process)
        return process

    def planner(self, map_file, **parameters):
        """Start a planner and wait until it answers."""
        process = self.start("planner", **{"map": str(map_file), "settle_time": 0, **parameters})
        self.call(names.GET_PLANS, retry=True)
        return process

    def vehicle(self, agent, resource=None, **options):
        """Return a client, registered if a resource is given."""
        client = VehicleClient(agent, namespace=self.namespace, timeout=DEADLINE)
        self._clients.append(client)
        if resource:
            client.register(resource, **options)
        return client

    def until(self, condition, seconds=DEADLINE):
        """Spin until a condition holds, and return its value."""
        deadline = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < deadline, "the condition did not come true in time"
            self.executor.spin_once(timeout_sec=0.02)
        return value

    def client(self, name, kind=None):
        if name not in self._services:
            self._services[name] = self.node.create_client(
                kind or SERVICES[name], name, qos_profile=names.SHARED
            )
        self.until(self._services[name].service_is_ready)
        return self._services[name]

    def call(self, name, retry=False, **fields):
        """Call a service. With `retry`, ask again where discovery may still be under way."""
        deadline = time.monotonic() + DEADLINE
        while True:
            client = self.client(name)
            future = client.call_async(client.srv_type.Request(**fields))
            self.executor.spin_until_future_complete(future, 0.5 if retry else DEADLINE)
            if future.done():
                return future.result()
            assert time.monotonic() < deadline, f"{name} did not answer"

    def plan(self, agent, start, goal, **fields):
        return self.call(names.PLAN_ROUTE, agent=agent, start=start, goal=goal, **fields)

    def plans(self):
        """Return every live plan."""
        return [convert.plan_of(plan) for plan in self.call(names.GET_PLANS).plans if plan.steps]

    def listen(self, kind, topic, qos=names.SHARED):
        """Return a list that gathers a topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def table(self):
        """Return the latest vehicle table by agent."""
        if self._status is None:
            self._status = self.listen(msg.FleetStatus, names.STATUS, names.LATEST)
        return {row.agent: row for row in self.until(lambda: self._status)[-1].vehicles}

    def until_row(self, agent, condition, seconds=DEADLINE):
        """Spin until a vehicle's row in the table meets a condition, and return the row."""
        self.until(lambda: agent in self.table() and condition(self.table()[agent]), seconds)
        return self.table()[agent]
