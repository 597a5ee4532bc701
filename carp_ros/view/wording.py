"""Resources as people know them: a lane's segment is named by the two ends of its lane."""

import ast
import re

from carp_ros.model.graph import Kind
from carp_ros.view.lanes import Lanes, Stretch

#: The form of a segment's id. Only the map can tell it from a node's id of the same form.
_SEGMENT = re.compile(r".+~.+:[0-9]+(#[0-9]+)?")
#: An id as `repr` writes it. Matches may overlap, since an apostrophe also looks like a quote.
_QUOTED = re.compile(r"""(?=('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"))""")


def may_name_a_segment(text: str) -> bool:
    """Tell whether the map is needed to put an id or a message into words."""
    return "~" in text and re.search(r":[0-9]", text) is not None


class Wording:
    """Puts the ids of one map into words. Without a map, every id stays as it is."""

    def __init__(self, lanes: Lanes | None = None) -> None:
        self._lanes = lanes

    def name(self, resource: str) -> str:
        """Return a place's id, or for a segment words such as "between a and b"."""
        if self._lanes is None or not (lane := self._lane_of(resource)):
            return resource
        ids = self._lanes.graph.ids
        between = f"between {ids[lane[0]]} and {ids[lane[-1]]}"
        return f"in the lift {between}" if self._is_ride(lane) else between

    def at(self, resource: str) -> str:
        """Return the words that follow "is": "at a", or "between a and b"."""
        return self.name(resource) if self._lane_of(resource) else f"at {resource}"

    def numbered(self, resource: str) -> str:
        """Return a name that tells the segments of one lane apart: "between a and b (2 of 4)"."""
        segments = self._lane_of(resource)[1:-1]
        if self._lanes is None or len(segments) < 2:
            return self.name(resource)
        number = segments.index(self._lanes.graph.index(resource)) + 1
        return f"{self.name(resource)} ({number} of {len(segments)})"

    def stretch(self, stretch: Stretch) -> str:
        """Return the name of a lane, or of a single resource."""
        assert self._lanes is not None
        name = self._lanes.name(stretch)
        return self.name(name) if len(stretch) == 1 else name

    def reword(self, message: str) -> str:
        """Return a message of the planner with each segment that it quotes in words."""
        if self._lanes is None or not may_name_a_segment(message):
            return message
        words, copied, read = "", 0, 0
        for match in _QUOTED.finditer(message):
            start, end = match.span(1)
            resource = _unquoted(match[1])
            if start < read or resource not in self._lanes.graph:
                continue
            read = end
            if self._lane_of(resource):
                words = self._continued(words + message[copied:start], resource)
                copied = end
        return words + message[copied:]

    def _continued(self, before: str, segment: str) -> str:
        """Return the beginning of a sentence, followed by a segment in the words that fit there."""
        if before.endswith("did you mean "):
            return f"{before}{segment!r}"  # This one is meant to be typed.
        if before.endswith((" at ", " on ")):
            return before[: -len("at ")] + self.name(segment)
        if before.endswith(("the start ", "the goal ", " stop ")):
            return before + self.name(segment)
        return f"{before}a spot {self.name(segment)}"

    def _lane_of(self, resource: str) -> Stretch:
        """Return the lane of a segment, in the direction of its id; nothing for other ids."""
        if self._lanes is None or not _SEGMENT.fullmatch(resource):
            return ()
        graph = self._lanes.graph
        if resource not in graph or graph.kinds[graph.index(resource)] & Kind.PLACE:
            return ()
        lane = self._lanes.lane_of(graph.index(resource))
        if graph.index(resource) not in lane[1:-1]:
            return ()
        if len(lane) > 3:
            is_forward = lane[1] < lane[2]  # A lane's segments are listed in order.
        else:
            is_forward = not resource.startswith(f"{graph.ids[lane[-1]]}~{graph.ids[lane[0]]}:")
        return lane if is_forward else lane[::-1]

    def _is_ride(self, lane: Stretch) -> bool:
        """Tell a lift's ride from a ramp: its one segment lies on the point of a stop."""
        assert self._lanes is not None
        graph, ends = self._lanes.graph, [lane[0], lane[-1]]
        if graph.floor is None or len(lane) != 3 or not all(graph.kinds[ends] & Kind.THROUGH):
            return False
        return graph.floor.point(lane[1]) in map(graph.floor.point, ends)


AS_WRITTEN = Wording()


def _unquoted(quoted: str) -> str:
    if "\\" not in quoted:
        return quoted[1:-1]
    try:
        return str(ast.literal_eval(quoted))
    except (SyntaxError, ValueError):
        return ""
