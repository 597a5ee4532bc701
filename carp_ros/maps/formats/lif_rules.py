"""What a LIF file tells a vehicle to do on its nodes and edges, in the keys of VDA 5050."""

import math
import os
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from carp_ros.maps.document import parse_document
from carp_ros.maps.formats import lif
from carp_ros.maps.limits import MAX_METRES
from carp_ros.maps.record import Record
from carp_ros.maps.source import Source

Fields = dict[str, Any]


@dataclass
class Rules:
    """One vehicle type's fields for the nodes and edges of an order. Actions lack their ids."""

    nodes: dict[str, Fields] = field(default_factory=dict)
    edges: dict[tuple[str, str], Fields] = field(default_factory=dict)


def load_rules(path: str | os.PathLike[str]) -> dict[str, Rules]:
    """Return the rules of each vehicle type in a file. Of parallel edges the first counts."""
    source = Source.from_file(path)
    top = Record(source, parse_document(source), "a LIF file", None)
    found: dict[str, Rules] = defaultdict(Rules)
    for origin in list(top.records("origins", "an origin")) or [top]:
        for layout in origin.records("layouts", "a layout"):
            for node, rules in lif.nodes_of(layout):
                for rule in rules:
                    for name in lif.types_of(rule):
                        found[name].nodes[node.text("nodeId")] = _node_fields(node, rule)
            for edge, rules in lif.edges_of(layout):
                ends = edge.text("startNodeId"), edge.text("endNodeId")
                for rule in rules:
                    for name in lif.types_of(rule):
                        found[name].edges.setdefault(ends, _edge_fields(edge, rule))
    if not found:
        raise source.error("this is no LIF file with properties for any vehicle type")
    return dict(found)


def _node_fields(node: Record, rule: Record) -> Fields:
    fields: Fields = {"actions": _required_actions(rule)}
    if map_id := node.label("mapId"):
        fields["mapId"] = map_id
    if rule.has("theta"):
        fields["theta"] = _angle(rule, "theta")
    return fields


def _edge_fields(edge: Record, rule: Record) -> Fields:
    fields: Fields = {"edgeId": edge.text("edgeId"), "actions": _required_actions(rule)}
    if rule.has("vehicleOrientation"):
        fields["orientation"] = _angle(rule, "vehicleOrientation")
        fields["orientationType"] = rule.text("orientationType", "TANGENTIAL")
    if rule.has("rotationAllowed"):
        fields["rotationAllowed"] = rule.flag("rotationAllowed")
    for key in ("maxRotationSpeed", "minHeight", "maxHeight"):
        if rule.has(key):
            fields[key] = rule.number(key, 0, MAX_METRES)
    return fields


def _angle(rule: Record, key: str) -> float:
    return math.remainder(rule.number(key, -1000, 1000), math.tau)


def _required_actions(rule: Record) -> list[Fields]:
    return [
        {
            "actionType": action.text("actionType"),
            "blockingType": action.text("blockingType", "HARD"),
            "actionParameters": [
                {"key": one.text("key"), "value": "" if value is None else value}
                for one in action.records("actionParameters", "a parameter")
                for value in [one.fields.get("value")]
            ],
        }
        for action in rule.records("actions", "an action")
        if action.label("requirementType") == "REQUIRED"
    ]
