"""What an experiment varies, and the presets."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """Everything but the maps that decides the results. The defaults are the paper's protocol."""

    #: Fleet sizes, ascending. A smaller fleet is the first tasks of a larger one.
    agents: tuple[int, ...] = tuple(range(50, 501, 50))
    task_sets: int = 20
    orders: int = 20
    #: Fixed-path scheduling runs with 1 to `k` paths.
    k: int = 5
    seed: int = 0
    #: The capacity of every resource; None leaves the map's own.
    capacity: int | None = None
    #: Start times are drawn evenly from 0 to this many seconds.
    start_window: float = 0.0
    clearance: float = 0.0

    @property
    def methods(self) -> list[tuple[str, int]]:
        """Each method with its number of paths, which is 0 for CARP."""
        return [("carp", 0), *(("fps", k) for k in range(1, self.k + 1))]


PRESETS = {
    "paper": Settings(),
    "quick": Settings(agents=(100, 300, 500), task_sets=3, orders=2),
    "tiny": Settings(agents=(10, 30), task_sets=2, orders=2, k=2),
}
