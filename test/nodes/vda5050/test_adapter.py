"""The adapter as a process, between a real planner, a real broker and third-party vehicles."""

import contextlib
import json
import os
import shutil
import subprocess
from itertools import combinations

import pytest

from carp_ros import ErrorCode, load_map, msg, srv
from carp_ros.nodes.common import local, names
from carp_ros.sim.vda_vehicle import VdaVehicle
from support import lifts, mqtt
from support.data import ROOT, public_data

SITE = """
nodes:
  - {id: w, x: -3, y: 0}
  - {id: e, x: 3, y: 0}
  - {id: n, x: 0, y: 3}
  - {id: s, x: 0, y: -3}
  - {id: x, x: 0, y: 0}
lanes: [{from: x, to: w, two_way: true}, {from: x, to: e, two_way: true},
        {from: x, to: n, two_way: true}, {from: x, to: s, two_way: true}]
"""
PALLET = json.dumps({"stationType": "floor", "loadType": "EPAL"})


def need(needs_vehicles):
    if lack := mqtt.lacking(needs_vehicles):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(lack)


class Hall:
    """A planner and a broker. What it starts ends with the test."""

    def __init__(self, ros, stack, *settings, text=SITE, **tap):
        self.ros, self.own = ros, lambda thing: stack.enter_context(contextlib.closing(thing))
        self.map, types = ros.folder / "site.yaml", ros.folder / "types.yaml"
        self.map.write_text(text)
        types.write_text("types: {taught: {stops_at: nodes}}")
        self._options = {"speed": 2.0, "types": str(types), "state_file": str(ros.folder / "s.db")}
        self.planner = self.start_planner()
        self.broker = self.own(mqtt.Mosquitto(ros.folder, *settings))
        self.tap = self.own(mqtt.Tap(self.broker.port, **tap))
        self.closest = 99.0
        self.tap.on_message = self._measure

    def _measure(self, *_):
        gaps = (abs(a - b) for a, b in combinations(self.tap.points.values(), 2))
        self.closest = min([self.closest, *gaps])

    def point(self, node):
        graph = load_map(self.map)
        return graph.floor.point(graph.index(node))

    def start_planner(self):
        return self.ros.planner(self.map, **self._options)

    def adapter(self, **parameters):
        own = {"broker": f"127.0.0.1:{self.broker.port}", "state_file": str(self.ros.folder / "a")}
        return self.ros.start("vda5050", **own | parameters)

    def agvs(self, **starts):
        points = {serial: self.point(node) for serial, node in starts.items()}
        return self.own(mqtt.VirtualAgvs(self.broker.port, points, speed=2.0))

    def go(self, agent, goal, request_id):
        self.ros.until_row(agent, lambda row: True)
        assert not self.ros.plan(agent, "", goal, wait=True, request_id=request_id).error_code

    def until_at(self, agent, goal):
        there = self.point(goal)
        self.ros.until(lambda: abs(self.tap.points[agent] - there) < 0.05, 60)
        self.ros.until_row(agent, lambda row: (row.resource, row.goal) == (goal, ""))

    def say(self, serial, maker="acme", **changes):
        """Publish the state of a vehicle that stands on `w`."""
        state = VdaVehicle(-3 + 0j).state() | {"version": "2.1.0"} | changes
        self.tap.client.publish(f"uagv/v2/{maker}/{serial}/state", json.dumps(state))

    def log(self):
        return self.ros.log_file.read_text()


@pytest.fixture
def hall(ros):
    with contextlib.ExitStack() as stack:
        yield lambda *settings, **tap: Hall(ros, stack, *settings, **tap)


def attach(ros, agent, request_id, *actions):
    ros.client(names.ATTACH_ACTIONS, srv.AttachActions)
    wishes = [msg.VehicleAction(resource=r, type=kind, parameters=p) for r, kind, p in actions]
    return ros.call(names.ATTACH_ACTIONS, True, agent=agent, request_id=request_id, actions=wishes)


