"""A real mosquitto on loopback, the virtual AGVs of vda-5050-lib, and a listener between them."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

from paho.mqtt import client as mqtt

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
MODULES = Path(sys.prefix) / "npm" / "node_modules"
LONGEST_LIFE = "3600"


def lacking(needs_vehicles=True):
    """Return what is missing, if anything."""
    if not MOSQUITTO:
        return "mosquitto is not installed"
    if needs_vehicles and not (shutil.which("node") and (MODULES / "vda-5050-lib").exists()):
        return f"it needs `npm install --prefix {MODULES.parent} vda-5050-lib@1.4.0`"
    return ""


def end(process):
    """`timeout` runs each program in a process group of its own."""
    if process.poll() is None:
        os.killpg(process.pid, 9)
    process.wait()


class Mosquitto:
    def __init__(self, folder, *settings):
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self._config = folder / "mosquitto.conf"
        lines = [f"listener {self.port} 127.0.0.1", "user root", "set_tcp_nodelay true"]
        self._config.write_text("\n".join([*lines, *(settings or ["allow_anonymous true"]), ""]))
        self.start()

    def start(self):
        words = ["timeout", LONGEST_LIFE, MOSQUITTO, "-c", self._config]
        self.process = subprocess.Popen(words, stderr=subprocess.DEVNULL, start_new_session=True)
        deadline = time.monotonic() + 30
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            assert time.monotonic() < deadline and self.process.poll() is None, "no broker"
            time.sleep(0.05)

    def close(self):
        end(self.process)


class VirtualAgvs:
    def __init__(self, port, points, speed=1.0, interface="uagv"):
        poses = {serial: [point.real, point.imag] for serial, point in points.items()}
        setup = json.dumps({"port": port, "interface": interface, "speed": speed, "poses": poses})
        self.process = subprocess.Popen(
            ["timeout", LONGEST_LIFE, "node", Path(__file__).with_name("virtual_agvs.js"), setup],
            stdin=subprocess.PIPE,
            text=True,
            env=os.environ | {"NODE_PATH": str(MODULES)},
            start_new_session=True,
        )

    def call(self, *words):
        print(json.dumps(words), file=self.process.stdin, flush=True)

    def close(self):
        end(self.process)
        self.process.stdin.close()


class Tap:
    """Gathers the messages of each topic name and serial, and the vehicles' own positions."""

    def __init__(self, port, keeps=True, prepare=lambda client: None):
        self.messages, self.points, self._keeps = defaultdict(list), {}, keeps
        #: Is given each topic and payload, in paho's thread.
        self.on_message = lambda *_: None
        versions = getattr(mqtt, "CallbackAPIVersion", None)
        self.client = mqtt.Client(*[versions.VERSION2] if versions else [])
        self.client.on_connect = lambda client, *_: client.subscribe("#")
        self.client.on_message = self._take
        self.client.reconnect_delay_set(1, 1)
        prepare(self.client)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()

    def _take(self, _, __, message):
        *_, serial, name = message.topic.split("/")
        if name == "visualization":
            position = json.loads(message.payload)["agvPosition"]
            self.points[serial] = complex(position["x"], position["y"])
        elif self._keeps:
            self.messages[name, serial].append(message.payload)
        self.on_message(message.topic, message.payload)

    def documents(self, name, serial):
        return [json.loads(payload) for payload in list(self.messages[name, serial])]

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
