"""Maps whose scan names a keep-out mask, and a judge of where bodies are with code of its own."""

import json

import numpy as np

from support.scans import FLOOR, WALL, Picture

#: A ring, with a direct way from `a` to `b` and a way round.
NODES = {"a": (2, 2), "b": (10, 2), "c": (2, 6), "d": (10, 6)}
LANES = ("a b", "a c", "c d", "d b")
#: Left, bottom, right and top of a zone across the direct way.
ACROSS = (5.5, 0, 6.5, 3.5)


def painted(zones, resolution=0.05, origin=0j, yaw=0.0, size=12 + 8j):
    """Return a picture that is black where the centre of a cell lies in one of some boxes."""
    rows, columns = np.indices((round(size.imag / resolution), round(size.real / resolution))) + 0.5
    at = origin + (columns + 1j * rows) * resolution * np.exp(1j * yaw)
    is_free = gaps(at, zones) > 0
    shades = np.where(is_free, FLOOR, WALL).astype(np.uint8)
    return Picture(shades, is_free, resolution, origin, yaw=yaw)


def gaps(points, zones):
    """Return how far each point is from the nearest of some boxes."""
    least = np.full(np.shape(points), np.inf)
    x, y = np.real(points), np.imag(points)
    for left, bottom, right, top in zones:
        least = np.minimum(
            least, np.hypot(x - np.clip(x, left, right), y - np.clip(y, bottom, top))
        )
    return least


def masked_map(folder, zones=(ACROSS,), nodes=NODES, lanes=LANES, **mask):
    """Write the files, with no mask if `zones` is None. A lane is "a b", or that and its keys."""
    keys = {}
    if zones is not None:
        keys["keepout"] = painted(zones, **mask).save(folder, "mask").name
    painted(()).save(folder, **keys)
    listed = [(lane, {}) if isinstance(lane, str) else lane for lane in lanes]
    document = {
        "walls": "scan.yaml",
        "nodes": [{"id": name, "x": x, "y": y} for name, (x, y) in nodes.items()],
        "lanes": [
            dict(zip(("from", "to"), ends.split(), strict=True), two_way=True) | more
            for ends, more in listed
        ],
    }
    (path := folder / "site.yaml").write_text(json.dumps(document))
    return path


def swept(graph, resources):
    """Return close points along a route of resource ids."""
    points = [graph.floor.point(graph.index(name)) for name in resources]
    return np.linspace(points[:-1], points[1:], 100).T.ravel()
