"""The connection to the MQTT broker, with paho 1.6 or 2.x."""

import json
import os
import ssl
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt import client as mqtt

from carp_ros.model.errors import InputError
from carp_ros.nodes.vda5050.state import MAX_MESSAGE_BYTES

PASSWORD_VARIABLE = "CARP_MQTT_PASSWORD"
_TOPICS = {"connection": 1, "state": 0, "factsheet": 0}
_KEEP_ALIVE = 10
#: Messages that may wait to be taken. Only the newest of each topic does.
_MOST_WAITING = 5000


class Address(NamedTuple):
    """A vehicle, as its topics name it."""

    manufacturer: str
    serial: str


class Broker:
    """Keeps trying to connect, in a thread of its own. `values` are the node's parameters."""

    def __init__(self, values: Mapping[str, Any], log: Callable[[str], object]) -> None:
        self._log, self._where = log, values["broker"]
        if set(values["interface"]) & set("+#\0") or not values["interface"]:
            raise InputError("the parameter interface must be a topic without wildcards")
        self._prefix = f"{values['interface']}/v2/"
        self._waiting: dict[tuple[Address, str], bytes] = {}
        self._lock = threading.Lock()
        self._headers: Counter[tuple[Address, str]] = Counter()
        self._problem = ""
        arguments: dict[str, Any] = {"client_id": f"carp{uuid.uuid4().hex[:16]}"}
        if versions := getattr(mqtt, "CallbackAPIVersion", None):
            arguments["callback_api_version"] = versions.VERSION2
        self._client = client = mqtt.Client(**arguments)
        if values["username"]:
            client.username_pw_set(values["username"], _password(values["password_file"]))
        is_secure = values["tls"] or any(values[k] for k in ("ca_file", "cert_file", "key_file"))
        if is_secure:
            client.tls_set_context(_tls(values["ca_file"], values["cert_file"], values["key_file"]))
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_connect_fail = lambda *_: self._tell("cannot be reached, or is not trusted")
        client.on_disconnect = lambda *_: self._tell(self._problem or "is lost")
        client.reconnect_delay_set(1, 2)
        client.connect_async(*_host_and_port(self._where, 8883 if is_secure else 1883), _KEEP_ALIVE)
        client.loop_start()

    @property
    def is_connected(self) -> bool:
        """The broker has accepted the connection."""
        return bool(self._client.is_connected())

    def close(self) -> None:
        """End the connection and its thread."""
        self._log = lambda _: None
        self._client.disconnect()
        self._client.loop_stop()

    def take(self) -> dict[tuple[Address, str], bytes]:
        """Return the newest message of each vehicle and topic since the last call, in order."""
        with self._lock:
            taken, self._waiting = self._waiting, {}
        return taken

    def send(self, address: Address, version: str, topic: str, fields: Mapping[str, Any]) -> None:
        """Publish a message with its header. Nothing is queued while the broker is away."""
        self._headers[address, topic] += 1
        stamp = datetime.now(timezone.utc).isoformat(timespec="milliseconds")
        header = {
            "headerId": self._headers[address, topic],
            "timestamp": stamp.replace("+00:00", "Z"),
            "version": version,
            "manufacturer": address.manufacturer,
            "serialNumber": address.serial,
        }
        if self.is_connected:
            text = json.dumps(header | dict(fields), separators=(",", ":"))
            self._client.publish(f"{self._prefix}{'/'.join(address)}/{topic}", text)

    def _tell(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            self._log(f"the broker at {self._where} {problem or 'is back'}")

    def _on_connect(self, client: Any, _: Any, __: Any, result: Any, *___: Any) -> None:
        if result == 0:
            client.subscribe([(f"{self._prefix}+/+/{name}", qos) for name, qos in _TOPICS.items()])
        words = mqtt.connack_string(result) if isinstance(result, int) else result
        self._tell("" if result == 0 else f"refuses the connection: {words}")

    def _on_message(self, _: Any, __: Any, message: Any) -> None:
        manufacturer, serial, topic = message.topic.split("/")[-3:]
        if not message.payload or (message.retain and topic == "state"):
            return  # A retained state may be from any time.
        with self._lock:
            key = Address(manufacturer, serial), topic
            if self._waiting.pop(key, None) or len(self._waiting) < _MOST_WAITING:
                self._waiting[key] = message.payload[: MAX_MESSAGE_BYTES + 1]


def _host_and_port(text: str, default: int) -> tuple[str, int]:
    host, colon, port = text.rpartition(":")
    if not colon or text.endswith("]"):
        host, port = text, str(default)
    if not (host and port.isdecimal() and 0 < int(port) < 65536) or set(host) & set("/@ "):
        raise InputError("the parameter broker must be HOST:PORT, with no user name or password")
    return host.strip("[]"), int(port)


def _password(path: str) -> str | None:
    if not path:
        return os.environ.get(PASSWORD_VARIABLE)
    try:
        return Path(path).expanduser().read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"cannot read the password_file {path}: {cause}") from None


def _tls(authorities: str, certificate: str, key: str) -> ssl.SSLContext:
    path = authorities
    try:
        context = ssl.create_default_context(cafile=authorities or None)
        if path := certificate or key:
            context.load_cert_chain(certificate, key or None, password="")
    except OSError as error:
        raise InputError(f"cannot use {path} for TLS: {error.strerror or error}") from None
    return context
