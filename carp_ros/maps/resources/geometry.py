"""Which resources must exclude each other for bodies never to touch.

A vehicle stands on a point that it holds, or drives a link and holds both its ends. Two links that
do not cross are nearest at an end of one of them, so three cases cover everything: a point near a
point, a point near a link, and links that cross.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from carp_ros.maps.layout import Floats, Indices, Mask
from carp_ros.maps.limits import MAX_EXCLUSIONS
from carp_ros.maps.spatial import (
    TOO_CROWDED,
    pairs_between,
    pairs_within,
    point_cells,
    segment_cells,
)
from carp_ros.model.errors import InputError

#: Metres by which a computed distance must exceed the limit before it is believed.
_ROUNDING = 1e-6
_LEAST_CELL = 0.1


class _Drawing(NamedTuple):
    """Points and the links between them, each link once and on one level."""

    xy: Floats
    level: Indices
    resource: Indices
    #: What else a vehicle at the point is sure to hold: for a twin, the other end of its link.
    partner: Indices
    a: Indices
    b: Indices


class _Choices(NamedTuple):
    """Conflicts, one a row, each settled by excluding any one of its pairs; the nearest first."""

    pairs: Indices
    distance: Floats


def derive_exclusions(
    xy: Floats, level: Indices, links: Indices, radius: float, stated: Indices
) -> Indices:
    """Return the pairs in `stated` and those that bodies of `radius` need besides."""
    if radius == 0:
        return stated
    drawing = _draw(xy, level, links)
    lengths = _distance(drawing, drawing.a, drawing.b)
    cell = max(2 * radius, float(np.median(lengths)), _LEAST_CELL)
    touching, grazing = _near_links(drawing, 2 * radius, cell)
    excluded = _distinct(np.concatenate((_key(*stated.T), touching)))
    for choices in (grazing, _crossings(drawing, cell)):
        excluded = _cover(excluded, choices)
    return _unkey(excluded)


def _key(a: Indices, b: Indices) -> Indices:
    """Pack unordered pairs into single numbers."""
    return np.asarray((np.minimum(a, b) << 32) | np.maximum(a, b))


def _unkey(keys: Indices) -> Indices:
    return np.column_stack((keys >> 32, keys & 0xFFFFFFFF))


def _distinct(keys: Indices) -> Indices:
    keys = np.sort(keys)
    return np.asarray(keys[np.diff(keys, prepend=-1) != 0])


def _draw(xy: Floats, level: Indices, links: Indices) -> _Drawing:
    a, b = _unkey(_distinct(_key(*links.T))).T
    # A link between levels counts on both, so each of its ends gets a twin on the other level.
    climbs = level[a] != level[b]
    near, far = np.concatenate((a[climbs], b[climbs])), np.concatenate((b[climbs], a[climbs]))
    resource = np.concatenate((np.arange(len(xy)), far))
    twins = np.arange(len(xy), len(resource))
    # Points are only compared with links, so one without any gets a link to itself.
    lone = np.flatnonzero(np.bincount(links.ravel(), minlength=len(xy)) == 0)
    a, b = np.concatenate((a[~climbs], near, lone)), np.concatenate((b[~climbs], twins, lone))
    partner = np.concatenate((np.arange(len(xy)), near))
    return _Drawing(xy[resource], level[partner], resource, partner, a, b)


def _distance(drawing: _Drawing, one: Indices, other: Indices) -> Floats:
    return np.asarray(np.hypot(*(drawing.xy[one] - drawing.xy[other]).T))


def _boxes_near(drawing: _Drawing, point: Indices, a: Indices, b: Indices, reach: float) -> Mask:
    """Compare along each axis. That is exact, so lanes just `reach` apart need no allowance."""
    near = np.ones(len(point), dtype=bool)
    for column in drawing.xy.T:
        to_a, to_b = column[a] - column[point], column[b] - column[point]
        near &= (np.minimum(to_a, to_b) < reach) & (np.maximum(to_a, to_b) > -reach)
    return near


def _is_near(drawing: _Drawing, point: Indices, a: Indices, b: Indices, reach: float) -> Mask:
    along, offset = drawing.xy[b] - drawing.xy[a], drawing.xy[point] - drawing.xy[a]
    share = (offset * along).sum(axis=1) / np.maximum((along * along).sum(axis=1), 1e-30)
    gap = np.hypot(*(offset - np.clip(share, 0, 1)[:, None] * along).T)
    return np.asarray((gap < reach + _ROUNDING) & _boxes_near(drawing, point, a, b, reach))


def _near_links(drawing: _Drawing, reach: float, cell: float) -> tuple[Indices, _Choices]:
    """Return the pairs of points within reach, and the choices for points near a link only."""
    xy, level, resource = drawing.xy, drawing.level, drawing.resource
    a, b = drawing.a, drawing.b
    lines = segment_cells(xy[a], xy[b], level[a], cell, reach)
    short = (a != b) & (resource[b] == b) & _is_near(drawing, a, b, b, reach)
    touching, grazing = _key(a[short], b[short]), []
    for point, link in pairs_between(point_cells(xy, level, cell), lines):
        point, a, b = _strangers_near(drawing, point, link, reach)
        at_a, at_b = _is_near(drawing, point, a, a, reach), _is_near(drawing, point, b, b, reach)
        found = _key(resource[point], resource[a])[at_a], _key(resource[point], resource[b])[at_b]
        touching = _bounded(_distinct(np.concatenate((touching, *found))))
        point, a, b = (column[~at_a & ~at_b] for column in (point, a, b))
        grazing.append(_choices(drawing, [(point, a), (point, b)]))
    return touching, _join(grazing)


def _strangers_near(
    drawing: _Drawing, point: Indices, link: Indices, reach: float
) -> tuple[Indices, Indices, Indices]:
    """Keep the points within reach of a link that another vehicle may drive, with its ends."""
    a, b = drawing.a[link], drawing.b[link]
    keep = np.ones(len(point), dtype=bool)
    for end in (drawing.resource[a], drawing.resource[b]):
        keep &= (drawing.resource[point] != end) & (drawing.partner[point] != end)
    point, a, b = point[keep], a[keep], b[keep]
    keep = _is_near(drawing, point, a, b, reach)
    return point[keep], a[keep], b[keep]


def _crossings(drawing: _Drawing, cell: float) -> _Choices:
    xy = drawing.xy
    lines = segment_cells(xy[drawing.a], xy[drawing.b], drawing.level[drawing.a], cell, 0)
    found, count = [], 0
    for one, other in pairs_within(lines):
        ends = np.stack((drawing.a[one], drawing.b[one], drawing.a[other], drawing.b[other]))
        held = drawing.resource[ends]
        a, b, c, d = ends[:, (held[:2, None] != held[None, 2:]).all(axis=(0, 1))]
        cross = straddles(xy, a, b, c, d) & straddles(xy, c, d, a, b)
        pairs = [(p[cross], q[cross]) for p in (a, b) for q in (c, d)]
        found.append(_choices(drawing, pairs))
        if (count := count + int(cross.sum())) > MAX_EXCLUSIONS:
            raise InputError(TOO_CROWDED)
    return _join(found)


def straddles(xy: Floats, a: Indices, b: Indices, c: Indices, d: Indices) -> Mask:
    """Tell whether `c` and `d` lie clearly on opposite sides of the line through `a` and `b`.

    An end that is all but on the line leaves the links apart, or is a point near a link.
    """
    x, y = xy.T
    dx, dy = x[b] - x[a], y[b] - y[a]
    one, other = (dx * (y[end] - y[a]) - dy * (x[end] - x[a]) for end in (c, d))
    noise = _ROUNDING / 10 * np.hypot(dx, dy)
    return np.asarray((one * other < 0) & (np.abs(one - other) > noise))


def _choices(drawing: _Drawing, options: list[tuple[Indices, Indices]]) -> _Choices:
    keys = np.column_stack([_key(drawing.resource[p], drawing.resource[q]) for p, q in options])
    distances = np.column_stack([_distance(drawing, p, q) for p, q in options])
    order = np.lexsort((keys, distances))
    return _Choices(np.take_along_axis(keys, order, axis=1), distances.min(axis=1))


def _join(chunks: Iterable[_Choices]) -> _Choices:
    pairs, distances = zip(*chunks, strict=True)
    return _Choices(np.concatenate(pairs), np.concatenate(distances))


def _cover(excluded: Indices, choices: _Choices) -> Indices:
    """Add the nearest pair of each conflict that no pair settles yet, closest conflict first."""
    unsettled = ~np.isin(choices.pairs, excluded).any(axis=1)
    pairs, distance = choices.pairs[unsettled], choices.distance[unsettled]
    added: set[int] = set()
    for options in pairs[np.lexsort((pairs[:, 0], distance))].tolist():
        if added.isdisjoint(options):
            added.add(options[0])
    return _bounded(np.concatenate((excluded, np.fromiter(added, np.int64, len(added)))))


def _bounded(keys: Indices) -> Indices:
    if len(keys) > MAX_EXCLUSIONS:
        raise InputError(TOO_CROWDED)
    return keys
