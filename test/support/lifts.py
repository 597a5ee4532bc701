"""One building in every map format that can have a lift.

below:  home --- hall --- door --- cabin        above:  top --- lobby
                  |
                 side
"""

import json

POINTS = {"home": (0, 0), "hall": (4, 0), "side": (4, 4), "door": (8, 0), "cabin": (12, 0)}
ABOVE = {"top": (12, 0), "lobby": (16, 0)}
LANES = [("home", "hall"), ("hall", "side"), ("hall", "door"), ("door", "cabin"), ("top", "lobby")]
#: The cabin is 3 m deep, so its sill is at this x.
SILL = 10.5


def native(above=ABOVE, is_ramp=False, below=POINTS, lanes=LANES):
    nodes = [
        {"id": name, "x": x, "y": y, "level": level, "through": name == "hall"}
        for level, points in (("L1", below), ("L2", above))
        for name, (x, y) in points.items()
    ]
    lanes = [{"from": a, "to": b, "two_way": True} for a, b in lanes]
    if is_ramp:
        ramp = {"from": "cabin", "to": "top", "two_way": True}
        return json.dumps({"nodes": nodes, "lanes": [*lanes, ramp]})
    lift = {"id": "goods", "nodes": ["cabin", "top"], "duration": 3}
    return json.dumps({"nodes": nodes, "lanes": lanes, "lifts": [lift]})


def rmf(below=POINTS, lanes=LANES):
    levels = {}
    for level, points in (("L1", below), ("L2", ABOVE)):
        names = list(points)
        vertices = [
            [x, y, {"name": name} | ({"lift": "goods"} if abs(x - 12) < 1.5 else {})]
            for name, (x, y) in points.items()
        ]
        ends = [(names.index(a), names.index(b)) for a, b in _both_ways(lanes) if a in points]
        levels[level] = {"vertices": vertices, "lanes": [[a, b, {}] for a, b in ends]}
    return json.dumps({"building_name": "Plant", "levels": levels})


def lif():
    kinds = [{"vehicleTypeId": "any"}]
    layouts = []
    for level, points in (("L1", POINTS), ("L2", ABOVE | {"top": (12.4, 0)})):
        nodes = [
            {"nodeId": name, "mapId": level, "nodePosition": {"x": x, "y": y}}
            | {"vehicleTypeNodeProperties": kinds}
            for name, (x, y) in points.items()
        ]
        edges = [
            {"edgeId": f"{a}-{b}", "startNodeId": a, "endNodeId": b}
            | {"vehicleTypeEdgeProperties": kinds}
            for a, b in _both_ways([*LANES, ("cabin", "top")])
            if a in points
        ]
        layouts.append({"layoutLevelId": level, "nodes": nodes, "edges": edges})
    return json.dumps({"layouts": layouts})


def opentcs():
    points = [
        f'<point name="{name}" positionX="{x}000" positionY="{y}000" positionZ="{z}"/>'
        for z, level in ((0, POINTS), (4000, ABOVE))
        for name, (x, y) in level.items()
    ]
    paths = [
        f'<path name="{a}-{b}" sourcePoint="{a}" destinationPoint="{b}" length="4000" '
        'maxVelocity="1000" maxReverseVelocity="0"/>'
        for a, b in _both_ways([*LANES, ("cabin", "top")])
    ]
    return "\n".join(['<model version="7.0.0" name="Plant">', *points, *paths, "</model>"])


def _both_ways(lanes):
    return [*lanes, *((b, a) for a, b in lanes)]


BUILDINGS = {
    "native": native(),
    "levels that do not line up": native({"top": (40, 9), "lobby": (44, 9)}),
    "rmf": rmf(),
    "rmf with two vertices in the cabin": rmf(
        POINTS | {"front": (11, 0)}, [*LANES[:3], ("door", "front"), ("front", "cabin"), LANES[4]]
    ),
    "lif": lif(),
    "opentcs": opentcs(),
}
