"""How one type of vehicle gets about: its open roads, and the searches on them."""

from collections.abc import Callable
from functools import cached_property

from carp_ros.model.graph import ResourceGraph
from carp_ros.planning.fixed_path import route_finder
from carp_ros.planning.refusals import Refusals
from carp_ros.planning.roads import Roads
from carp_ros.planning.search import Search
from carp_ros.planning.table import ReservationTable
from carp_ros.traffic.closures import Closures
from carp_ros.traffic.options import TrafficOptions
from carp_ros.traffic.places.one_way_aisles import against_the_flow
from carp_ros.traffic.places.terrain import Terrain

_DISTANCE_CACHE_BYTES = 32 << 20


class Ways:
    """Is made anew whenever the closures change. `name_of` turns an owner into words."""

    def __init__(
        self,
        terrain: Terrain,
        table: ReservationTable,
        closures: tuple[Closures, Closures],
        options: TrafficOptions,
        name_of: Callable[[int], str],
    ) -> None:
        """`closures` are those for all types, and those for this one."""
        self.terrain = terrain
        self.graph: ResourceGraph = terrain.graph
        self.closed_places = closures[0].places | closures[1].places
        closed = closures[0].links() | closures[1].links()
        self.roads = Roads(self.graph, closed, _DISTANCE_CACHE_BYTES)
        self.search = Search(table, self.roads)
        self.finder = route_finder(self.search, options.method, options.k)
        self.refusals = Refusals(table, self.roads, name_of)

    @cached_property
    def one_way(self) -> Search:
        """A search that keeps to one-way aisles, if the map is a grid that has any."""
        if not (avoided := against_the_flow(self.graph, self.terrain.open_floor)):
            return self.search
        roads = Roads(self.graph, self.roads.closed | avoided, _DISTANCE_CACHE_BYTES)
        return Search(self.search.table, roads)
