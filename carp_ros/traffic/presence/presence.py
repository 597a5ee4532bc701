"""The parts of this package, put together for one site."""

from carp_ros.traffic.presence.doubt import Doubt
from carp_ros.traffic.presence.occupancy import Occupancy
from carp_ros.traffic.presence.placing import Placer
from carp_ros.traffic.presence.registry import Registry
from carp_ros.traffic.presence.reports import Reports
from carp_ros.traffic.presence.twins import Twins
from carp_ros.traffic.presence.watch import Watch
from carp_ros.traffic.routing.router import Router
from carp_ros.traffic.schedule.delays import Delays
from carp_ros.traffic.site import Site


class Presence:
    """Takes registrations and reports, and notices when none come."""

    def __init__(self, site: Site, router: Router, delays: Delays) -> None:
        occupancy = Occupancy(site, router)
        placer = Placer(site, router, occupancy)
        twins = Twins(site, router, occupancy, placer)
        self.doubt = Doubt(site, router)
        self.registry = Registry(site, occupancy, placer, twins, self.doubt)
        self.reports = Reports(site, router, occupancy, placer, twins, self.doubt)
        self.watch = Watch(site, router, delays, placer)