@pytest.mark.slow
def test_vehicles_cross_pick_and_go_on_whatever_restarts(ros, hall):
    need(True)
    site = hall()
    adapter, agvs = site.adapter(), site.agvs(any_1="w", taught_1="n")
    (pick,) = attach(ros, "any_1", "1", ("", "pick", PALLET)).action_ids
    site.go("any_1", "e", "1")
    site.go("taught_1", "s", "1")
    ros.until(lambda: site.tap.points.get("any_1", -3).real > -2)
    adapter.kill()
    site.adapter()
    ros.until_row("any_1", lambda row: row.reason == "busy with pick", 60)
    site.broker.close()
    site.broker.start()
    site.until_at("any_1", "e")
    site.until_at("taught_1", "s")
    site.go("any_1", "n", "2")
    site.go("taught_1", "w", "2")
    site.planner.kill()
    site.start_planner()
    ros.until(lambda: abs(site.tap.points["taught_1"] + 3j) > 0.5)
    agvs.close()
    states = site.tap.documents("state", "any_1")
    agvs = site.own(mqtt.VirtualAgvs(site.broker.port, dict(site.tap.points), speed=2.0))
    site.until_at("any_1", "n")
    site.until_at("taught_1", "w")
    states += site.tap.documents("state", "any_1")
    assert {"actionId": pick, "actionStatus": "FINISHED"} in [
        {key: one[key] for key in ("actionId", "actionStatus")}
        for state in states
        for one in state["actionStates"]
    ]
    assert site.closest >= 0.6
    orders = site.tap.documents("order", "taught_1")
    assert {node["nodeId"] for order in orders for node in order["nodes"][1:]} <= set("wensx")

    for words, call in (
        ("emergency stop", ("updateSafetyStatus", {"eStop": "MANUAL", "fieldViolation": False})),
        ("emergency stop; in manual mode", ("updateOperatingMode", "MANUAL")),
    ):
        agvs.call("any_1", *call)
        ros.until_row("any_1", lambda row, words=words: row.reason == words)
    agvs.close()
    assert ros.until_row("taught_1", lambda row: row.reason == "offline").resource == "w"


@pytest.mark.parametrize("version", ["2.0.0", "2.1.0"])
def test_every_message_is_valid_against_the_schemas(ros, hall, version):
    jsonschema = pytest.importorskip("jsonschema")
    schemas = public_data("vda5050")
    need(False)
    site = hall()
    site.adapter()
    ros.until(lambda: site.say("v", version=version) or "v" in ros.table())
    attach(ros, "v", "1", ("w", "pick", PALLET))
    site.go("v", "e", "1")
    (order, *_) = ros.until(lambda: site.tap.documents("order", "v"))
    done = {"actionId": order["nodes"][0]["actions"][0]["actionId"], "actionStatus": "FINISHED"}
    site.say("v", version=version, orderId=order["orderId"], actionStates=[done])
    ros.until(lambda: any(len(o["nodes"]) > 1 for o in site.tap.documents("order", "v")))
    site.say("v", version=version, agvPosition={"x": -3, "y": 1, "theta": 0, "mapId": "map"})
    ros.until(lambda: "cancelOrder" in str(site.tap.messages["instantActions", "v"]))
    for name in ("order", "instantActions"):
        schema = json.loads((schemas / f"{name}.schema").read_text())
        for document in site.tap.documents(name, "v"):
            jsonschema.validate(document, schema)
            assert (document["version"], document["manufacturer"]) == (version, "acme")


def test_bad_messages_and_requests_are_named_and_harm_nobody(ros, hall):
    need(False)
    site = hall()
    site.adapter()
    odd = "Tür 7 $x'; -- "
    ros.until(lambda: site.say(odd) or odd in ros.table())
    bad = {"a": "{", "b": "[" * 100_000, "c": " " * 2_000_000, "d": '{"version": "3.0.0"}'}
    for serial, payload in bad.items():
        site.tap.client.publish(f"uagv/v2/acme/{serial}/state", payload)
    site.say("e", agvPosition={"x": float("nan"), "y": 0, "theta": 0})
    site.say("f", nodeStates=[7])
    causes = ["not JSON", "longer than the limit", "version '3.0.0'", "'x' must be a number"]
    ros.until(lambda: all(words in site.log() for words in [*causes, "must be objects"]))
    assert attach(ros, odd, "1", ("ww", "pick", "")).error_code == ErrorCode.UNKNOWN_RESOURCE
    assert "must be a JSON object" in attach(ros, odd, "1", ("", "pick", "[]")).error_msg
    site.go(odd, "e", "1")
    assert ros.until(lambda: site.tap.documents("order", odd))[0]["serialNumber"] == odd
    assert list(ros.table()) == [odd]


