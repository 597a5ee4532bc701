"""Draws lanes on an occupancy map, for vehicles of a radius."""

import math
from dataclasses import replace
from itertools import count, filterfalse

import networkx
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from carp_ros.maps.builder import LayoutBuilder
from carp_ros.maps.layout import Layout, Mask, coordinates
from carp_ros.maps.scan.floor import find_specks, seen_floor, speckle_warning, touched
from carp_ros.maps.scan.grid import FREE, box_around
from carp_ros.maps.scan.header import Header, Station
from carp_ros.maps.scan.lanes.bearing import bearing_of
from carp_ros.maps.scan.lanes.loop import add_loop
from carp_ros.maps.scan.lanes.network import Network, dot
from carp_ros.maps.scan.lanes.parking import add_parking
from carp_ros.maps.scan.lanes.passages import Passages
from carp_ros.maps.scan.lanes.prune import drop_stubs, drop_twins
from carp_ros.maps.scan.lanes.roads import draw_roads
from carp_ros.maps.scan.lanes.room import Room
from carp_ros.maps.scan.lanes.stations import Stations
from carp_ros.maps.scan.lanes.tidy import centre_lines, merge_close, square_up
from carp_ros.maps.scan.lanes.widen import widen
from carp_ros.maps.scan.picture import read_scan
from carp_ros.maps.scan.walls import along
from carp_ros.model.errors import FileError
from carp_ros.model.graph import Kind

#: A part of the floor that is cut off gets a warning if it has this share of the main part's size.
_NOTABLE = 0.05
#: A walled part with this share of the floor around it is the building.
_BUILDING = 0.15


def draw_lanes(header: Header, radius: float) -> Layout:
    """Return the lanes of a map. The same files and radius give the same lanes."""
    return _Drawing(header, radius).layout()


