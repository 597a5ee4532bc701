"""The few kinds of SDF element that a world is made of."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement

#: Red, green and blue, from 0 to 1.
Colour = tuple[float, float, float]
#: The content of a `geometry` element.
Shape = Mapping[str, Mapping[str, Any]]


def add(parent: Element, tag: str, content: Any = None, **attributes: str) -> Element:
    """Add an element. A mapping becomes children, and a tuple numbers between spaces."""
    element = SubElement(parent, tag, attributes)
    if isinstance(content, Mapping):
        for name, value in content.items():
            add(element, name, value)
    elif isinstance(content, str):
        element.text = content
    elif content is not None:
        numbers = content if isinstance(content, tuple) else (content,)
        element.text = " ".join(f"{number:.10g}" for number in numbers)
    return element


def pose(x: float, y: float, z: float, yaw: float = 0.0, roll: float = 0.0) -> tuple[float, ...]:
    """Return the content of a `pose` element."""
    return x, y, z, roll, 0.0, yaw


def box(length: float, width: float, height: float) -> Shape:
    """Return a box around its centre."""
    return {"box": {"size": (length, width, height)}}


def cylinder(radius: float, length: float) -> Shape:
    """Return an upright cylinder around its centre."""
    return {"cylinder": {"radius": radius, "length": length}}


def visual(
    link: Element, name: str, at: tuple[float, ...], shape: Shape, colour: Colour
) -> Element:
    """Add something to be seen."""
    material = {"ambient": (*colour, 1), "diffuse": (*colour, 1)}
    return add(link, "visual", {"pose": at, "geometry": shape, "material": material}, name=name)


def system(parent: Element, library: str, name: str, parameters: Mapping[str, Any]) -> None:
    """Add one of the plugins that come with Gazebo."""
    filename = f"gz-sim-{library}-system"
    add(parent, "plugin", parameters, filename=filename, name=f"gz::sim::systems::{name}")
