"""Monitors' snapshots, written by hand."""

from builtin_interfaces.msg import Time

from carp_ros import msg
from carp_ros.monitor.snapshot import Snapshot, Track
from carp_ros.view.lanes import Lanes
from carp_ros.view.sketch import Sketch

NOW = 100


def vehicle(agent, state="DRIVING", **fields):
    return msg.VehicleStatus(agent=agent, state=getattr(msg.VehicleStatus, state), **fields)


def status(*vehicles, **fields):
    message = msg.FleetStatus(vehicles=vehicles, **fields)
    message.header.stamp = Time(sec=NOW)
    return message


def plan(agent, resources, first_step=1, begins=NOW, **fields):
    """Return a plan of one second a step."""
    steps = [
        msg.PlanStep(resource=resource, enter=Time(sec=enter), exit=Time(sec=enter + 1))
        for enter, resource in enumerate(resources, begins)
    ]
    return msg.RoutePlan(agent=agent, steps=steps, first_step=first_step, **fields)


def snapshot(graph, fleet, *plans):
    sketch = Sketch(graph)
    tracks = {each.agent: Track.of(each, graph) for each in plans}
    return Snapshot(sketch, Lanes(sketch), fleet, tracks=tracks)
