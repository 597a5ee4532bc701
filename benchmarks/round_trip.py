"""The PlanRoute round trip with many live plans, beside an echo service with the same reply.

    python benchmarks/round_trip.py MAP SCEN

Each call commits a plan, is followed by an echo call whose ready-made reply has as many steps,
and is then removed again. Another process subscribes to the plans and loads throughout.
"""

import argparse
import statistics
import subprocess
import sys
import time

import rclpy
from harness import bench

from carp_ros import load_tasks, msg, srv
from carp_ros.nodes.common import names

ECHO = "echo"
LONGEST_LIFE = 600


def serve_echo() -> None:
    """Answer with as many ready-made steps as the request's `request_id` says."""
    steps = [msg.PlanStep(resource="123,45") for _ in range(5000)]

    def reply(request: srv.PlanRoute.Request, response: srv.PlanRoute.Response) -> object:
        response.plan.steps = steps[: int(request.request_id)]
        return response

    node = rclpy.create_node("echo")
    node.create_service(srv.PlanRoute, ECHO, reply)
    spin(node)


def listen() -> None:
    """Make the planner publish, without spending a core on decoding."""
    node = rclpy.create_node("listener")
    node.create_subscription(msg.RoutePlan, names.PLANS, id, names.SHARED, raw=True)
    node.create_subscription(msg.ResourceLoads, names.RESOURCE_LOADS, id, names.LATCHED, raw=True)
    spin(node)


def spin(node: rclpy.node.Node) -> None:
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    end = time.monotonic() + LONGEST_LIFE
    while time.monotonic() < end and rclpy.ok():
        executor.spin_once(timeout_sec=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("map")
    parser.add_argument("tasks")
    parser.add_argument("--live", type=int, default=200, help="plans that stay committed")
    parser.add_argument("--calls", type=int, default=500)
    parser.add_argument("--state-file", action="store_true", help="journal every plan")
    args = parser.parse_args()
    tasks = load_tasks(args.tasks)[: args.live + args.calls]
    with bench() as b:
        state_file = str(b.folder / "state.db") if args.state_file else ""
        b.start("planner", map=args.map, state_file=state_file)
        for role in ("echo", "listen"):
            b.adopt(subprocess.Popen([sys.executable, __file__, role], stderr=subprocess.DEVNULL))
        plan, echo = b.client(srv.PlanRoute, names.PLAN_ROUTE), b.client(srv.PlanRoute, ECHO)
        remove = b.client(srv.RemoveVehicle, names.REMOVE_VEHICLE)
        while not b.node.count_subscribers(names.PLANS):
            b.executor.spin_once(timeout_sec=0.1)
        live, refused, ours, echoes, sizes = 0, 0, [], [], []
        for task in tasks:
            request = srv.PlanRoute.Request(agent=task.agent, start=task.start, goal=task.goal)
            response, elapsed = b.call(plan, request)
            if response.error_code:
                refused += 1
            elif live < args.live:
                live += 1
            else:
                ours.append(elapsed)
                sizes.append(len(response.plan.steps))
                request.request_id = str(sizes[-1])
                echoes.append(b.call(echo, request)[1])
                b.call(remove, srv.RemoveVehicle.Request(agent=task.agent))
    print(f"{live} live plans, {len(ours)} calls, {refused} refused")
    print(f"median reply: {statistics.median(sizes):.0f} steps")
    for name, times in (("PlanRoute", ours), ("echo", echoes)):
        p99 = statistics.quantiles(times, n=100)[98]
        print(f"{name:>9}: median {statistics.median(times):.2f} ms, p99 {p99:.2f} ms")
    print(f"ratio of the medians: {statistics.median(ours) / statistics.median(echoes):.2f}")


if __name__ == "__main__":
    if role := {"echo": serve_echo, "listen": listen}.get(" ".join(sys.argv[1:])):
        rclpy.init(args=[])
        role()
    else:
        main()
