"""How far along its route a vehicle is, and how fast it gets on. `schedule/` goes by these."""

from dataclasses import dataclass


@dataclass
class Steps:
    """Step numbers. They begin at 1, and go on from one plan to the next."""

    #: The first unfinished step.
    first: int = 1
    #: The step last reached: `first`, or one less until the vehicle has entered the map.
    reached: int = 0
    reached_at: int = 0
    #: The last released step, the last that its plan shows, and the last of its way out.
    released: int = 0
    last: int = 0
    final: int = 0
    #: The resource on which the route ends for good, and the one before; -1 if it does not.
    rests_at: int = -1
    rests_behind: int = -1
    #: The first released step on which another vehicle has turned up.
    halt_before: int = 0
    #: The vehicle that its next release waits for, and the resource at which.
    held_up_by: tuple[str, int] | None = None

    @property
    def held(self) -> int:
        """How many steps are released and unfinished."""
        return self.released - self.first + 1

    @property
    def are_driven(self) -> bool:
        """The vehicle has reached all that is released to it."""
        return self.reached == self.released

    @property
    def are_finished(self) -> bool:
        """It has reached the end of its route, with any way out."""
        return self.reached == self.final


@dataclass
class Timing:
    """What the estimates go by. None of it is stored."""

    #: It had to stop on the step that it last reached.
    has_stopped: bool = True
    #: How many times its type's time its latest steps took, and the next are expected to.
    paces: tuple[float, ...] = ()
    pace: float = 1.0
    #: The arrival estimates when the plan was last published, and last searched for.
    published_end: int = 0
    reviewed_end: int = 0
