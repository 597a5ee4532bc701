"""Which launch configurations are meant for us. All the files of a launch share one set."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from carp_ros.launching.arguments import Argument


class Scope(NamedTuple):
    """The names of launch configurations, by where they come from."""

    #: Given to our file, by its include or by the command line that names it.
    passed: Collection[str] = ()
    #: Given to a file or group further out.
    offered: Collection[str] = ()
    #: Declared by another file, or given to one that does not include ours.
    claimed: Collection[str] = ()


class Choice(NamedTuple):
    """Our arguments' texts, and the names of others' values that a user may have meant for us."""

    texts: dict[str, str]
    ignored: list[str]


def choose(
    arguments: tuple[Argument, ...], configurations: Mapping[str, str], scope: Scope
) -> Choice:
    """Take what was passed to us, and what was offered further out and can only be for us."""
    choice = Choice({}, [])
    for name, default, _, _ in arguments:
        text = configurations.get(name, "")
        if name in scope.passed:
            choice.texts[name] = text
        elif name == "namespace" and _is_pushed(text, configurations):
            # A parent can push it without declaring it, and then we are in it already.
            continue
        elif name in scope.offered and name not in scope.claimed:
            choice.texts[name] = text
        elif text not in ("", default):
            choice.ignored.append(name)
    return choice


def full_namespace(own: str, configurations: Mapping[str, str]) -> str:
    """Return our namespace within the one that a parent has pushed."""
    outer = "" if own.startswith("/") else configurations.get("ros_namespace", "")
    return "/" + "/".join(filter(None, f"{outer}/{own}".split("/")))


def _is_pushed(namespace: str, configurations: Mapping[str, str]) -> bool:
    return f"/{namespace.strip('/')}/" in f"{full_namespace('', configurations)}/"
