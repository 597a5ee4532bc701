"""Keeping requests that fail after a long search from using up the planner's time."""

import time
from collections.abc import Iterable

#: Seconds. A refusal that takes longer is costly.
_COSTLY = 0.01
#: The share of time for such refusals, and the seconds that they may run ahead of it.
_SHARE, _CREDIT = 0.05, 0.25
#: Seconds for which an agent's costly refusal is held against it.
_MEMORY = 30.0


class Thrift:
    """Once costly refusals have had their share, those who cause them get the plain search only."""

    def __init__(self) -> None:
        self._paid_off_at = 0.0
        self._refused_at: dict[str, float] = {}

    def is_due(self, agents: Iterable[str], is_trial: bool) -> bool:
        """Tell whether to be frugal with a request. A trial is one that no driver waits for."""
        now = time.monotonic()
        if self._paid_off_at - now <= _CREDIT / _SHARE:
            return False
        return is_trial or any(now - self._refused_at.get(a, -_MEMORY) < _MEMORY for a in agents)

    def note_refusal(self, agents: Iterable[str], seconds: float) -> None:
        """Account for a request that got no route."""
        if seconds > _COSTLY:
            now = time.monotonic()
            self._paid_off_at = min(max(self._paid_off_at, now) + seconds / _SHARE, now + _MEMORY)
            recent = {a: at for a, at in self._refused_at.items() if now - at < _MEMORY}
            self._refused_at = recent | dict.fromkeys(agents, now)
