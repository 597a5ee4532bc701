"""A parameter file as rcl and rclpy read it, which is not how a YAML loader does.

rcl gathers parameters by the spelling of their section's name, and `-p` adds to the section `/**`.
rclpy applies the sections that match a node in the order in which each first appeared. So the last
section wins, not the most specific one, and not the last word on the command line.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from carp_ros.model.errors import InputError

Value = bool | str | None

_TRUE = ("y", "Y", "yes", "Yes", "YES", "true", "True", "TRUE", "on", "On", "ON")
_FALSE = ("n", "N", "no", "No", "NO", "false", "False", "FALSE", "off", "Off", "OFF")


class ParamsFile:
    """The values of a file: truth values, other single values as text, and None for the rest."""

    def __init__(self, path: str) -> None:
        self._sections: dict[str, dict[str, Value]] = {}
        try:
            # Not loaded, since a dictionary would keep only one of two equal keys.
            for document in yaml.compose_all(Path(path).read_bytes(), yaml.SafeLoader):
                self._read(document, "", is_top=True)
        except (OSError, RecursionError, yaml.YAMLError) as error:
            raise InputError(f"cannot read {path}: {error}") from None

    def values_for(self, node: str) -> dict[str, Value]:
        """Return what the file sets for the node of this fully qualified name."""
        values: dict[str, Value] = {}
        for name, section in self._sections.items():
            pattern = re.escape("/" + name.removeprefix("/"))
            if re.fullmatch(pattern.replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"(/\w+)"), node):
                values |= section
        return values

    def write_overrides(self, path: Path, parameters: Mapping[str, Any]) -> None:
        """Write a file that wins over this one if it is given later."""
        # A name that matches every node, in a spelling that is new and therefore comes last.
        name = "/**/**"
        while name in self._sections:
            name += "/**"
        lines = [f"{name}:", "  ros__parameters:"]
        lines += [f"    {key}: {as_yaml(value)}" for key, value in parameters.items()]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join([*lines, ""]), encoding="utf-8")

    def _read(self, mapping: yaml.Node, name: str, is_top: bool = False) -> str:
        """Gather the sections under a name, and return the name as rcl leaves it."""
        for key, part in _items(mapping):
            if key == "ros__parameters":
                section = self._sections.setdefault(name, {})
                section |= {parameter: _value(value) for parameter, value in _items(part)}
            elif is_top:
                self._read(part, key)
            else:
                # rcl takes one part off the name again, even if the key had several.
                name = self._read(part, f"{name.removesuffix('/')}/{key}").rpartition("/")[0]
        return name


def as_yaml(value: Any) -> str:
    """Return a value for rcl. JSON is YAML, and its quotes keep text from being anything else."""
    return json.dumps(value, ensure_ascii=False)


def _items(node: yaml.Node) -> list[tuple[str, yaml.Node]]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else ()
    return [(key.value, part) for key, part in pairs if isinstance(key, yaml.ScalarNode)]


def _value(node: yaml.Node) -> Value:
    if not isinstance(node, yaml.ScalarNode):
        return None
    text: str = node.value
    is_flag = node.style not in ("'", '"') and text in _TRUE + _FALSE
    return text in _TRUE if is_flag else text
