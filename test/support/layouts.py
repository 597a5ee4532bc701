"""Layouts as plain values, and random ones."""

import json
import tempfile

from carp_ros.maps.vehicle_types import read_types
from carp_ros.model.vehicle_type import VehicleType


def lanes_of(layout):
    """Return the speed limit of each directed lane, by the ids of its ends."""
    ids, lanes = layout.nodes.ids, layout.lanes
    pairs = [(ids[a], ids[b]) for a, b in lanes.ends.tolist()]
    return dict(zip(pairs, lanes.speed.tolist(), strict=True))


def lanes_for(layout, name):
    """Like `lanes_of`, for the lanes that list a type."""
    ids, lanes = layout.nodes.ids, layout.lanes
    own = [lane for lane, types in lanes.types.items() if name in types]
    return {(ids[lanes.ends[i, 0]], ids[lanes.ends[i, 1]]): lanes.speed[i] for i in own}


def types_file(text):
    """Return the types of a text that stands for what is below `types`."""
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        file.write(f"types: {{{text}}}")
        file.flush()
        return read_types(file.name, VehicleType())


def nodes_with(layout, kind):
    return [name for i, name in enumerate(layout.nodes.ids) if layout.nodes.kinds[i] & int(kind)]


def warned(layout):
    return "\n".join(finding.message for finding in layout.warnings)


def contents(layout):
    """Return all that a layout says about its site."""
    nodes, lanes = layout.nodes, layout.lanes
    columns = (nodes.xy, nodes.level, nodes.capacity, nodes.kinds, nodes.durations, lanes.ends)
    columns += (lanes.speed, lanes.speed_percent, lanes.length, lanes.locked)
    return (
        (layout.name, layout.frame, layout.level_names, layout.lifts),
        (nodes.ids, nodes.names, lanes.names, lanes.shapes, nodes.types, lanes.types),
        [None if column is None else column.tolist() for column in columns],
        {mutex.name: (set(mutex.nodes), set(mutex.lanes)) for mutex in layout.mutexes},
    )


def random_site(rng):
    """Return a drawn map: a ring that crosses itself, with close twins, bays, curves and a lift."""
    nodes, lanes, lifts = [], [], []

    def node(x, y, level, **more):
        nodes.append({"id": f"n{len(nodes)}", "x": x, "y": y, "level": level, **more})
        return nodes[-1]

    def lane(a, b, two_way, **more):
        lanes.append({"from": a["id"], "to": b["id"], "two_way": two_way, **more})

    def beside(other, reach, **more):
        x, y = (round(other[axis] + rng.uniform(-reach, reach), 2) for axis in "xy")
        return node(x, y, other["level"], **more)

    doors = []
    for level in rng.choice([["L1"], ["L1"], ["L1", "L2"]]):
        ring = [node(rng.randint(0, 120) / 10, rng.randint(0, 120) / 10, level) for _ in range(6)]
        for a, b in zip(ring, ring[1:] + ring[:1], strict=True):
            bend = [[rng.randint(0, 12), rng.randint(0, 12)]] if rng.random() < 0.2 else []
            lane(a, b, rng.random() < 0.6, shape=bend, speed=rng.choice([1, 1, 0.5]))
            if rng.random() < 0.4:
                twins = [a, beside(a, 0.8), beside(b, 0.8), b]
                for i in range(3):
                    lane(twins[i + 1], twins[i], False)
            if rng.random() < 0.7:
                lane(a, beside(a, 2.5, parking=True), True)
        doors.append(ring[0])
    if len(doors) > 1:
        cabins = [node(6 + rng.choice([0, 0.3]), 6, door["level"]) for door in doors]
        for door, cabin in zip(doors, cabins, strict=True):
            lane(door, cabin, True)
        lifts.append({"id": "lift", "nodes": [cabin["id"] for cabin in cabins], "duration": 3})
    return json.dumps({"nodes": nodes, "lanes": lanes, "lifts": lifts}, indent=1)


def edited(drawing, rng):
    """Return a copy of a random site after a few of the edits that people make."""
    drawing = json.loads(json.dumps(drawing))
    nodes, lanes = drawing["nodes"], drawing["lanes"]
    for _ in range(rng.randint(1, 3)):
        lane, name = rng.choice(lanes), f"new{rng.randrange(10**6)}"
        a, b = (next(n for n in nodes if n["id"] == lane[end]) for end in ("from", "to"))
        kind = rng.choice(["move", "move", "split", "spur", "rename", "erase", "two_way", "sort"])
        if kind == "move":
            reach = rng.choice([0.03, 0.2, 0.2, 1.0])
            a.update({axis: round(a[axis] + rng.uniform(-reach, reach), 2) for axis in "xy"})
        elif kind == "split" and not lane.get("shape"):
            middle = {axis: (a[axis] + b[axis]) / 2 for axis in "xy"}
            nodes.append({"id": name, "level": a["level"], **middle})
            lanes.append(lane | {"from": name})
            lane["to"] = name
        elif kind == "spur":
            end = {axis: a[axis] + rng.uniform(-3, 3) for axis in "xy"}
            nodes.append({"id": name, "level": a["level"], **end})
            lanes.append({"from": a["id"], "to": name, "two_way": True})
        elif kind == "rename":
            return json.loads(json.dumps(drawing).replace(f'"{a["id"]}"', f'"{name}"'))
        elif kind == "erase" and b.get("parking"):
            nodes.remove(b)
            lanes[:] = [other for other in lanes if b["id"] not in (other["from"], other["to"])]
        elif kind == "two_way":
            lane["two_way"] = True
        elif kind == "sort":
            rng.shuffle(nodes)
    return drawing
