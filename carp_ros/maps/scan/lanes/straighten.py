"""Turns a way along the ridge into as few straight lines as follow it."""

from itertools import pairwise

import numpy as np

from carp_ros.maps.scan.grid import Points
from carp_ros.maps.scan.lanes.network import Network, cross, dot, is_square, unit
from carp_ros.maps.scan.lanes.room import Room

#: The cosine of the angle up to which a line only grazes a lane.
_NEARLY = 0.85


class Straightener:
    """Prefers lines that are square to the building, and that run on until they meet a lane."""

    def __init__(self, network: Network, room: Room, bearing: complex) -> None:
        self._network, self._room = network, room
        self._axes = [bearing * turn for turn in (1, 1j, -1, -1j)]

    def draw(self, way: Points, starts_on_lane: bool, ends_on_lane: bool) -> bool:
        """Add a way to the network, and tell whether that could be done."""
        around = self._room.at(way)
        tight = np.flatnonzero(around <= around.min() + self._room.cell / 2)
        gate = int(tight[len(tight) // 2])
        options = []
        for heading in self._headings(way, gate):
            back = self._half(way[gate::-1], -heading, starts_on_lane)
            onward = self._half(way[gate:], heading, ends_on_lane)
            if back and onward:
                options.append(self._without_needless(back[::-1] + onward[1:]))
        line = min(options, key=self._cost, default=[])
        for a, b in pairwise(line):
            self._network.add(a, b)
        return len(line) > 1

    def lead(self, way: Points) -> bool:
        """Add a way that must begin exactly on its first point, and ends on a lane."""
        bends = self._bends(way)
        line = self._without_needless(bends) if bends and (bends := self._onto_lane(bends)) else []
        for a, b in pairwise(line):
            self._network.add(a, b)
        return len(line) > 1

    def _cost(self, line: list[complex]) -> float:
        """Count each piece, and one that is not square to the building nearly twice."""
        return sum(1 if is_square(b - a, self._axes[0]) else 1.7 for a, b in pairwise(line))

    def _headings(self, way: Points, gate: int) -> list[complex]:
        """Return the directions in which to try the tightest spot of a way."""
        reach = int(self._room.sizes.spacing / self._room.cell)
        own = unit(complex(way[min(gate + reach, len(way) - 1)] - way[max(gate - reach, 0)]))
        axes = sorted(self._axes, key=lambda axis: -round(dot(axis, own), 6))
        return [*(axis for axis in axes if dot(axis, own) > 0.5), own]

    def _half(self, way: Points, heading: complex, to_lane: bool) -> list[complex]:
        """Return the bends from a way's first point to a lane, or else to near its last point."""
        start, end, room = complex(way[0]), complex(way[-1]), self._room
        # Where there is much room, it matters little on which side a line passes.
        tight = way[room.at(way) < max(room.sizes.wide, 1.2 * room.around(start))]
        ahead = start + heading * max(dot(end - start, heading), 0)
        is_open = self._stands_for(way, tight, ahead)
        if not to_lane:
            is_free = is_open and not self._network.crossings(start, ahead)
            return [start, ahead] if is_free and room.is_clear(ahead, end) else self._bends(way)
        slack = 2 * (room.around(end) + room.sizes.spacing)
        hit = self._cast(start, heading, abs(end - start) + slack)
        if hit is not None and self._stands_for(way, tight, hit):
            return [start, hit]
        if corner := self._round_corner(way, tight, heading, slack):
            return corner
        side = 1j * heading * (1 if cross(heading, end - start) > 0 else -1)
        if is_open and (hit := self._cast(ahead, side, abs(end - ahead) + slack)) is not None:
            return [start, ahead, hit]
        bends = self._bends(way)
        return bends and self._onto_lane(bends)

    def _stands_for(self, way: Points, tight: Points, end: complex) -> bool:
        """Tell whether a line from a way's first point passes its tight ones, with as much room."""
        start = complex(way[0])
        return self._follows(tight, start, end, 1.3) and self._is_as_clear(start, end, way)

    def _round_corner(
        self, way: Points, tight: Points, heading: complex, reach: float
    ) -> list[complex]:
        """Return a line with one square turn that continues a lane from its end or its bend."""
        start, end, graph = complex(way[0]), complex(way[-1]), self._network.graph
        nodes = {node: None for _, edge in self._network.feet(end, reach) for node in edge}
        for node in sorted(nodes, key=lambda node: abs(node - end)):
            turn = start + heading * max(dot(node - start, heading), 0)
            goes_on = any(dot(unit(far - node), unit(node - turn)) > 0.999 for far in graph[node])
            if goes_on and abs(node - end) < reach and self._stands_for(way, tight, turn):
                met = self._network.crossings(start, turn) + self._network.crossings(turn, node)
                if self._room.is_clear(turn, node) and all(node in edge for _, edge in met):
                    return [start, turn, node]
        return []

    def _onto_lane(self, bends: list[complex]) -> list[complex]:
        """Lead the last line on to a lane, or else turn off to the nearest."""
        end = bends[-1]
        reach = self._room.around(end) + self._room.sizes.spacing
        if len(bends) > 1:
            before = bends[-2]
            hit = self._cast(before, unit(end - before), abs(end - before) + 1.3 * reach)
            if hit is not None:
                return [*bends[:-1], hit]
        for foot, _ in self._network.feet(end, reach):
            if self._room.is_clear(end, foot):
                return [*bends, foot]
        return []

    def _cast(self, start: complex, heading: complex, reach: float) -> complex | None:
        """Return where a ray first meets a lane, if it gets there and does not just graze it."""
        for point, (a, b) in self._network.crossings(start, start + heading * reach)[:1]:
            is_steep = (
                abs(dot(unit(b - a), heading)) < _NEARLY
                or min(abs(point - a), abs(point - b)) < 0.01
            )
            if is_steep and self._room.is_clear(start, point):
                return point
        return None

    def _follows(self, way: Points, a: complex, b: complex, share: float) -> bool:
        """Tell whether a line passes each point of a way within a share of the room to spare."""
        turned = (way - a) / unit(b - a)
        off = abs(turned - np.clip(turned.real, 0, abs(b - a)))
        spare = self._room.at(way) - self._room.sizes.narrow
        return bool((off <= share * spare + 1.5 * self._room.cell).all())

    def _is_as_clear(self, a: complex, b: complex, way: Points) -> bool:
        sizes, least = self._room.sizes, float(self._room.at(way).min())
        is_wide = least > sizes.wide + 2 * self._room.cell
        wanted = (
            sizes.wide
            if is_wide
            else max((sizes.narrow + least) / 2 - self._room.cell, sizes.narrow)
        )
        return self._room.is_clear(a, b, wanted)

    def _bends(self, way: Points) -> list[complex]:
        """Cut a way where it strays furthest, until each piece is straight enough and clear."""
        kept, ahead = [0], [len(way) - 1]
        while ahead:
            first, last = kept[-1], ahead[-1]
            a, b, piece = complex(way[first]), complex(way[last]), way[first : last + 1]
            if self._follows(piece, a, b, 0.5) and self._is_as_clear(a, b, piece):
                kept.append(ahead.pop())
            elif last - first > 1:
                off = abs(((piece[1:-1] - a) / unit(b - a)).imag)
                ahead.append(
                    first + 1 + int(np.round(off, 6).argmax())
                    if off.max() > 1e-6
                    else (first + last) // 2
                )
            elif self._room.is_clear(a, b):
                kept.append(ahead.pop())
            else:
                return []
        return list(dict.fromkeys(complex(way[i]) for i in kept))

    def _without_needless(self, line: list[complex]) -> list[complex]:
        """Leave out each bend that a straight line can do without, at little cost in room."""
        kept, sizes = line[:1], self._room.sizes
        for bend, onward in pairwise(line[1:]):
            way = np.array([kept[-1], bend, onward])
            off = abs(((bend - kept[-1]) / unit(onward - kept[-1])).imag)
            is_slight = off <= 0.5 * (self._room.around(bend) - sizes.narrow) + self._room.cell
            if off > 1e-6 and not (is_slight and self._is_as_clear(kept[-1], onward, way)):
                kept.append(bend)
        return [*kept, line[-1]] if line[-1] != kept[-1] else kept
