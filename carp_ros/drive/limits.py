"""What a robot can do, and how closely it keeps to its lane."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """Metres, radians and seconds. The AGV node's parameters of the same names describe them."""

    max_speed: float = 1.0
    max_acceleration: float = 1.0
    max_turn_rate: float = 1.5
    max_turn_acceleration: float = 3.0
    tolerance: float = 0.1
    recovery_distance: float = 0.3
    latency: float = 0.1
    odom_timeout: float = 0.5

    @property
    def near(self) -> float:
        """How close to a point the robot must get to have arrived."""
        return min(self.tolerance / 5, 0.03)

    @property
    def reach(self) -> float:
        """The furthest from its lane or start that the robot may be and still drive."""
        return max(self.tolerance, self.recovery_distance)
