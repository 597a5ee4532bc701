"""A private ROS domain on this machine, and child processes that never outlive their parent."""

import contextlib
import ctypes
import json
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import IO, Any

_PR_SET_PDEATHSIG = 1
_GRACE_SECONDS = 5.0


def free_domain() -> int:
    """Return a ROS domain in which no process on this machine takes part."""
    # Higher domains use ports that Linux hands out to other programs.
    domains = random.SystemRandom().sample(range(1, 102), 101)
    for domain in domains:
        first_port = 7400 + 250 * domain + 10
        with contextlib.suppress(OSError):
            for port in range(first_port, first_port + 8):
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", port))
            return domain
    return domains[0]


def stay_local(domain: int) -> None:
    """Keep this process and its children on one domain of this machine. Call before ROS starts."""
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def start_node(
    command: str,
    parameters: Mapping[str, Any],
    output: IO[Any] | None = None,
    namespace: str = "",
    remap: Sequence[str] = (),
) -> "subprocess.Popen[bytes]":
    """Start `carp COMMAND`. It gets SIGTERM if this process dies, and no Ctrl-C of its own."""
    words = [sys.executable, "-m", "carp_ros", command, "--ros-args"]
    words += ["-r", f"__ns:={namespace}"] if namespace else []
    words += [word for rule in remap for word in ("-r", rule)]
    for name, value in parameters.items():
        # JSON is YAML, and its quotes keep text from being read as a number or a mapping.
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return start(words, output)


def start(words: Sequence[str], output: IO[Any] | int | None) -> "subprocess.Popen[bytes]":
    """Start any program like that."""
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,
        preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
    )


def stop(process: "subprocess.Popen[bytes]") -> None:
    """End a child, by force if it does not stop when asked."""
    process.terminate()
    try:
        process.wait(_GRACE_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
