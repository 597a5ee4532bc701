"""What a site's status has no fields for: a pause or another hold, the mask, and who works."""

from dataclasses import dataclass

from rclpy.node import Node
from std_msgs.msg import Bool

from carp_ros import msg
from carp_ros.nodes.common import names
from carp_ros.protocol.messages import PAUSED


@dataclass(frozen=True)
class Condition:
    """The defaults are all that is known of a planner that does not tell."""

    paused: bool = False
    #: Why nothing is released, in the planner's words; empty while traffic flows.
    hold: str = ""
    kept_out: tuple[msg.Closure, ...] = ()
    working: frozenset[str] = frozenset()

    def stoppage(self, status: msg.FleetStatus) -> str:
        """Return why nothing is released, apart from a pause."""
        return status.storage_error or self.hold.removeprefix(PAUSED).removeprefix("; ")


UNTOLD = Condition()


class ConditionListener:
    """Follows two latched topics, of which an older planner lacks one or both."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._said: dict[str, Bool | msg.SiteCondition | None] = {}
        self._follow(Bool, names.PAUSED)
        self._follow(msg.SiteCondition, names.CONDITION)

    @property
    def is_awaited(self) -> bool:
        """The planner has one of the topics, and nothing has come on it yet."""
        return any(said is None and self._is_published(name) for name, said in self._said.items())

    @property
    def condition(self) -> Condition:
        """What the planner that is there now has said."""
        current = {name: said for name, said in self._said.items() if self._is_published(name)}
        paused = (current.get(names.PAUSED) or Bool()).data
        told = current.get(names.CONDITION) or msg.SiteCondition()
        hold = told.hold or (PAUSED if paused else "")
        # The two topics change one after the other.
        paused = paused or hold.startswith(PAUSED)
        return Condition(paused, hold, tuple(told.kept_out), frozenset(told.working))

    def _follow(self, kind: type[Bool | msg.SiteCondition], name: str) -> None:
        self._said[name] = None
        self._node.create_subscription(
            kind, name, lambda message: self._said.update({name: message}), names.LATCHED
        )

    def _is_published(self, name: str) -> bool:
        return self._node.count_publishers(self._node.resolve_topic_name(name)) > 0