class _Drawing:
    """Works along the rows and columns of the picture, cropped to its floor."""

    def __init__(self, header: Header, radius: float) -> None:
        self._header, self._radius, self._source = header, radius, header.top.source
        self._builder = LayoutBuilder(self._source)
        scan = read_scan(header)
        floor = seen_floor(scan)
        if not floor.any():
            raise self._no_room()
        specks = find_specks(scan, floor)
        box = box_around(floor)
        self._grid = scan.cropped(box)
        self._fills_picture = self._grid.cells.shape == floor.shape
        self._specks = self._grid.centres(specks[box] & (self._grid.cells != FREE))
        self._room = Room((floor | specks)[box], scan.resolution, radius)
        stations = np.array([station.at for station in header.stations], dtype=np.complex128)
        self._stops = self._grid.from_map(stations)

    def layout(self) -> Layout:
        room, part = self._room, self._main_part()
        bearing = bearing_of(room.walls.points, room.cell)
        shunned = np.concatenate((self._specks, self._stops))
        roads = draw_roads(room, part, bearing, shunned)
        drop_stubs(roads, room)
        drop_twins(roads, room, bearing)
        loop = add_loop(roads, room, part, bearing)
        Passages(roads, room, part, bearing).add()
        drop_twins(roads, room, bearing, loop)
        centre_lines(roads, room)
        merge_close(roads, room, bearing, {corner for corner, _ in loop})
        square_up(roads, room, bearing)
        if not roads.graph.edges:
            raise self._no_room()
        self._keep_largest(roads)
        lanes = widen(roads, room)
        stations = self._join_stations(lanes, part, bearing)
        parking = add_parking(lanes, room, int(part.sum()) * room.cell**2, shunned)
        self._build(lanes, bearing, stations, parking)
        self._note_specks(lanes)
        layout = self._builder.build("occupancy", frame=self._header.top.text("frame", "map"))
        return replace(layout, walls=self._source.name, drawn_for=self._radius)

    def _no_room(self) -> FileError:
        return self._source.error(
            f"the picture has no floor on which a vehicle of radius {self._radius:g} m can drive; "
            "check the radius, 'resolution', 'negate' and 'free_thresh'"
        )

    def _where(self, point: complex) -> str:
        at = complex(self._grid.to_map(np.array(point)))
        return coordinates((at.real, at.imag, ""))

    def _main_part(self) -> Mask:
        """Return the part of the floor with the most stations, or else the largest indoors."""
        parts = self._room.parts()
        sizes = np.bincount(parts[parts > 0], minlength=1)
        if not sizes.any():
            raise self._no_room()
        votes = np.bincount(parts[self._room.index(self._stops)], minlength=len(sizes))
        is_notable = sizes >= _NOTABLE * sizes.max()
        is_inside = is_notable & (sizes >= _BUILDING * sizes.max())
        is_inside[self._outside(parts)] = False
        main = int(np.lexsort((sizes, is_inside, votes * is_notable))[-1])
        boxes = ndimage.find_objects(parts)
        for other in np.flatnonzero(is_notable).tolist():
            if other != main:
                rows, columns = box = boxes[other - 1]
                room = self._room.field[box] * (parts[box] == other)
                row, column = divmod(int(room.argmax()), room.shape[1])
                self._note_cut_off(
                    complex(columns.start + column, rows.start + row) * self._room.cell
                )
        return np.asarray(parts == main)

    def _outside(self, parts: NDArray[np.int32]) -> list[int]:
        """Return the part that runs along all four edges of the picture, as on a drawn plan."""
        inset = math.ceil(self._room.sizes.narrow / self._room.cell)
        edges = parts[inset], parts[-1 - inset], parts[:, inset], parts[:, -1 - inset]
        return list(set.intersection(*(set(edge.tolist()) for edge in edges))) * self._fills_picture

    def _note_cut_off(self, point: complex) -> None:
        cause = f"no way to it is wide enough for a radius of {self._radius:g} m"
        self._builder.note("cut-off", f"the floor{self._where(point)} has no lanes: {cause}")

    def _keep_largest(self, roads: Network) -> None:
        """A gap may be wide enough at every corner of its cells, and yet pass no straight line."""
        graph = roads.graph
        parts = [
            [node for node in graph if node in part]
            for part in networkx.connected_components(graph)
        ]
        parts.sort(key=lambda nodes: sum(abs(b - a) for a, b in graph.edges(nodes)))
        for nodes in parts[:-1]:
            self._note_cut_off(nodes[0])
            graph.remove_nodes_from(nodes)

    def _join_stations(
        self, lanes: Network, part: Mask, bearing: complex
    ) -> dict[complex, Station]:
        joiner, joined = Stations(lanes, self._room, part, bearing), dict[complex, Station]()
        gaps = self._room.walls.distance(self._stops, self._room.sizes.narrow).tolist()
        for station, at, gap in zip(self._header.stations, self._stops.tolist(), gaps, strict=True):
            twin = next((other for p, other in joined.items() if abs(p - at) < 0.01), None)
            if twin:
                cause = f"it lies on the station {twin.id!r}"
            elif not gap:
                cause = "it is not on free floor"
            elif gap < self._room.sizes.narrow:
                cause = f"it is only {gap:.2f} m from a wall, and the radius is {self._radius:g} m"
                cause += " plus a margin" if round(gap, 2) >= self._radius else ""
            elif not joiner.join(at):
                cause = f"no way to it is wide enough for a radius of {self._radius:g} m"
            else:
                joined[at] = station
                continue
            cause = f"the station {station.id!r}{self._where(at)} is left out: {cause}"
            self._builder.note("unreachable-station", cause, station.place)
        return joined

    def _build(
        self,
        lanes: Network,
        bearing: complex,
        stations: dict[complex, Station],
        bays: list[complex],
    ) -> None:
        """List the stations, the parking places, and then the other nodes as one reads a page."""
        taken, parking = {station.id for station in self._header.stations}, set(bays)
        names = [
            filterfalse(taken.__contains__, map(stem.format, count(1)))
            for stem in ("n{}", "park_{}")
        ]

        def reading_order(node: complex) -> tuple[float, float]:
            return -round((node / bearing).imag, 2), round((node / bearing).real, 2)

        others = (node for node in lanes.graph if node not in stations and node not in parking)
        nodes = [*stations, *bays, *sorted(others, key=reading_order)]
        ids: dict[complex, str] = {}
        for node, at in zip(nodes, self._grid.to_map(np.array(nodes)).tolist(), strict=True):
            if station := stations.get(node):
                ids[node], xy = station.id, (station.at.real, station.at.imag)
                self._builder.add_node(
                    station.place, station.id, xy, kind=station.kind, name=station.name
                )
            else:
                ids[node], xy = next(names[node in parking]), (round(at.real, 3), round(at.imag, 3))
                self._builder.add_node(None, ids[node], xy, kind=Kind.PARKING * (node in parking))
        rank = {node: i for i, node in enumerate(nodes)}
        for a in nodes:
            for b in sorted(lanes.graph[a], key=rank.__getitem__):
                way = lanes.way(a, b)
                if dot(way, b - a) > 0 if way else rank[a] < rank[b]:
                    self._builder.add_lane(None, ids[a], ids[b], two_way=not way)

    def _note_specks(self, lanes: Network) -> None:
        way = np.concatenate([along(a, b, self._room.cell) for a, b in lanes.edges()])
        passed = self._specks[touched(self._specks, way, self._radius, self._grid.resolution)]
        if len(passed):
            self._builder.note("speckle", speckle_warning(self._grid.to_map(passed)))
