"""Positions for a map that has none, such that distance on paper follows the number of steps."""

import math

import numpy as np
from numpy.typing import NDArray

from carp_ros.model.adjacency import Adjacency
from carp_ros.model.graph import ResourceGraph

Floats = NDArray[np.float64]

#: Parts up to this size are refined with all their distances; larger ones use a few landmarks.
_SMALL, _LANDMARKS = 300, 12
_ROUNDS = 60
_GAP = 1.5


def arrange(graph: ResourceGraph) -> Floats:
    """Return a point for each resource, with linked ones about 1 apart.

    networkx's layouts need SciPy for all but small graphs, and take minutes on large ones.
    """
    pairs = graph.links.pairs()
    both = Adjacency(len(graph), np.concatenate((pairs, pairs[:, ::-1])))
    neighbours = [both[resource] for resource in range(len(graph))]
    parts: list[list[int]] = []
    seen: set[int] = set()
    for resource in range(len(graph)):
        if resource not in seen:
            parts.append(list(_steps_from(resource, neighbours)))
            seen.update(parts[-1])
    parts.sort(key=len, reverse=True)
    xy = np.zeros((len(graph), 2))
    for part, points in zip(parts, _shelve([_embed(p, neighbours) for p in parts]), strict=True):
        xy[part] = points
    return xy


def _steps_from(start: int, neighbours: list[list[int]]) -> dict[int, int]:
    steps, queue = {start: 0}, [start]
    for here in queue:
        for there in neighbours[here]:
            if there not in steps:
                steps[there] = steps[here] + 1
                queue.append(there)
    return steps


def _embed(part: list[int], neighbours: list[list[int]]) -> Floats:
    """Place one connected part by multidimensional scaling."""
    if len(part) < 3:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[: len(part)]

    def distances(start: int) -> Floats:
        steps = _steps_from(start, neighbours)
        return np.array([steps[resource] for resource in part], dtype=np.float64)

    if len(part) <= _SMALL:
        table = np.array([distances(resource) for resource in part])
        return _relax(_project(table), table)
    rows = [distances(part[-1])]
    while len(rows) < _LANDMARKS:
        rows.append(distances(part[int(np.min(rows, axis=0).argmax())]))
    points = _project(np.array(rows))
    reach = np.linalg.norm(points - points[-1], axis=1).max()
    return np.asarray(points * rows[0].max() / reach)


def _project(table: Floats) -> Floats:
    squares = table.T**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(squares, full_matrices=False)
    points = axes[:, :2] * np.sqrt(weights[:2])
    # Resources with the same neighbours would otherwise lie on one point for good.
    return np.asarray(points + np.random.default_rng(0).normal(0, 0.01, points.shape))


def _relax(points: Floats, table: Floats) -> Floats:
    """Lower the stress, which weighs errors between near resources most."""
    weights = 1 / np.where(table > 0, table, np.inf) ** 2
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(table))
    for _ in range(_ROUNDS):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = weights * table / np.maximum(apart, 1e-9)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points


def _shelve(parts: list[Floats]) -> list[Floats]:
    """Put the parts side by side, in rows."""
    sizes = [np.ptp(points, axis=0) + _GAP for points in parts]
    width = max(sizes[0][0], 1.3 * math.sqrt(sum(w * h for w, h in sizes)))
    placed, x, y, tallest = [], 0.0, 0.0, 0.0
    for points, (w, h) in zip(parts, sizes, strict=True):
        if x and x + w > width:
            x, y, tallest = 0.0, y + tallest, 0.0
        placed.append(points - points.min(axis=0) + (x, y))
        x, tallest = x + w, max(tallest, h)
    return placed
