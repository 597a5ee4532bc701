"""Letting a vehicle whose way is blocked for now drive up behind whoever blocks it."""

from itertools import takewhile

from carp_ros.model.graph import Kind
from carp_ros.traffic.routing import Router
from carp_ros.traffic.site import Site
from carp_ros.traffic.vehicle import Vehicle


def close_up(site: Site, router: Router, vehicle: Vehicle) -> None:
    """Continue a waiting vehicle's route along its shortest way, as far as it can queue.

    It queues on one-way lanes only. There it cannot be in the way of the vehicle ahead, which on a
    two-way lane may want to come back.
    """
    errand = vehicle.errand
    assert errand is not None
    target = errand.via[0][0] if errand.via else errand.goal
    way = site.refusals.free_way(site.resource_at(vehicle, vehicle.last), [target])
    with site.lifted(vehicle):
        clear = list(takewhile(site.table.can_park, way[1:-1]))
    older = [v for v in site.vehicles.values() if v.errand and v.errand.ticket < errand.ticket]
    for resource in reversed(clear):
        if _suits_a_queue(site, resource) and not any(resource in v.dibs for v in older):
            router.add_leg(vehicle, resource)
            return


def _suits_a_queue(site: Site, resource: int) -> bool:
    graph = site.graph
    crossed = graph.junctions[resource] or graph.kinds[resource] & Kind.THROUGH
    return not crossed and not any(resource in graph.links[on] for on in graph.links[resource])
