"""The settings of live traffic."""

from dataclasses import dataclass

from carp_ros.model.checks import check_seconds
from carp_ros.model.errors import InputError
from carp_ros.model.ticks import to_ticks
from carp_ros.planning.fixed_path import Method, check_method
from carp_ros.planning.planner import DEFAULT_CLEARANCE


@dataclass(frozen=True)
class TrafficOptions:
    """Times in seconds. config/planner.yaml explains each."""

    clearance: float = DEFAULT_CLEARANCE
    lookahead: float = 3.0
    silence_timeout: float = 5.0
    breakdown_timeout: float = 45.0
    method: Method = "carp"
    k: int = 1

    def __post_init__(self) -> None:
        check_method(self.method, self.k)
        for name in ("clearance", "lookahead", "silence_timeout", "breakdown_timeout"):
            value = getattr(self, name)
            check_seconds(value, name)
            if to_ticks(value) == 0:
                raise InputError(f"{name} must be above 0 for live traffic, not {value!r}")
