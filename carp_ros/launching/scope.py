"""Which launch configurations are meant for us. All the files of a launch share one set."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import yaml

from carp_ros.launching.arguments import Argument, read_all
from carp_ros.launching.params_file import ParamsFile
from carp_ros.launching.recipes import planner_name

#: A mistyped one must stop the launch, since no default is safe for it.
_VITAL = ("radius", "speed", "types", "body_radius", "tolerance", "max_speed", "max_acceleration")


def choose(
    arguments: tuple[Argument, ...],
    configurations: Mapping[str, str],
    passed: Collection[str],
    warn: Callable[[str], None],
) -> dict[str, Any]:
    """Return each argument's value, leaving out inherited ones that are evidently not for us."""
    texts = dict(configurations)
    # The namespace comes first, since it decides which sections of `params_file` are ours.
    for argument in sorted(arguments, key=lambda argument: argument.name != "namespace"):
        name = argument.name
        is_inherited = name not in passed and texts.get(name, "") not in ("", argument.default)
        if is_inherited and (reason := _why_not_ours(argument, texts)):
            warn(f"ignoring the inherited {name} {texts.pop(name)!r}: {reason}")
    return read_all(arguments, texts) | {"namespace": _full_namespace(texts)}


def _why_not_ours(argument: Argument, texts: Mapping[str, str]) -> str | None:
    try:
        value = argument.read(texts[argument.name])
    except ValueError as error:
        return None if argument.name in _VITAL else f"it is not {error}"
    pushed, planner = texts.get("ros_namespace", ""), planner_name(_full_namespace(texts))
    # An absolute namespace never matches. It replaces the pushed one, and so cannot be doubled.
    if argument.name == "namespace" and pushed.endswith(f"/{value.rstrip('/')}"):
        return f"{pushed} is pushed already"
    if argument.name == "map" and _is_occupancy_map(value):
        return "it is an occupancy map"
    if argument.name == "params_file" and not ParamsFile(value).values_for(planner):
        return f"it sets nothing for {planner}"
    return None


def _full_namespace(texts: Mapping[str, str]) -> str:
    """Return our namespace within the one that a parent has pushed."""
    own = texts.get("namespace", "")
    outer = "" if own.startswith("/") else texts.get("ros_namespace", "")
    return "/" + "/".join(filter(None, f"{outer}/{own}".split("/")))


def _is_occupancy_map(path: str) -> bool:
    try:
        data = Path(path).read_bytes()
        # Our own maps can be large, and are seldom worth parsing here.
        document = yaml.load(data, yaml.BaseLoader) if b"resolution" in data else None
    except (OSError, RecursionError, yaml.YAMLError):
        return False  # It may be in another format. If not, the planner says what is wrong.
    return isinstance(document, dict) and {"image", "resolution"} <= document.keys()
