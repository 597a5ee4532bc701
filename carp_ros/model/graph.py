"""The resource graph: capacities, traversal times, successors and exclusions."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carp_ros.model.adjacency import Adjacency
from carp_ros.model.checks import check_name, check_seconds, suggestion
from carp_ros.model.errors import InputError, UnknownResourceError
from carp_ros.model.floor import Floor
from carp_ros.model.limits import MAX_CAPACITY, MAX_DURATION, MAX_NAME_LENGTH, MAX_RESOURCES
from carp_ros.model.ticks import to_seconds, to_ticks
from carp_ros.model.turns import Turns
from carp_ros.model.vehicle_type import VehicleType, type_of

if TYPE_CHECKING:
    import networkx

Link = tuple[int, int]


class Kind(IntFlag):
    """What a resource is for. A resource without `PLACE` is a segment of a lane."""

    PLACE = 1
    PARKING = 2
    CHARGER = 4
    #: A place where vehicles should not be left standing, such as a lift.
    THROUGH = 8


@dataclass(frozen=True)
class Resource:
    """Something that holds `capacity` vehicles and takes at least `duration` seconds to cross."""

    id: str
    duration: float
    capacity: int = 1

    def __post_init__(self) -> None:
        check_name(self.id, "a resource id")
        check_seconds(self.duration, f"the duration of {self.id!r}")
        if not isinstance(self.capacity, int | np.integer):
            raise InputError(f"the capacity of {self.id!r} must be a whole number")


class ResourceGraph:
    """An immutable map as the planner sees it.

    `successors` are directed pairs of ids. Each entry of `exclusions` is a group of ids: while a
    vehicle is in one of them, no other vehicle is in another.

    >>> graph = ResourceGraph([Resource("a", 2), Resource("b", 1, capacity=3)], [("a", "b")])
    >>> graph.successors("a"), graph.resource("b").capacity
    (['b'], 3)
    """

    #: The vehicle that the durations are for.
    vehicle = VehicleType()
    #: Its place in `views`.
    layer = 0
    #: The first link of each direction of a lane that a keep-out mask closes.
    kept_out: frozenset[Link] = frozenset()
    #: Those, and the links within such lanes that lead into the mask or on through it.
    masked_links: frozenset[Link] = frozenset()
    _views: tuple["ResourceGraph", ...] = ()
    _against: tuple[Adjacency, ...] = ()
    _whole: "ResourceGraph | None" = None

    def __init__(
        self,
        resources: Iterable[Resource],
        successors: Iterable[tuple[str, str]],
        exclusions: Iterable[Sequence[str]] = (),
    ) -> None:
        listed = list(resources)
        self._set_resources(
            [resource.id for resource in listed],
            [to_ticks(resource.duration) for resource in listed],
            [resource.capacity for resource in listed],
        )
        groups = [[self.index(name) for name in group] for group in exclusions]
        self._set_relations(
            [(self.index(a), self.index(b)) for a, b in successors],
            [(a, b) for group in groups for a in group for b in group if a < b],
        )

    @classmethod
    def from_arrays(
        cls,
        ids: Sequence[str],
        durations: ArrayLike,
        capacities: ArrayLike,
        links: ArrayLike,
        exclusions: ArrayLike = (),
        *,
        kinds: ArrayLike | None = None,
        floor: Floor | None = None,
        closed_links: Iterable[Link] = (),
        vehicle: VehicleType | None = None,
    ) -> "ResourceGraph":
        """Build a graph from durations in ticks and pairs of indices, as the map readers do."""
        graph = cls.__new__(cls)
        graph.vehicle = vehicle or cls.vehicle
        graph._set_resources(ids, durations, capacities)
        graph._set_relations(links, exclusions, kinds, floor, closed_links)
        return graph

    def _set_resources(
        self, ids: Sequence[str], durations: ArrayLike, capacities: ArrayLike
    ) -> None:
        if not 0 < len(ids) <= MAX_RESOURCES:
            raise InputError(f"a map needs 1 to {MAX_RESOURCES:,} resources, not {len(ids):,}")
        self.ids = tuple(ids)
        self._index = {name: i for i, name in enumerate(self.ids)}
        if len(self._index) < len(self.ids):
            twice = next(name for i, name in enumerate(self.ids) if self._index[name] != i)
            raise InputError(f"the resource id {twice!r} is used twice")
        self.durations = self._checked_durations(durations)
        self.capacities = self._within(
            capacities, MAX_CAPACITY, f"capacity from 1 to {MAX_CAPACITY:,}"
        ).astype(np.int32)

    def _checked_durations(self, durations: ArrayLike) -> NDArray[np.int64]:
        needs = f"duration from a microsecond to {MAX_DURATION:,} seconds"
        return self._within(durations, to_ticks(MAX_DURATION), needs).astype(np.int64)

    def _within(self, values: ArrayLike, most: int, needs: str) -> NDArray[np.generic]:
        array = np.broadcast_to(values, len(self.ids))
        wrong = np.flatnonzero(~((array >= 1) & (array <= most)))
        if wrong.size:
            raise InputError(f"the resource {self.ids[wrong[0]]!r} needs a {needs}")
        return array

    def _set_relations(
        self,
        links: ArrayLike,
        exclusions: ArrayLike,
        kinds: ArrayLike | None = None,
        floor: Floor | None = None,
        closed_links: Iterable[Link] = (),
    ) -> None:
        size = len(self.ids)
        excluded = np.asarray(exclusions, dtype=np.int64).reshape(-1, 2)
        self.links = Adjacency(size, links)
        self.exclusions = Adjacency(size, np.concatenate((excluded, excluded[:, ::-1])))
        self.kinds = np.broadcast_to(int(Kind.PLACE) if kinds is None else kinds, size).astype(
            np.uint8
        )
        self.floor = floor
        #: Links that the map itself closes. A live planner can reopen all but `masked_links`.
        self.closed_links = frozenset(closed_links)

    def keep_out(self, entries: Iterable[Link], links: Iterable[Link]) -> None:
        """Complete a graph that has a keep-out mask, before any view is made of it."""
        self.kept_out = frozenset(entries)
        self.masked_links = self.kept_out.union(links)
        self.closed_links |= self.masked_links

    def narrowed(
        self,
        vehicle: VehicleType,
        durations: ArrayLike,
        links: ArrayLike,
        exclusions: ArrayLike,
        floor: Floor | None,
    ) -> "ResourceGraph":
        """Return the same resources as one type of vehicle has them, for `set_views`."""
        view = copy.copy(self)
        view.vehicle, view._whole = vehicle, self
        view.durations = self._checked_durations(durations)
        view._set_relations(links, exclusions, self.kinds, floor)
        view.closed_links = frozenset((a, b) for a, b in self.closed_links if b in view.links[a])
        view.kept_out = self.kept_out & view.closed_links
        view.masked_links = self.masked_links & view.closed_links
        return view

    def set_views(
        self, views: Sequence["ResourceGraph"], against: Sequence[Sequence[Adjacency]]
    ) -> None:
        """Complete a graph that has several types of vehicle."""
        self._views = tuple(views)
        for layer, view in enumerate(views):
            view.layer, view._views, view._against = layer, self._views, tuple(against[layer])

    @property
    def views(self) -> tuple["ResourceGraph", ...]:
        """The map as each type of vehicle has it, the one without a name first.

        A view has the links that its type may use, its durations, and the exclusions between two
        of its size. A graph of several types has all links, and what excludes whatever the types.
        """
        return self._views or (self,)

    @property
    def whole(self) -> "ResourceGraph":
        """The graph of which this is a view."""
        return self._whole or self

    @property
    def against(self) -> tuple[Adjacency, ...]:
        """For a view: what its vehicle on a resource keeps those of each layer out of."""
        return self._against or (self.exclusions,)

    @cached_property
    def excluded_cells(self) -> Adjacency:
        """`against` for all layers at once, between the cells `layer * len(graph) + resource`."""
        if len(self.views) == 1:
            return self.exclusions
        pairs = [
            relation.pairs() + np.array([view.layer, layer]) * len(self)
            for view in self.views
            for layer, relation in enumerate(view.against)
        ]
        return Adjacency(len(self.views) * len(self), np.concatenate(pairs))

    @cached_property
    def is_uniform(self) -> bool:
        """All types of vehicle may do the same, so it does not matter which of them is where."""
        whole = self.whole
        return all(
            view.links.targets.size == whole.links.targets.size
            and not view.minds_heading
            and all(pairs.targets.size == whole.exclusions.targets.size for pairs in view.against)
            for view in self.views
        )

    def view_of(self, agent: str) -> "ResourceGraph":
        """Return the view for a vehicle's name."""
        views = self.views
        return views[len(views) > 1 and type_of([view.vehicle for view in views], agent)]

    def view_named(self, name: str) -> "ResourceGraph":
        """Return the view for a type's name, or raise an error that lists the names."""
        views = {view.vehicle.name: view for view in self.views}
        if name not in views:
            known = ", ".join(map(repr, views))
            raise InputError(f"unknown type {name[:MAX_NAME_LENGTH]!r}; the site has {known}")
        return views[name]

    @cached_property
    def turns(self) -> Turns:
        """For a view: what bends cost its vehicle, and which it may take."""
        return Turns(self.links, self.floor, self.vehicle, self.having(Kind.PLACE))

    @property
    def minds_heading(self) -> bool:
        """For a view: where its vehicle can go from a resource depends on how it came."""
        return self.vehicle.stops_at_nodes or not self.vehicle.u_turns

    @property
    def is_plain(self) -> bool:
        """For a view: its vehicle goes any way at once."""
        is_slow = self.floor is not None and (self.vehicle.acceleration or self.vehicle.turn_rate)
        return not (is_slow or self.minds_heading)

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """For a view: a mask of the resources that its vehicle is not barred from."""
        own, every = (
            np.bincount(graph.links.pairs().ravel(), minlength=len(self)) > 0
            for graph in (self, self.whole)
        )
        return np.asarray(own | ~every)

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, name: object) -> bool:
        return name in self._index

    def index(self, name: str, role: str = "resource") -> int:
        """Return the index of an id, or raise an error that suggests the nearest id."""
        try:
            return self._index[name]
        except KeyError:
            text = str(name)[:MAX_NAME_LENGTH]
            hint = suggestion(text, self.place_ids)
            raise UnknownResourceError(f"unknown {role} {text!r}{hint}") from None

    def stop(self, name: str, role: str) -> int:
        """For a view: like `index`, for a resource on which its vehicle is to stop."""
        index = self.index(name, role)
        if self.vehicle.stops_at_nodes and not self.kinds[index] & Kind.PLACE:
            cause = f"is part of a lane, and {self.vehicle.label} stops only at nodes"
            raise InputError(f"the {role} {name!r} {cause}")
        return index

    def resource(self, name: str) -> Resource:
        """Return the resource with an id."""
        i = self.index(name)
        return Resource(name, to_seconds(int(self.durations[i])), int(self.capacities[i]))

    def successors(self, name: str) -> list[str]:
        """Return the ids that may follow a resource in a plan."""
        return [self.ids[i] for i in self.links[self.index(name)]]

    def excluded(self, name: str) -> list[str]:
        """Return the ids that other vehicles keep out of while one is in this resource."""
        return [self.ids[i] for i in self.exclusions[self.index(name)]]

    def having(self, kind: Kind) -> NDArray[np.bool_]:
        """Return a mask of the resources of a kind."""
        return np.asarray(self.kinds & int(kind) != 0)

    @cached_property
    def place_ids(self) -> list[str]:
        """The ids of all resources but lane segments."""
        return [self.ids[i] for i in np.flatnonzero(self.having(Kind.PLACE)).tolist()]

    @cached_property
    def junctions(self) -> NDArray[np.bool_]:
        """A mask of the resources that have more than two neighbours."""
        pairs = self.whole.links.pairs()
        neighbours = Adjacency(len(self), np.concatenate((pairs, pairs[:, ::-1])))
        return np.asarray(np.diff(neighbours.offsets) > 2)

    def to_networkx(self) -> "networkx.DiGraph[str]":
        """Return the open links as a graph whose nodes carry `duration` and `capacity`."""
        import networkx  # Takes a tenth of a second, which most commands need not pay.

        digraph: networkx.DiGraph[str] = networkx.DiGraph()
        columns = zip(self.ids, self.durations.tolist(), self.capacities.tolist(), strict=True)
        for name, ticks, capacity in columns:
            digraph.add_node(name, duration=to_seconds(ticks), capacity=capacity)
        digraph.add_edges_from(
            (self.ids[a], self.ids[b])
            for a, b in self.links.pairs().tolist()
            if (a, b) not in self.closed_links
        )
        return digraph
