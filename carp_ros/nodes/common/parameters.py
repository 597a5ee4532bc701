"""Declaring node parameters, and reading them as people type them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from carp_ros.model.checks import suggestion
from carp_ros.model.errors import InputError
from carp_ros.model.limits import MAX_DURATION


@dataclass(frozen=True)
class Setting:
    """A read-only parameter. Its type is that of its default; a list holds text."""

    name: str
    default: bool | int | float | str | list[str]
    description: str
    least: float = 0
    most: float = MAX_DURATION
    #: The value must exceed `least`.
    above: bool = False
    choices: tuple[str, ...] = ()

    @property
    def constraint(self) -> str:
        """What a value must be, in words."""
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if isinstance(self.default, bool):
            return "true or false"
        if isinstance(self.default, str | list):
            return "text" if isinstance(self.default, str) else "a list of ids"
        kind = "a whole number" if isinstance(self.default, int) else "a number"
        bound = f"above {self.least:g} and up" if self.above else f"from {self.least:g}"
        return f"{kind} {bound} to {self.most:,.10g}"

    def read(self, value: Any) -> Any:
        """Return a value in this setting's type. ROS reads `1` as an integer wherever it stands."""
        default = self.default
        if isinstance(default, bool):
            if isinstance(value, bool):
                return value
        elif isinstance(default, str):
            if _is_text(value) and (not self.choices or value in self.choices):
                return str(value)
        elif isinstance(default, list):
            items = [value] if _is_text(value) else value
            if not isinstance(items, bool | float) and all(map(_is_text, items)):
                return [str(item) for item in items if item != ""]
        elif type(value) in (int, type(default)) and self._is_in_range(value):
            return type(default)(value)
        hint = "; put it in quotes" if isinstance(default, str | list) and not self.choices else ""
        raise InputError(
            f"the parameter {self.name} must be {self.constraint}, not {value!r}{hint}"
        )

    def _is_in_range(self, value: float) -> bool:
        return self.least <= value <= self.most and not (self.above and value == self.least)


def _is_text(value: Any) -> bool:
    return type(value) in (str, int)


def declare(node: Node, settings: Sequence[Setting], vital: Sequence[str] = ()) -> dict[str, Any]:
    """Declare parameters and return their checked values.

    An unknown parameter may be meant for another node, so it gets only a warning, unless it looks
    like a misspelling of one of the `vital` ones.
    """
    values = {}
    for setting in settings:
        descriptor = ParameterDescriptor(
            description=setting.description,
            additional_constraints=setting.constraint,
            read_only=True,
            dynamic_typing=True,
        )
        value: Any = node.declare_parameter(setting.name, setting.default, descriptor).value
        values[setting.name] = setting.default if value is None else setting.read(value)
    # ROS ignores a misspelt parameter without a word, and rclpy lists overrides only privately.
    for name in getattr(node, "_parameter_overrides", ()):
        if not node.has_parameter(name) and not name.startswith("qos_overrides."):
            if hint := suggestion(name, vital, least=0.8):
                raise InputError(f"unknown parameter {name!r}{hint}")
            node.get_logger().warning(f"unknown parameter {name!r}{suggestion(name, values)}")
    return values