def test_trouble_of_a_second_vehicle_with_one_serial_number_is_not_the_first_ones(ros, hall):
    need(False)
    site = hall()
    site.adapter()
    notices = ros.listen(msg.Notice, names.NOTICES)
    ros.until(lambda: site.say("v") or "v" in ros.table())
    elsewhere = {"x": 3, "y": 0, "theta": 0, "mapId": "map", "positionInitialized": True}
    site.say("v", "other", agvPosition=elsewhere, operatingMode="MANUAL")
    ros.until(lambda: "v (2)" in ros.table() and "in manual mode" in site.log())
    site.say("v", safetyState={"eStop": "MANUAL", "fieldViolation": False})
    assert ros.until(lambda: notices)[0].text == "emergency stop"


def test_password_and_tls(ros, hall, monkeypatch):
    need(False)
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    key, certificate, users = (str(ros.folder / name) for name in ("key", "certificate", "users"))
    words = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-days", "1"]
    words += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *words], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "carp", "s3cret!"], check=True)

    def prepare(client):
        client.tls_set(certificate)
        client.username_pw_set("carp", "s3cret!")

    settings = f"certfile {certificate}", f"keyfile {key}", f"password_file {users}"
    site = hall(*settings, prepare=prepare)
    monkeypatch.setenv("CARP_MQTT_PASSWORD", "wr0ng!")
    for options, words in (
        ({"tls": True}, "is not trusted"),
        ({"ca_file": certificate}, "refuses"),
    ):
        adapter = site.adapter(username="carp", **options)
        ros.until(lambda words=words: words in site.log())
        local.stop(adapter)
    (ros.folder / "password").write_text("s3cret!\r\n")
    site.adapter(username="carp", ca_file=certificate, password_file=str(ros.folder / "password"))
    ros.until(lambda: site.say("v") or "v" in ros.table())
    assert "s3cret" not in site.log() and "wr0ng" not in site.log()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"broker": "mqtt://me:pw@127.0.0.1:1"}, "must be HOST:PORT"),
        ({"interface": "a/#"}, "without wildcards"),
        ({"username": "u", "password_file": "missing"}, "cannot read the password_file missing"),
        ({"lif": str(ROOT / "config" / "warehouse.yaml")}, "is no LIF file"),
        ({"state_file": str(ROOT / "LICENSE")}, "cannot be read"),
    ],
)
def test_bad_parameter_ends_the_node_with_its_cause(ros, parameters, words):
    assert ros.start("vda5050", **{"broker": "127.0.0.1:1"} | parameters).wait(60) == 2
    assert words in ros.log_file.read_text() and ":pw@" not in ros.log_file.read_text()


@pytest.mark.slow
def test_vehicle_stops_before_a_lift_and_the_operator_is_told(ros, hall):
    need(True)
    site = hall(text=lifts.native().replace('"L1"', '"floor"'))
    site.adapter()
    site.agvs(any_1="hall")
    reach = []
    site.tap.on_message = lambda *_: reach.extend(p.real for p in site.tap.points.values())
    site.go("any_1", "lobby", "1")
    ros.until_row("any_1", lambda row: "the lift at 'cabin'" in row.reason, 60)
    assert "any_1: its route takes the lift at 'cabin'" in site.log()
    site.go("any_1", "hall", "2")
    site.until_at("any_1", "hall")
    assert max(reach) == pytest.approx(site.point("door").real, abs=0.2)
