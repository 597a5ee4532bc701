"""Launch arguments, which arrive as text and stay text unless they are declared otherwise."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from carp_ros.model.errors import InputError


class Argument(NamedTuple):
    """A launch argument. An empty value stands for None."""

    name: str
    default: str
    read: Callable[[str], Any]
    description: str


def read_all(arguments: tuple[Argument, ...], texts: Mapping[str, str]) -> dict[str, Any]:
    """Return the value of each argument."""
    values = {}
    for name, default, read, _ in arguments:
        text = texts.get(name) or default
        try:
            values[name] = read(text) if text else None
        except ValueError as error:
            raise InputError(f"the launch argument {name} must be {error}, not {text!r}") from None
    return values


def path(text: str) -> str:
    """Read a path. The shell leaves a `~` after `:=` as it is."""
    try:
        return str(Path(text).expanduser().absolute())
    except RuntimeError:
        return str(Path(text).absolute())


def file(text: str) -> str:
    """Read the path of a file that is to be read."""
    if not Path(path(text)).is_file():
        raise ValueError("an existing file")
    return path(text)


def flag(text: str) -> bool:
    """Read a truth value as launch's own conditions do."""
    if text.lower() not in ("true", "1", "false", "0"):
        raise ValueError("true or false")
    return text.lower() in ("true", "1")


def whole(text: str) -> int:
    """Read a whole number that is not negative."""
    if not (text.strip().isdecimal() and len(text) < 19):
        raise ValueError("a whole number of at least 0")
    return int(text)


def count(text: str) -> int:
    """Read a whole number above zero."""
    if not (text.strip().isdecimal() and len(text) < 19 and int(text)):
        raise ValueError("a whole number of at least 1")
    return int(text)


def number(text: str) -> float:
    """Read a finite number. The node that gets it checks its range."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ValueError("a number")


def one_of(*choices: str) -> Callable[[str], str]:
    """Return a reader for one of some words."""

    def read(text: str) -> str:
        if text not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return text

    return read
