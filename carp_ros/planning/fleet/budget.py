"""How long a fleet's improvement may go on."""

from collections.abc import Callable
from dataclasses import dataclass

#: In place of a limit on iterations; it fits a C integer.
ENDLESS = 2**62


@dataclass(frozen=True)
class Budget:
    """Improvement ends after `iterations`, or once `time_used` returns 1, whichever is first."""

    iterations: int = ENDLESS
    #: The share of the allowed time that has gone.
    time_used: Callable[[], float] = lambda: 0.0

    def used(self, iterations: int) -> float:
        """Return the share of the budget that has gone after some iterations."""
        return max(self.time_used(), iterations / self.iterations if self.iterations else 1.0)
